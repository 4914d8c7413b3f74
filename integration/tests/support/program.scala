// A user's program, with a UDF as its key. It prints its results as JSON.

import io.amoeba.AmoebaTable

spark.udf.register("band", (id: Long) => id / 10)
val rows = spark.range(1000).selectExpr("id", "pmod(hash(id), 90) AS age")
val options = Map("hashBy" -> "band(id)", "hashBuckets" -> "2", "blockRows" -> "16")
rows.write.format("amoeba").options(options).save("people")
rows.write.format("amoeba").mode("append").save("people")

val table = AmoebaTable.forPath(spark, "people")
table.optimize(java.util.Arrays.asList("age < 9"))
val people = spark.read.format("amoeba").load("people")
val bands = people.groupBy(expr("band(id)")).count()
val results = Seq(
  "rows" -> people.count(),
  "skips" -> (table.explain("age < 9").get("rows_read") < 500),
  "shuffles" -> bands.queryExecution.executedPlan.toString.contains("Exchange"),
  "groups" -> bands.collect().length,
  "versions" -> table.history().count())
println(results.map(one => "\"" + one._1 + "\": " + one._2).mkString("\nresult: {", ", ", "}"))
