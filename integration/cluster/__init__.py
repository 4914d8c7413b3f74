"""A real HDFS and ZooKeeper on loopback, for tests that need to break them.

    with Cluster(folder, ha=True) as cluster:
        cluster.admin.mkdir("/tables", owner="alice")
        cluster.datanodes[0].kill()
        cluster.failover()

`attach()` gives the same without the controls, for a cluster that something else started. The
scripts in bin/ and the settings in conf/ also start the cluster in docker/. Linux only.
"""

from integration.cluster.admin import Admin, FileStatus
from integration.cluster.attached import AttachedCluster, attach
from integration.cluster.cluster import Cluster
from integration.cluster.daemon import Daemon
from integration.cluster.endpoints import VARIABLE
from integration.cluster.errors import ClusterError
from integration.cluster.kerberos import Realm
from integration.cluster.spark import SparkSetup
from integration.cluster.zookeeper import ensemble

__all__ = [
    "VARIABLE",
    "Admin",
    "AttachedCluster",
    "Cluster",
    "ClusterError",
    "Daemon",
    "FileStatus",
    "Realm",
    "SparkSetup",
    "attach",
    "ensemble",
]
