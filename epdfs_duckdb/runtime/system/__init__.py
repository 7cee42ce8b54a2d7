"""All that differs between operating systems. The rest of the package asks `host`."""

import sys

from epdfs_duckdb.runtime.system.base import System

host: System
if sys.platform == "win32":
    from epdfs_duckdb.runtime.system.windows import Windows

    host = Windows()
elif sys.platform == "linux":
    from epdfs_duckdb.runtime.system.linux import Linux

    host = Linux()
else:
    from epdfs_duckdb.runtime.system.posix import MacOS, Posix

    host = MacOS() if sys.platform == "darwin" else Posix()
