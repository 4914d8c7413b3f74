"""Random schemas, rows and queries, all written as SQL and all fixed by a seed."""

from dataclasses import dataclass
from random import Random

from integration.tests.support.frames import uniform
from integration.tests.support.values import ATOMS, Atom, text

# Uniform in [0, 1000) whatever the seed, so that there is always a workload worth adapting to.
KEYS = ("k1", "k2", "k3")

# This many seeds in a row, from 0, have a top-level column of every atomic type between them.
SEEDS_FOR_ALL_TYPES = 4

_MAP_KEYS = (("1", "-7", "0"), ("'k'", "''", "'K'"), ("array(1)", "array(1, 2)", "array(3)"))
# No sum of these overflows or rounds, in whatever order it is taken.
_SUMMABLE = ("tinyint", "smallint", "int", "decimal(5,2)", "decimal(18,0)", "decimal(20,20)")
_PREFIXES = ("", "a", "ab", "k" * 63, "k" * 100, "é", "😀", "\U0010ffff", b"\xff", b"\xf0")


@dataclass(frozen=True)
class Leaf:
    """An atomic column or struct field, with the literals its rows are drawn from."""

    path: str
    atom: Atom
    pool: list[str]


@dataclass(frozen=True)
class Selection:
    predicate: str
    columns: list[str]


@dataclass(frozen=True)
class Aggregation:
    predicate: str
    functions: list[str]


@dataclass(frozen=True)
class Grouping:
    """A whole aggregate query. `source` is the table `{t}`, or a subquery of it."""

    source: str
    keys: list[str]
    functions: list[str]

    def sql(self):
        columns = (f"{sql} AS r{i}" for i, sql in enumerate(self.keys + self.functions))
        # By position, since a constant key would be taken for one.
        positions = ", ".join(str(at) for at in range(1, len(self.keys) + 1))
        groups = f" GROUP BY {positions}" if self.keys else ""
        return f"SELECT {', '.join(columns)} FROM {self.source}{groups}"


class Generator:
    def __init__(self, seed):
        self.rng = rng = Random(seed)
        self.leaves = [Leaf(key, ATOMS[3], [str(n) for n in range(0, 1000, 37)]) for key in KEYS]
        self.containers = []
        atoms = [*ATOMS[seed % SEEDS_FOR_ALL_TYPES :: SEEDS_FOR_ALL_TYPES], rng.choice(ATOMS)]
        columns = {"id": "id"} | {key: uniform(key) for key in KEYS}
        columns |= {f"c{i}": self._atomic(atom, f"c{i}") for i, atom in enumerate(atoms)}
        columns["n0"] = self._struct("n0", depth=2)
        columns["n1"] = rng.choice([self._array, self._map])("n1", depth=2)
        self.columns = dict(rng.sample(list(columns.items()), len(columns)))

    def frame(self, spark, start, count):
        columns = (f"{sql} AS {name}" for name, sql in self.columns.items())
        return spark.range(start, start + count, 1, self.rng.randint(1, 3)).selectExpr(*columns)

    def selection(self):
        paths = sorted({*self.columns, *(leaf.path for leaf in self.leaves)})
        return Selection(self.predicate(), self.rng.sample(paths, self.rng.randint(1, 4)))

    def aggregation(self, filtered):
        leaves = self.rng.sample([leaf for leaf in self.leaves if leaf.atom.ordered], 2)
        functions = [f"{name}({leaf.path})" for leaf in leaves for name in ("count", "min", "max")]
        return Aggregation(self.predicate(1) if filtered else "true", ["count(*)", *functions])

    def grouping(self, plain):
        """A `plain` one has only what a scan may compute. Any other has one thing more."""
        rng = self.rng
        ordered = [leaf for leaf in self.leaves if leaf.atom.ordered]
        keys = [leaf.path for leaf in rng.sample(ordered, rng.choice([0, 0, 1, 1, 2]))]
        anything = [leaf.path for leaf in self.leaves] + self.containers
        summable = [leaf.path for leaf in self.leaves if leaf.atom.name in _SUMMABLE]
        column, number = rng.choice(ordered).path, rng.choice(summable)
        usual = ["count(*)", "count('x')", "count(one)", f"count({rng.choice(anything)})"]
        usual += [f"sum({number})", f"try_sum({rng.choice(summable)})", "sum(id) + count(id)"]
        usual += [] if keys else [f"min({column})", f"max({rng.choice(ordered).path})"]
        functions = rng.sample(usual, rng.randint(0 if keys else 1, 3))
        if not plain:
            call = rng.choice(["count", "count", "sum", "avg", "min", "max"])
            constant = rng.choice(["1", "2.5", "one", "none", "int(NULL)"])
            argument = rng.choice([constant, number if call in ("sum", "avg") else column])
            distinct, test = f"{call}(DISTINCT {argument})", f"FILTER (WHERE {self.predicate(1)})"
            unusual = [distinct, f"{distinct} {test}", f"{call}({argument}) {test}"]
            unusual += [f"count(DISTINCT {constant})", f"{call}({constant})", f"count(*) {test}"]
            functions.insert(rng.randint(0, len(functions)), rng.choice(unusual))
            keys += rng.choice([[], [], [], ["one"], ["'all'"]])
        # The last two leave no row.
        tests = ["true", self.predicate(1), self.predicate(1), "k1 < 0", "id IN (-9, 9) AND id < 9"]
        rows = f"SELECT *, 1 AS one, int(NULL) AS none FROM {{t}} WHERE {rng.choice(tests)}"
        return Grouping(f"({rows})", keys, functions)

    def bounds(self):
        """COUNT, MIN and MAX of each top-level column that has an order."""
        paths = [leaf.path for leaf in self.leaves if leaf.atom.ordered and "." not in leaf.path]
        return [Aggregation("true", [f"count({p})", f"min({p})", f"max({p})"]) for p in paths]

    def predicate(self, depth=3):
        shape = self.rng.choice(["test", "test", "AND", "OR", "NOT"]) if depth else "test"
        if shape == "test":
            return self._test()
        if shape == "NOT":
            return f"NOT ({self.predicate(depth - 1)})"
        return f"({self.predicate(depth - 1)}) {shape} ({self.predicate(depth - 1)})"

    def _test(self):
        rng = self.rng
        leaf = rng.choice(self.leaves)
        if rng.random() < 0.15 or not leaf.atom.ordered:
            path = rng.choice([leaf.path, leaf.path, rng.choice(self.containers)])
            return f"{path} IS {rng.choice(['NULL', 'NOT NULL'])}"
        if leaf.atom.name == "string" and rng.random() < 0.4:
            return f"startswith({leaf.path}, {text(rng.choice(_PREFIXES))})"
        kind = rng.choices(["compare", "in", "between", "unpushable"], [10, 4, 1, 2])[0]
        if kind == "compare":
            operator = rng.choice(["=", "!=", "<", "<=", ">", ">=", "<=>"])
            sides = rng.sample([leaf.path, self._literal(leaf)], 2)
            return f" {operator} ".join(sides)
        if kind == "in":
            # Spark turns a list of more than ten values into a different expression.
            values = [self._literal(leaf) for _ in range(rng.choice([2, 3, 30]))]
            values += ["NULL"] * (rng.random() < 0.25)
            return f"{leaf.path} IN ({', '.join(values)})"
        if kind == "between":
            return f"{leaf.path} BETWEEN {self._literal(leaf)} AND {self._literal(leaf)}"
        return rng.choice(
            [f"length(string({leaf.path})) % 2 = 0", "k1 + k2 > 900", "k2 < k3", "hash(id) > 0"]
        )

    def _literal(self, leaf):
        source = self.rng.random()
        if source < 0.55:
            return self.rng.choice(leaf.pool)
        if source < 0.85:
            return self.rng.choice(leaf.atom.edge_literals())
        return leaf.atom.random_literal(self.rng)

    def _uniform(self, bound):
        return uniform(self.rng.getrandbits(32), bound)

    def _sometimes_null(self, sql):
        percent = self.rng.choice([0, 0, 5, 5, 30, 30, 90])
        return f"if({self._uniform(100)} < {percent}, NULL, {sql})" if percent else sql

    def _atomic(self, atom, path):
        """A `path` of None stands for a value in an array or a map, which no predicate names."""
        rng = self.rng
        extra = rng.choice([0, 5, 60, 60]) if path else 3
        pool = atom.edge_literals() + [atom.random_literal(rng) for _ in range(extra)]
        rng.shuffle(pool)
        size = len(pool)
        indexes = {
            "uniform": self._uniform(size),
            "skewed": f"int(pow({self._uniform(1000)} / 1000, 5) * {size})",
            "runs": f"int(id div 97 % {size})",
            "correlated": f"int({uniform(KEYS[0])} * {size} div 1000)",
            "constant": "0",
        }
        index = rng.choices(list(indexes.values()), [5, 4, 2, 2, 1])[0]
        if path:
            self.leaves.append(Leaf(path, atom, pool))
        return self._sometimes_null(f"array({', '.join(pool)})[{index}]")

    def _any(self, path, depth):
        if depth and self.rng.random() < 0.4:
            return self.rng.choice([self._struct, self._array, self._map])(path, depth)
        return self._atomic(self.rng.choice(ATOMS), path)

    def _container(self, path, sql):
        if path:
            self.containers.append(path)
        return self._sometimes_null(sql)

    def _struct(self, path, depth):
        names = [f"f{i}" for i in range(self.rng.randint(1, 3))]
        fields = [f"'{n}', {self._any(path and f'{path}.{n}', depth - 1)}" for n in names]
        return self._container(path, f"named_struct({', '.join(fields)})")

    def _items(self, depth):
        """An array of up to three values. The lambda hides `id`, so that they differ."""
        seeds = f"slice(sequence(id * 3, id * 3 + 2), 1, {self._uniform(4)})"
        return seeds, f"transform({seeds}, id -> {self._any(None, depth - 1)})"

    def _array(self, path, depth):
        _, items = self._items(depth)
        return self._container(path, items)

    def _map(self, path, depth):
        seeds, items = self._items(depth)
        keys = f"slice(array({', '.join(self.rng.choice(_MAP_KEYS))}), 1, size({seeds}))"
        return self._container(path, f"map_from_arrays({keys}, {items})")
