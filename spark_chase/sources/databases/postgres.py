"""PostgreSQL, through the Arrow project's driver."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

from spark_chase.files.locations import POSTGRES
from spark_chase.sources.database import COLLATED, Database, Relation, driver, quoted

_PASSWORD = re.compile(r"(?s)(?<=://)([^:/@]*:)(.*)(?=@)|([?&](?:ssl)?password=)([^&]*)")
_AS_THEY_ARE = "bool int2 int4 int8 float4 float8 text varchar bytea time interval".split()  # noqa: SIM905
_WITH_INFINITIES = ("date", "timestamp", "timestamptz")
_LISTED = """select n.nspname::text, c.relname::text, pg_table_is_visible(c.oid)
    from pg_class c join pg_namespace n on n.oid = c.relnamespace
    where c.relkind in ('r', 'p', 'v', 'm', 'f') and n.nspname !~ '^(pg_|information_schema$)'"""
_COLUMNS = """select a.attname::text, coalesce(b.typname, t.typname)::text, greatest(a.atttypmod, t.typtypmod),
        coalesce((select array_position(i.indkey::int2[], a.attnum) + 1 from pg_index i
            where i.indrelid = a.attrelid and i.indisprimary), 0)
    from pg_attribute a join pg_type t on t.oid = a.atttypid left join pg_type b on b.oid = t.typbasetype
    where a.attrelid = $1::text::regclass and a.attnum > 0 and not a.attisdropped order by a.attnum"""
_DESCRIBED = f"""select attname::text,
        format_type(atttypid, atttypmod) || case when not collisdeterministic then '{COLLATED}' else '' end,
        not attnotnull
    from pg_attribute left join pg_collation on pg_collation.oid = attcollation
    where attrelid = $1::text::regclass and attnum > 0 and not attisdropped order by attnum"""
_SETTINGS = "set timezone = 'UTC'", "set datestyle = 'ISO'", "begin isolation level repeatable read read only"
CONNECT_SECONDS = 30


def is_url(text: str) -> bool:
    return bool(POSTGRES.match(text))


class Postgres(Database):
    def __init__(self, url: str) -> None:
        super().__init__(_PASSWORD.sub(lambda found: f"{found[1] or found[3]}***", url))
        self._url = POSTGRES.sub("postgresql://", url)

    def _without_secrets(self, text: str) -> str:
        """The driver may cut a password that is not percent-encoded, and show a piece of it as a host."""
        secrets = [found[2] or found[4] or "" for found in _PASSWORD.finditer(self._url)]
        pieces = {
            p for secret in secrets for p in (secret, unquote(secret), *re.split("[@/?#:,&=]", secret)) if p
        }
        return (
            re.sub("|".join(map(re.escape, sorted(pieces, key=len, reverse=True))), "***", text)
            if pieces
            else text
        )

    def _connect(self) -> Any:
        packages = "adbc-driver-postgresql pyarrow"
        self._arrow = driver("pyarrow", packages, "PostgreSQL")
        patience = (
            ""
            if "connect_timeout=" in self._url
            else f"{'&' if '?' in self._url else '?'}connect_timeout={CONNECT_SECONDS}"
        )
        connection = driver("adbc_driver_postgresql.dbapi", packages, "PostgreSQL").connect(
            self._url + patience, autocommit=True
        )
        with connection.cursor() as cursor:
            for statement in _SETTINGS:
                cursor.adbc_statement.set_sql_query(statement)
                cursor.adbc_statement.execute_update()
        return connection

    def _disconnect(self, connection: Any) -> None:
        with suppress(Exception):  # It may be lost already, which the reader has said.
            connection.close()

    def _rows(self, statement: str, *values: object) -> list[tuple[Any, ...]]:
        with self._connection.cursor() as cursor:
            cursor.execute(statement, values or None)
            return list(cursor.fetchall())

    def _relations(self) -> list[Relation]:
        return [Relation(*row) for row in self._rows(_LISTED)]

    def columns(self, relation: Relation) -> list[str]:
        return [name for name, *_ in self._rows(_COLUMNS, relation.sql)]

    def described(self, relation: Relation) -> list[tuple[str, str, bool]]:
        return self._rows(_DESCRIBED, relation.sql)

    def has_index(self, relation: Relation) -> bool:
        return bool(self._rows("select 1 from pg_index where indrelid = $1::text::regclass", relation.sql))

    def key(self, relation: Relation) -> list[str]:
        return [
            own[0] for own in sorted(self._rows(_COLUMNS, relation.sql), key=lambda own: own[3]) if own[3]
        ]

    def _form(self, relation: Relation, name: str, kind: str, modifier: int) -> tuple[str, Any]:
        """How to select a column, and the type that its text then gets. One that Arrow cannot hold stays text."""
        column = quoted(name)
        if kind in _AS_THEY_ARE:
            return f"{column}::{kind}", None
        if kind in _WITH_INFINITIES:
            ((odd,),) = self._rows(f"select exists(select from {relation.sql} where not isfinite({column}))")
            return (f"regexp_replace({column}::text, '[+]00$', '')" if odd else f"{column}::{kind}"), None
        if kind == "numeric":
            sizes = f"max(length(trunc(abs({column}))::text)), max(scale({column})), bool_or({column}::text ~ '[NI]')"
            ((whole, places, odd),) = self._rows(f"select {sizes} from {relation.sql}")
            precision, scale = divmod(modifier - 4, 1 << 16) if modifier > 0 else (38, places or 0)
            if not odd and scale <= precision <= 38 and (modifier > 0 or (whole or 0) + scale <= 38):
                return f"{column}::text", self._arrow.decimal128(precision, scale)
        return f"{column}::text", None

    def read(self, relation: Relation, names: Sequence[str]) -> Any:
        kinds = {name: (kind, modifier) for name, kind, modifier, _ in self._rows(_COLUMNS, relation.sql)}
        forms, arrow = [self._form(relation, name, *kinds[name]) for name in names], self._arrow
        cursor = self._connection.cursor()
        cursor.execute(
            f"select {', '.join(f'{sql} as d{i}' for i, (sql, _) in enumerate(forms))} from {relation.sql}"
        )
        stream = cursor.fetch_record_batch()
        schema = arrow.schema(
            (field.name, kind or field.type) for field, (_, kind) in zip(stream.schema, forms)
        )

        def batches() -> Iterator[Any]:
            with cursor:
                yield from (batch.cast(schema) for batch in stream)
            self._rows("select 1")  # A connection that is lost must not pass for the end of the table.

        return arrow.RecordBatchReader.from_batches(schema, batches())
