"""The grouped sum and the shortest paths as one would write them: python pyspark_by_hand.py sums|paths FILE OUT"""

import os
import sys

from pyspark.sql import SparkSession
from pyspark.sql import functions as sql

work, file, out = sys.argv[1:]
spark = (
    SparkSession.builder.master("local[*]")
    .config("spark.driver.memory", "4g")
    .config("spark.driver.host", "127.0.0.1")
    .config("spark.driver.bindAddress", "127.0.0.1")
    .config("spark.ui.enabled", "false")
    .config("spark.sql.constraintPropagation.enabled", "false")
    .config("spark.sql.shuffle.partitions", 2 * (os.cpu_count() or 1))
    .getOrCreate()
)
if work == "sums":
    lines = spark.read.schema("l string, c string, p decimal(9, 2), n int").csv(file)
    lines.groupBy("c").agg(sql.expr("sum(p * n)")).write.csv(f"{out}/spend")
else:
    roads = spark.read.schema("node string, target string, length long").csv(file).localCheckpoint()
    best = new = spark.sql("select 'n0' as node, 0L as distance")
    while True:
        offers = sql.broadcast(new).join(roads, "node").groupBy(sql.col("target").alias("node"))
        both = (
            offers.agg(sql.expr("min(distance + length) as offer"))
            .join(best, "node", "full")
            .localCheckpoint()
        )
        new = both.where("offer < distance or distance is null").selectExpr("node", "offer as distance")
        best = both.selectExpr("node", "least(offer, distance) as distance")
        if new.isEmpty():
            break
    best.where("distance > 0").write.csv(f"{out}/nearest")
spark.stop()
