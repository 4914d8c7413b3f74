"""One history on HDFS, shared by the application that writes and the one that joins."""

from amoeba import AmoebaTable
from integration.diagnostics import await_idle
from integration.tests.support.queries import run
from integration.tests.support.tables import session_conf


def shuffles_of_a_join(spark, url):
    _, plan = run(spark, f"SELECT max(t.id) FROM amoeba.`{url}` t JOIN range(9) r ON user = r.id")
    await_idle(spark)
    return plan.shuffles


def test_another_applications_join_gives_the_next_table_its_key(spark, remote, launch):
    history = f"{remote.url}/history"
    consumer, shuffles = launch({"spark.amoeba.history": history}), []
    with session_conf(spark, "spark.amoeba.history", history):
        for day in (1, 2):
            url = f"{remote.url}/day{day}"
            rows = spark.range(400_000).selectExpr("id", f"pmod(id + {day}, 50000) AS user")
            rows.write.format("amoeba").save(url)
            await_idle(spark)
            shuffles.append(consumer.run(lambda other, url=url: shuffles_of_a_join(other, url)))
    assert shuffles == [3, 2]
    assert AmoebaTable.forPath(spark, url).history().first().detail.startswith("stored by user")
