"""EP-DFS as Wan and Wang published it, with DuckDB for the scans and the sort."""
