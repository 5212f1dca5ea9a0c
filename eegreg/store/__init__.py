"""The catalog: the only code that talks to DuckDB."""
