"""Answers a query on tables in PostgreSQL: in_postgres.py MODE URL QUERY PROGRAM... OUT

`sql` prints the query's SQL and runs it there. `export` copies all tables to CSV, and runs `query` on those.
"""

import subprocess
import sys
import tempfile
from pathlib import Path


def main(mode: str, url: str, query: str, *paths: str) -> None:
    def psql(script: str) -> str:
        return subprocess.check_output(
            ["psql", "-Xqt", "--csv", "-v", "ON_ERROR_STOP=1", url], input=script, text=True
        )

    def product(command: str, *flags: str) -> str:
        line = [sys.executable, "-m", "spark_chase", command, *paths[:-1], "--query", query, *flags]
        return subprocess.check_output(line, text=True)

    with tempfile.TemporaryDirectory() as folder:
        if mode == "sql":
            rows = psql(product("sql", "--data", url, "--dialect", "postgres"))
        else:
            names = psql("select tablename from pg_tables where schemaname = 'public'").split()
            Path(folder, "data").mkdir()
            psql("".join(f"\\copy \"{name}\" to '{folder}/data/{name}.csv' csv\n" for name in names))
            product(
                "query",
                "--data",
                f"{folder}/data",
                "--no-header",
                "--format",
                "csv",
                "--out",
                f"{folder}/out",
            )
            rows = Path(folder, "out", f"{query}.csv").read_text().partition("\n")[2]
    Path(paths[-1]).mkdir()
    Path(paths[-1], f"{query}.csv").write_text(rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
