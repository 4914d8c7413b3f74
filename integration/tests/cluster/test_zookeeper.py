"""Locks that must not harm ZooKeeper, and must outlast one of its servers."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from integration.application import Died
from integration.cluster import ensemble
from integration.diagnostics import await_idle
from integration.tests.cluster.remote import ROWS, held_locks, optimize, wait_until
from integration.tests.support.frames import events
from integration.tests.support.tables import session_conf, similar_query

BUCKETS = 32_768


def test_zookeeper_restarts_after_a_driver_dies_in_a_huge_rewrite(spark, cluster, table, launch):
    application, path = launch({"spark.amoeba.zookeeper": cluster.zookeeper}), table.path.as_uri()
    filler = "concat_ws('', transform(sequence(1, 40), n -> sha2(string(id * 40 + n), 256)))"
    rows = spark.range(BUCKETS).selectExpr("id AS a", f"{filler} AS filler")
    table.create(rows, blockRows=1, bucketBytes="1k")
    assert table.api.files().count() >= BUCKETS
    with ThreadPoolExecutor() as pool:
        rewrite = pool.submit(application.run, lambda spark: optimize(spark, path))
        # It has all of its locks before it makes a folder for its files.
        wait_until(lambda: rewrite.done() or len(list((table.path / "data").iterdir())) > 1, 300)
        application.kill()
        with pytest.raises(Died):
            rewrite.result()
    assert held_locks(cluster)
    wait_until(lambda: not held_locks(cluster))
    cluster.zookeeper_server.restart()
    assert table.read().count() == BUCKETS


def test_rewrites_go_on_while_one_of_three_servers_hangs(spark, table, tmp_path):
    """Each rewrite starts at a server that is drawn at random."""
    table.create(events(spark, 0, ROWS)).teach()
    with ensemble(tmp_path) as servers, session_conf(spark, "spark.amoeba.adapt", "inline"):
        servers[-1].pause()
        connect = ",".join(server.address for server in servers)
        for number in range(6):
            copy = table.copy_to(tmp_path / f"copy{number}")
            copy.read(zookeeper=connect).where(similar_query(0)).collect()
            await_idle(spark)
            assert "adapt" in copy.operations()
            assert not copy.api.explainAdaptation().startswith(("paused", "off"))
