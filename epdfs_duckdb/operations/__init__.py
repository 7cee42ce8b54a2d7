"""The operations, one to a file. `registry` says how one is declared.

`--help` imports all of these files. So each imports its algorithms inside its function.
"""
