package io.amoeba.internal;

import io.amoeba.internal.jni.Core;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.URI;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.permission.FsPermission;
import org.apache.hadoop.hdfs.HdfsConfiguration;
import org.apache.hadoop.security.UserGroupInformation;
import org.apache.spark.SparkConf;

/** What the core's HDFS client needs of Spark's Hadoop configuration. It holds no secret. */
final class HdfsSettings {
  private static final int DEFAULT_PORT = 8020;

  private static final List<String> PREFIXES =
      List.of(
          "dfs.client.block.write.replace-datanode-on-failure.",
          "dfs.client.failover.",
          "dfs.client.socket-timeout",
          "dfs.client.use.datanode.hostname",
          "dfs.data.transfer.protection",
          "dfs.ha.namenodes.",
          "dfs.namenode.posix.acl.inheritance.enabled",
          "dfs.namenode.rpc-address.",
          "dfs.replication",
          "hadoop.security.authentication",
          "ipc.client.connect.",
          "ipc.client.fallback-to-simple-auth-allowed",
          "ipc.client.rpc-timeout.ms");

  private final Configuration hadoop;
  private final UserGroupInformation user;

  HdfsSettings(Configuration hadoop) {
    // Until this class is loaded, no configuration has read hdfs-site.xml.
    HdfsConfiguration.init();
    this.hadoop = hadoop;
    try {
      user = UserGroupInformation.getCurrentUser();
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  /** The name service or {@code host:port} that a URI stands for. */
  String authority(URI uri) {
    // A URI has no host or port if the name has an underscore, as a service's may.
    String name = uri.getAuthority();
    String host = name.replaceFirst(":\\d+$", "");
    boolean hasPort = !host.equals(name);
    if (hadoop.get("dfs.ha.namenodes." + host) != null) {
      if (!hasPort || name.endsWith(":" + DEFAULT_PORT)) {
        return host;
      }
      if (hadoop.get("dfs.client.failover.proxy.provider." + host) != null) {
        throw new IllegalArgumentException(
            "hdfs://%s has a port, but %s is a name service: write hdfs://%2$s"
                .formatted(name, host));
      }
    }
    return hasPort
        ? name
        : hadoop.getTrimmed("dfs.namenode.rpc-address." + name, name + ":" + DEFAULT_PORT);
  }

  String homeFolder() {
    return hadoop.get("dfs.user.home.dir.prefix", "/user") + "/" + user.getShortUserName();
  }

  /** The core's {@code HdfsCluster}. */
  Map<String, Object> cluster(String authority, SparkConf spark) {
    Map<String, String> settings = new TreeMap<>();
    for (Map.Entry<String, String> entry : hadoop) {
      if (PREFIXES.stream().anyMatch(entry.getKey()::startsWith)) {
        settings.put(entry.getKey(), hadoop.getTrimmed(entry.getKey(), ""));
      }
    }
    settings.values().removeIf(String::isEmpty);
    settings.put("dfs.blocksize", Long.toString(hadoop.getLongBytes("dfs.blocksize", 128 << 20)));
    settings.put(
        "fs.permissions.umask-mode", Short.toString(FsPermission.getUMask(hadoop).toShort()));

    boolean secure =
        !hadoop.getTrimmed("hadoop.security.authentication", "simple").equalsIgnoreCase("simple");
    settings.put("hadoop.security.authentication", secure ? "kerberos" : "simple");
    List<String> keytab =
        List.of(spark.get("spark.kerberos.principal", ""), spark.get("spark.kerberos.keytab", ""));
    return Core.object(
        "authority",
        authority,
        "user",
        !secure || user.getRealUser() != null ? user.getUserName() : null,
        "keytab",
        secure && !keytab.contains("") ? keytab : null,
        "settings",
        settings);
  }
}
