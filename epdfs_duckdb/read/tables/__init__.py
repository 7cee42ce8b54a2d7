"""Readers of tables: Parquet, delimited text, JSON, databases and Python objects."""
