"""What the advisor claims of expressions over a column `x`, and what Spark makes of them."""

import json

from integration.diagnostics import internal


class Claims:
    def __init__(self, frame, domain=None):
        """`frame` has the one column `x`. `domain` is what the table's statistics would say."""
        self._spark, self._frame = frame.sparkSession, frame
        self._jvm = self._spark._jvm
        self._internal = internal(self._spark)
        self._rows = frame._jdf.queryExecution().executedPlan().executeCollect()
        self._terms = self._internal.function.Terms()
        kind = frame._jdf.schema().head().dataType()
        self._column = self._internal.function.Terms.column(0, kind)
        self._domain = domain or {}
        self._known = {}

    def load(self, expressions):
        """As the optimizer leaves them. Each gets its term, and the ranks of its values."""
        plan = self._frame.selectExpr(*expressions)._jdf.queryExecution().optimizedPlan()
        named, scope = plan.projectList(), self._jvm.Probes.always(self._column)
        for position, sql in enumerate(expressions):
            expression = named.apply(position)
            term = json.loads(self._terms.of(expression, scope).toString())
            self._known[sql] = term, json.loads(self._jvm.Probes.ranks(expression, self._rows))
        return self

    def load_python(self, sql):
        """Its term only, since the JVM cannot evaluate it."""
        call = self._frame.selectExpr(sql)._jdf.queryExecution().analyzed().projectList().head()
        term = self._terms.of(call, self._jvm.Probes.always(self._column))
        self._known[sql] = json.loads(term.toString()), None
        return self

    def ranks(self, sql):
        return self._known[sql][1]

    def _ask(self, request, **arguments):
        core = self._jvm.io.amoeba.internal.jni.Core
        knowledge = json.loads(core.toJson(self._terms.knowledge([])).toString())
        arguments["knowledge"] = knowledge | {"columns": {0: self._domain}}
        array = self._spark.sparkContext._gateway.new_array(self._jvm.Object, 2 * len(arguments))
        for position, (name, value) in enumerate(arguments.items()):
            array[2 * position], array[2 * position + 1] = name, core.parse(json.dumps(value))
        return json.loads(core.call(request, array).toString())

    def trace(self, sql):
        return self._ask("trace", term=self._known[sql][0]) or {}

    def _advise(self, *operators):
        return self._ask("advise", plan=operators, skews=[], slots=1)

    def _input(self, source, sql):
        keys = [self._known[sql][0]]
        shuffle = {"placement": {"keys": keys, "parts": 4}, "twin": source}
        return {"from": source, "need": keys, "shuffle": shuffle}

    def determines(self, key, other):
        """Whether rows that are placed by `other` need no shuffle by `key`."""
        placed = {"placed": [{"keys": [self._known[other][0]], "parts": 4}]}
        return self._advise(placed, {"inputs": [self._input(0, key)]})["is_better"]

    def is_total(self, sql):
        """Whether the other side of a join on `x` would be shuffled by it."""
        placement = {"keys": [self._known[sql][0]], "parts": 4}
        stored = {"stored": {"placement": placement, "sortable": [], "sortable_parts": 0}}
        join = {"inputs": [self._input(0, "x"), self._input(1, "x")]}
        return self._advise(stored, {}, join)["is_better"]


def property_of(trace):
    """As a user would declare it, or None."""
    if trace.get("order"):
        return "strictly-" * trace["one_to_one"] + trace["order"]
    return "one-to-one" if trace.get("one_to_one") else None
