"""The engine for one machine: DuckDB, in this process. Only this package imports it."""
