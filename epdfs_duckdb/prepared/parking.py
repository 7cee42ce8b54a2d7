"""Make room for a search that needs the strong components, but not the forest they came from."""

import numpy as np

from epdfs_duckdb.prepared.graph import Prepared


def park_forest(context: Prepared) -> None:
    """Move the forest to scratch files. Its pages come back when another question reads them."""
    if "found" not in vars(context) or not len(context.forest):
        return
    arrays = vars(context.forest)
    arrays.pop("rank", None)
    for name in ("order", "up", "size"):
        file = context.workspace.scratch.path(f"{name}.int32")
        with file.open("wb") as out:
            out.write(arrays[name].data)
        arrays[name] = np.asarray(np.memmap(file, np.int32, "c"))
        file.unlink()
