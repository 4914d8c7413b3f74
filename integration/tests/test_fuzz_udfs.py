"""Fuzzing the readers of UDFs: damaged bytecode, and random functions against their own values."""

import json
import os
import random
import runpy

from pyspark.sql.functions import udf

from integration.diagnostics import internal
from integration.tests.support.claims import Claims, property_of
from integration.tests.support.faults import compile_java

ROUNDS = int(os.environ.get("AMOEBA_FUZZ_ROUNDS", "300"))
NUMBERS = [None, -(2**63), -(2**40), *range(-20, 20), 2**31, 2**62, 2**63 - 1]


def test_fuzz_damaged_bytecode_fails_no_query(spark):
    jvm, understood = spark._jvm, []
    jvm.Probes.register(spark._jsparkSession, "sample", "add", 1)
    plan = spark.range(1).selectExpr("sample(id)")._jdf.queryExecution().analyzed()
    call, terms = plan.projectList().head().child(), internal(spark).function.Terms
    scope = jvm.Probes.always(terms.column(0, call.children().head().dataType()))
    for seed in range(ROUNDS):
        reader = terms()
        reader.of(jvm.Mutants.of(call, seed), scope)
        known = jvm.io.amoeba.internal.jni.Core.toJson(reader.knowledge([])).toString()
        understood += [bool(one["body"]) for one in json.loads(known)["udfs"].values()]
    assert understood[0] and not all(understood)


def random_bodies(seed):
    """Expressions of `x` that are both Java and Python, but for how they divide."""
    rng = random.Random(seed)

    def body(depth):
        if depth == 0:
            return "x"
        number = rng.choice([-3, -1, 1, 2, 7, 63, 64, 2**31 - 1])
        forms = ["-({0})", "~({0})", "({1}) - ({0})", "({0}) + x", "({0}) >> {2}"]
        forms += [f"({{0}}) {operator} ({{1}})" for operator in "+-*/"]
        return rng.choice(forms).format(body(depth - 1), number, abs(number) % 99)

    return [body(rng.randint(1, 3)) for _ in range(ROUNDS // 10)]


def assert_holds(claim, values, source):
    """`values` are the function's for `NUMBERS` but None, or their ranks."""
    if claim and ("strictly" in claim or claim == "one-to-one"):
        assert len(set(values)) == len(values), source
    if claim and claim != "one-to-one":
        assert values == sorted(values, reverse="decreasing" in claim), source


def test_fuzz_claims_of_java_functions_hold(spark, tmp_path):
    bodies, found = random_bodies(1), []
    calls = "".join(
        f'udfs.register("fuzzed{n}", (UDF1<Long, Long>) x -> x == null ? null : {body}, LongType);'
        for n, body in enumerate(bodies)
    )
    (tmp_path / "Fuzzed.java").write_text(
        "import static org.apache.spark.sql.types.DataTypes.LongType;"
        "import org.apache.spark.sql.api.java.UDF1;"
        "public class Fuzzed { public Fuzzed(org.apache.spark.sql.SparkSession spark) {"
        f"var udfs = spark.udf(); {calls} }} }}"
    )
    compile_java([tmp_path / "Fuzzed.java"], spark.conf.get("spark.driver.extraClassPath"))
    spark._jvm.Fuzzed(spark._jsparkSession)
    names = [f"fuzzed{n}(x)" for n in range(len(bodies))]
    rows = spark.createDataFrame([(x,) for x in NUMBERS], "x long").localCheckpoint()
    claims = Claims(rows).load(names)
    for name, body in zip(names, bodies, strict=True):
        found.append(property_of(claims.trace(name)))
        assert_holds(found[-1], claims.ranks(name)[1:], body)
    assert any(found)


def test_fuzz_claims_of_python_functions_hold(spark, tmp_path):
    bodies, found = [body.replace("/", "//") for body in random_bodies(2)], []
    lambdas = "".join(f"lambda x: {body},\n" for body in bodies)
    (tmp_path / "fuzzed.py").write_text(f"ALL = [\n{lambdas}]")
    claims = Claims(spark.range(1).toDF("x"), {"range": [-20, 19]})
    for function, body in zip(runpy.run_path(tmp_path / "fuzzed.py")["ALL"], bodies, strict=True):
        spark.udf.register("fuzzed", udf(function, "long"))
        found.append(property_of(claims.load_python("fuzzed(x)").trace("fuzzed(x)")))
        assert_holds(found[-1], [function(x) for x in range(-20, 20)], body)
    assert any(found)
