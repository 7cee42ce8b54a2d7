"""Every choice about how a graph is computed on. How it is read is in `sources.ReadOptions`."""

from dataclasses import dataclass
from pathlib import Path

from epdfs_duckdb.errors import InputError

# Name -> the module in `search` whose function `run` is the driver. Each loads on first use.
ALGORITHMS = {
    "ep": "ep",
    "ep-paper": "ep_paper",
    "ep-naive": "baselines.ep_naive",
    "eb": "baselines.eb",
    "ee": "baselines.ee",
    "dc-star": "baselines.dc_star",
    "dc-td": "baselines.dc_td",
}


@dataclass(frozen=True)
class Settings:
    """The command's options of the same names."""

    reverse: bool = False
    undirected: bool = False
    forest: object = None  # a stored forest to reuse
    memory: int | None = None
    batch_edges: int | None = None
    algorithm: str = "ep"
    time_limit: float | None = None
    work_dir: Path | None = None
    threads: int | None = None
    spark: object = None  # a master's address or a session, to run the edge work on
    # Parts to switch off, to measure what they give: "initial round", "rearrangement",
    # "reduction", "reads on demand". For benchmarks only.
    without: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        if self.algorithm not in ALGORITHMS:
            names = ", ".join(ALGORITHMS)
            raise InputError(f"There is no algorithm {self.algorithm!r}.\nChoose one of: {names}.")
        for flag, value in (("--batch-edges", self.batch_edges), ("--threads", self.threads)):
            if value is not None and (not isinstance(value, int) or value < 1):
                raise InputError(f"{flag} is {value!r}.\nGive a whole number from 1 up.")
        if self.time_limit is not None and not self.time_limit > 0:
            raise InputError(f"--time-limit is {self.time_limit!r}.\nGive seconds above 0.")
