"""The grouped sum as one would write it for DuckDB: python sums_duckdb.py LINES OUT"""

import sys
from pathlib import Path

import duckdb

Path(sys.argv[2], "spend").mkdir(parents=True)
columns = {"l": "varchar", "c": "varchar", "p": "decimal(9, 2)", "n": "int"}
query = "select c, sum(p * n) from read_csv(?, columns = ?, header = false) group by c"
sums = duckdb.sql(query, params=[sys.argv[1], columns])
assert sums is not None
sums.write_csv(f"{sys.argv[2]}/spend/part.csv", header=False)
