"""The options that say which graph the rows make, and how it is computed on."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from epdfs_duckdb.errors import InputError, option
from epdfs_duckdb.options import Kind, Option, declared
from epdfs_duckdb.runtime.process.memory import parse_size

# Name -> the module in `search` whose function `run` is the driver. Each loads on first use.
ALGORITHMS = {
    "ep": "on_demand.driver",
    "ep-paper": "paper.driver",
    "ep-naive": "baselines.ep_naive",
    "eb": "baselines.eb",
    "ee": "baselines.ee",
    "dc-star": "baselines.dc_star",
    "dc-td": "baselines.dc_td",
}


@dataclass(frozen=True)
class Settings:
    """`memory` may be given as a size such as "4GB", and `work_dir` as text."""

    reverse: Annotated[bool, Option(Kind.FLAG, "Turn every edge.")] = False
    undirected: Annotated[bool, Option(Kind.FLAG, "Take every edge both ways.")] = False
    forest: Annotated[Any, Option(Kind.TABLE, "Reuse a stored forest of these edges.", "FILE")] = (
        None
    )
    batch_edges: Annotated[
        int | None,
        Option(Kind.COUNT, "The batch size. Default: the number of nodes.", "N", least=1),
    ] = None
    algorithm: Annotated[
        str, Option(Kind.TEXT, f"One of {', '.join(ALGORITHMS)}. Default: ep.", "NAME")
    ] = "ep"
    time_limit: Annotated[
        float | None, Option(Kind.SECONDS, "End a longer run with exit code 3.", "SECONDS")
    ] = None
    memory: Annotated[
        int | None,
        Option(
            Kind.TEXT, "Use more memory, with the whole process inside SIZE, such as 4GB.", "SIZE"
        ),
    ] = None
    work_dir: Annotated[
        Path | None, Option(Kind.TEXT, "The folder for scratch files and checkpoints.", "DIR")
    ] = None
    threads: Annotated[int | None, Option(Kind.COUNT, "Cores to use.", "N", least=1)] = None
    spark: Annotated[
        object,  # a master's address, or a session
        Option(
            Kind.TEXT,
            "Encode, filter and sort edges on Spark, such as local[8].",
            "MASTER",
            in_sql=False,
        ),
    ] = None
    # Parts to switch off, to measure what they give: "initial round", "rearrangement",
    # "reduction". For benchmarks only.
    without: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        if self.algorithm not in ALGORITHMS:
            names = ", ".join(ALGORITHMS)
            raise InputError(f"There is no algorithm {self.algorithm!r}.\nChoose one of: {names}.")
        for name, each in _OPTIONS.items():
            each.check(getattr(self, name))
        if self.time_limit is not None and not self.time_limit > 0:
            raise InputError(
                f"{option('--time-limit')} is {self.time_limit!r}.\nGive seconds above 0."
            )
        if self.memory is not None:
            object.__setattr__(self, "memory", parse_size(self.memory))
        if self.work_dir is not None:
            if str(self.work_dir).lower().startswith(("s3:/", "s3:\\")):
                raise InputError(f"{option('--work-dir')} must be on a disk.\nGive a local folder.")
            object.__setattr__(self, "work_dir", Path(self.work_dir).absolute())


_OPTIONS = declared(Settings)
SEARCH_OPTIONS = ("forest", "batch_edges", "algorithm", "time_limit")
