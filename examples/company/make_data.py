"""Invents a company, with the flaws that its tables would have. Writes a SQLite file, or without a name prints SQL."""

import sqlite3
import sys
from collections.abc import Iterator

OFFICES = {"LIS": "Lisbon", "OSL": "Oslo", "TUN": "Tunis", "YVR": "Vancouver"}
TITLES = "Engineer", "Analyst", "Buyer", "Designer", "Clerk"
EXTRA = "badge desk floor phone email grade cost_centre contract language shirt_size parking notes"


def employees() -> Iterator[list[object]]:
    for number in range(1, 61):
        boss = None if number in (1, 47) else (number + 1) // 3
        born, hired = f"{1960 + number % 35}-03-{number % 28 + 1:02}", f"{2014 + number % 11}-09-01"
        title, office = TITLES[number % 5], sorted(OFFICES)[number % 4]
        row = [number, f"E{number:03}", title, office, boss, born, "1919-09-01" if number == 14 else hired]
        yield [*row, 3000 + number * 37 % 2000, *(f"{name} {number}" for name in EXTRA.split())]


def sites() -> Iterator[list[object]]:
    records = [(system, *office) for system in ("payroll", "travel", "badges") for office in OFFICES.items()]
    for number, (system, office, city) in enumerate(records, 1):
        yield [number, system, office, "Olso" if number == 6 else None if number == 7 else city]


def statements() -> Iterator[str]:
    yield f"""create table employee (id integer primary key, code text, "Job Title" text, office text,
        boss integer, born date, hired date, salary decimal(8,2), {" text, ".join(EXTRA.split())} text);"""
    yield "create table site (id integer primary key, system text, office text, city text);"
    for table, rows in (("employee", employees()), ("site", sites())):
        for row in rows:
            yield f"insert into {table} values ({', '.join('null' if v is None else repr(v) for v in row)});"


if __name__ == "__main__":
    script = "\n".join(statements())
    if sys.argv[1:]:
        sqlite3.connect(sys.argv[1]).executescript(script)
    else:
        print(script)
