bank:
  target: local
  outputs:
    local:
      type: duckdb
      path: bank.duckdb
      threads: 4
      plugins:
        - module: epdfs_duckdb.dbt
