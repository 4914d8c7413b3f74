<!-- RS-2-1-64k and XOR-2-1-64k, which fit on three DataNodes and stripe small files. -->
<configuration>
  <layoutversion>1</layoutversion>
  <schemas>
    <schema id="rs"><codec>rs</codec><k>2</k><m>1</m></schema>
    <schema id="xor"><codec>xor</codec><k>2</k><m>1</m></schema>
  </schemas>
  <policies>
    <policy><schema>rs</schema><cellsize>65536</cellsize></policy>
    <policy><schema>xor</schema><cellsize>65536</cellsize></policy>
  </policies>
</configuration>
