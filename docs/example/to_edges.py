"""Turn follows, retweets and mentions into edges that all run the way that influence does."""

import sys

from pyspark.sql import SparkSession

interactions, edges = sys.argv[1:]
spark = SparkSession.builder.getOrCreate()
spark.read.csv(interactions, header=True).selectExpr(
    "IF(kind = 'mention', actor, subject) AS source",
    "IF(kind = 'mention', subject, actor) AS target",
    "CASE kind WHEN 'retweet' THEN 0.5D WHEN 'mention' THEN 0.3D ELSE 0.1D END AS chance",
).write.mode("overwrite").parquet(edges)
