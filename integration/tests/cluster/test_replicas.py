"""Replicas on HDFS, each with a lower replication factor."""

from integration.tests.cluster.remote import MANY_ROWS, SHUFFLED
from integration.tests.support.command import ask


def lose_blocks(spark, cluster, path):
    """Removes a file's blocks from the DataNodes' disks, behind the NameNode's back."""
    place = spark._jvm.org.apache.hadoop.fs.Path(cluster.hdfs + path)
    client = place.getFileSystem(spark._jsc.hadoopConfiguration()).getClient()
    names = [
        b.getBlock().getBlockName() for b in client.getLocatedBlocks(path, 0).getLocatedBlocks()
    ]
    stored = [file for name in names for file in cluster.folder.rglob(name)]
    assert len(stored) == len(names)
    for file in stored:
        file.unlink()


def test_file_whose_one_block_is_gone_is_read_from_another_replica_and_repaired(
    spark, cluster, remote
):
    remote.create(MANY_ROWS, SHUFFLED | {"replicas": 2, "hdfsReplication": 1})

    def factors(folder):
        return {file.replication for file in cluster.admin.files(f"{remote.path}/{folder}")}

    assert (factors("data"), factors("_amoeba")) == ({1}, {2})
    lost = remote.api.files().first().path.removeprefix(cluster.hdfs)
    lose_blocks(spark, cluster, lost)
    remote.assert_holds(MANY_ROWS)

    repaired = ask("repair", remote.url)
    assert [lost in found for found in repaired["found"]] == [True] and len(repaired["done"]) == 1
    assert ask("verify", remote.url)["rows"] == MANY_ROWS
    assert factors("data") == {1}
    remote.assert_holds(MANY_ROWS)
