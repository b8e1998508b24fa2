"""The engine for clusters: how Spark reads, joins, stores and writes. Only this package imports PySpark."""
