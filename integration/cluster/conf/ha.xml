<!-- Two NameNodes under the name service `amoeba`, which share a folder and fail over on request. -->
<configuration>
  <property><name>dfs.nameservices</name><value>amoeba</value></property>
  <property><name>dfs.ha.namenodes.amoeba</name><value>nn1,nn2</value></property>
  <property><name>dfs.ha.namenode.id</name><value>${env.NAMENODE_ID}</value></property>
  <property>
    <name>dfs.namenode.rpc-address.amoeba.nn1</name>
    <value>${env.NAMENODE1_ADDRESS}</value>
  </property>
  <property>
    <name>dfs.namenode.rpc-address.amoeba.nn2</name>
    <value>${env.NAMENODE2_ADDRESS}</value>
  </property>
  <property>
    <name>dfs.namenode.http-address.amoeba.nn1</name>
    <value>${env.NAMENODE1_HTTP_ADDRESS}</value>
  </property>
  <property>
    <name>dfs.namenode.http-address.amoeba.nn2</name>
    <value>${env.NAMENODE2_HTTP_ADDRESS}</value>
  </property>
  <property>
    <name>dfs.client.failover.proxy.provider.amoeba</name>
    <value>org.apache.hadoop.hdfs.server.namenode.ha.ConfiguredFailoverProxyProvider</value>
  </property>

  <property>
    <name>dfs.namenode.shared.edits.dir</name>
    <value>${env.HDFS_SHARED}/edits</value>
  </property>
  <property><name>dfs.ha.tail-edits.period</name><value>1s</value></property>
  <!-- A standby that comes back stays in safe mode until it can read the newest edits. -->
  <property><name>dfs.ha.log-roll.period</name><value>3s</value></property>
  <property><name>dfs.ha.standby.checkpoints</name><value>false</value></property>
  <!-- The launcher fails over only from a NameNode that answers or has ended. -->
  <property><name>dfs.ha.fencing.methods</name><value>shell(true)</value></property>

  <!-- As before Hadoop 3.3, so that the tests meet a NameNode of each kind. -->
  <property><name>dfs.namenode.acls.enabled</name><value>false</value></property>
</configuration>
