"""The commands on the shape of a crawl or a network."""

from epdfs_duckdb.cli.options import Options, with_options


@with_options()
def classify(options: Options) -> None:
    """Give each edge's kind in the forest: tree, forward, back or cross."""
    from epdfs_duckdb.cli.running import answer_with
    from epdfs_duckdb.operations.classify import classify

    answer_with(options, classify)


@with_options()
def bowtie(options: Options) -> None:
    """Give each node's region around the largest strong component."""
    from epdfs_duckdb.cli.running import answer_with
    from epdfs_duckdb.operations.bowtie import bowtie

    answer_with(options, bowtie)


@with_options()
def bridges(options: Options) -> None:
    """List the links whose removal splits the graph. Direction and repeats are ignored."""
    from epdfs_duckdb.cli.running import answer_with
    from epdfs_duckdb.operations.bridges import bridges

    answer_with(options, bridges)


@with_options()
def articulation(options: Options) -> None:
    """List the nodes whose removal splits the graph. Direction is ignored."""
    from epdfs_duckdb.cli.running import answer_with
    from epdfs_duckdb.operations.articulation import articulation

    answer_with(options, articulation)


COMMANDS = (classify, bowtie, bridges, articulation)
