"""Plot how a search went: the fixed prefix after each step, and each step's I/O."""

from collections.abc import Sequence
from itertools import count
from typing import Any

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.runtime.extras import require

_MOST_TICKS = 16


def plot_progress(history: Sequence[dict[str, Any]], nodes: int) -> Any:
    """A matplotlib figure of two charts, with one position for each record of `history`."""
    if not history:
        raise InputError(
            "This forest has no record of a search: it is empty, or was read from a file.\n"
            "Call plot_progress on the result of a new Graph.dfs()."
        )
    pyplot = require("matplotlib.pyplot", "Forest.plot_progress")
    figure, (fixed, traffic) = pyplot.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
    pyplot.close(figure)  # or else a notebook shows it twice
    steps = range(len(history))

    shares = [100 * step["fixed"] / max(nodes, 1) for step in history]
    fixed.plot(steps, shares, marker="o", markersize=4, color="#1f5fbf", clip_on=False)
    fixed.fill_between(steps, shares, color="#1f5fbf", alpha=0.15)
    fixed.set(ylim=(0, 100), ylabel="nodes fixed (%)")
    fixed.set_title(f"The fixed prefix of {nodes:,} nodes after each step", loc="left")

    for name, shift, colour in (("read", -0.2, "#1f5fbf"), ("written", 0.2, "#e8a013")):
        megabytes = [step[f"bytes_{name}"] / 1e6 for step in history]
        traffic.bar([at + shift for at in steps], megabytes, 0.4, label=name, color=colour)
    traffic.set(xlabel="phase or iteration", ylabel="MB")
    traffic.set_title("The I/O of each step", loc="left")
    traffic.legend(frameon=False)

    iterations = count(1)
    names = [
        str(next(iterations)) if step["phase"] == "iteration" else step["phase"].replace(" ", "\n")
        for step in history
    ]
    stride = -(-len(history) // _MOST_TICKS)
    traffic.set_xticks(steps[::stride], names[::stride], fontsize="small")
    for chart in (fixed, traffic):
        chart.spines[["top", "right"]].set_visible(False)
    return figure
