seeds:
  - name: accounts
    data_tests:
      - no_cycles:
          arguments:
            from_column: referrer
            to_column: account
