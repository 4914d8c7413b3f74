"""The modes of a table's files and folders on HDFS, beside those that Spark's Parquet gets."""

import pytest

from integration.cluster import ClusterError
from integration.tests.cluster.remote import ROWS, SMALL, append, query
from integration.tests.support.frames import events


def modes(cluster, path):
    """Those of the folders, and those of the files."""
    found = [cluster.admin.status(path), *cluster.admin.listing(path, recursive=True)]
    return tuple(
        {f"{one.mode:o}" for one in found if one.is_folder == is_folder}
        for is_folder in (True, False)
    )


def write_and_query(spark, url):
    append(spark, url, 0, ROWS, **SMALL)
    query(spark, url)


@pytest.mark.parametrize(
    ("mode", "acl", "umask", "expected"),
    [
        (0o1777, None, "022", ({"755"}, {"644"})),
        (0o1777, None, "077", ({"700"}, {"600"})),
        (0o1777, "user:other:rwx", "027", ({"750"}, {"640"})),
        (0o1777, "default:user:other:rwx,default:other::---", "077", ({"770"}, {"660"})),
        (
            0o777,
            "default:user:other:r-x,default:group::---,default:other::---",
            "000",
            ({"750"}, {"640"}),
        ),
    ],
)
def test_modes_are_those_of_parquet(spark, cluster, remote, hadoop, mode, acl, umask, expected):
    cluster.admin.mkdir(remote.path, mode=mode)
    if acl:
        cluster.admin.add_acl(remote.path, acl)
    # Hadoop's client keeps the umask that it was made with.
    hadoop({"fs.permissions.umask-mode": umask, "fs.hdfs.impl.disable.cache": "true"})
    events(spark, 0, 10).write.parquet(f"{remote.url}/parquet/table")
    write_and_query(spark, f"{remote.url}/amoeba/table")
    assert modes(cluster, f"{remote.path}/parquet") == expected
    assert modes(cluster, f"{remote.path}/amoeba") == expected


@pytest.mark.parametrize(("table", "folders"), [("/table", "755"), ("", "1777")])
def test_other_user_cannot_delete_a_file_in_a_sticky_folder(spark, cluster, remote, table, folders):
    cluster.admin.mkdir(remote.path, mode=0o1777)
    write_and_query(spark, remote.url + table)
    assert modes(cluster, remote.path + table) == ({folders}, {"644"})
    for file in cluster.admin.files(remote.path):
        with pytest.raises(ClusterError, match="Permission denied"):
            cluster.admin.acting_as("other").delete(file.path)


def test_folder_that_is_shared_shares_the_tables_in_it(spark, cluster, remote):
    cluster.admin.mkdir(remote.path, mode=0o777)
    write_and_query(spark, f"{remote.url}/table")
    assert modes(cluster, remote.path) == ({"777"}, {"644"})
