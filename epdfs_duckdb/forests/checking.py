"""Check a stored forest against a graph, and reuse it only if it passes."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from epdfs_duckdb.answer import Answer
from epdfs_duckdb.edges.answers import slices
from epdfs_duckdb.edges.store import EdgeStore
from epdfs_duckdb.edges.streams import explained, plain_writer
from epdfs_duckdb.errors import CheckError, InputError, option
from epdfs_duckdb.forests.certificate import Certificate
from epdfs_duckdb.forests.format import read_facts
from epdfs_duckdb.options.settings import Settings
from epdfs_duckdb.read import open_forest_table, paths
from epdfs_duckdb.runtime.held import HeldTable
from epdfs_duckdb.runtime.spelling import spell_rows
from epdfs_duckdb.tree.forest import RankedForest


def check_forest(store: EdgeStore, forest: object, limit: int) -> Certificate:
    with store.workspace.progress.phase("Verifying"):
        with explained(_name(forest)):
            table = open_forest_table(forest, store.ids.type, store.workspace)
        try:
            return Certificate(store, table, limit)
        finally:
            table.unlink()


def require_sound(store: EdgeStore, rows: Answer, settings: Settings) -> None:
    """Put the rows of a forest that was just found through the certificate."""
    path = store.workspace.scratch.path("unverified.parquet")
    with store.workspace.progress.phase("Verifying"), plain_writer(path, rows.schema) as writer:
        for batch in rows.batches:
            writer.write_batch(batch)
    certificate = check_forest(store, path, limit=1)
    failure = certificate.count and describe_failure(certificate, path, settings)
    path.unlink()
    if failure:
        raise CheckError(
            f"The forest failed its check, and was not written: {failure}\n"
            "Run again. If it fails again, that is a fault in epdfs-duckdb: please report it."
        )


def describe_failure(certificate: Certificate, forest: object, settings: Settings) -> str:
    """Name the first violation, and the flags that the forest was made with if they differ."""
    [(problem, source, target)] = spell_rows(certificate.rows[0].slice(0, 1))
    ends = ["NULL" if source is None else source, *([] if target is None else [target])]
    more = f", and {certificate.count - 1:,} more" if certificate.count > 1 else ""
    hint = ""
    with suppress(InputError):  # the rows are wrong, whatever the metadata
        hint = _flags_hint(_facts(forest), settings)
    return f"{problem}: {' -> '.join(end or repr(end) for end in ends)}{more}.{hint}"


def load_forest(store: EdgeStore, settings: Settings, edges_name: str) -> RankedForest:
    """Check a stored forest and return it. The check shares the fingerprint's one scan."""
    forest, facts = settings.forest, _facts(settings.forest)
    name = _name(forest)

    def refuse_other_edges() -> None:
        if facts and facts.get("fingerprint") != store.fingerprint():
            hint = _flags_hint(facts, settings) or _size_hint(facts, store)
            raise InputError(
                f"{name} belongs to other edges than {edges_name}.{hint}\n"
                f"Leave out {option('--forest')}, or make it again with `run`."
            )

    try:
        certificate = check_forest(store, forest, limit=1)
    except InputError:  # such as ids of another type
        refuse_other_edges()
        raise
    refuse_other_edges()
    if certificate.count:
        raise InputError(
            f"{name} is not a depth-first forest of {edges_name}: "
            f"{describe_failure(certificate, forest, settings)}\nLeave out {option('--forest')}."
        )
    return certified_forest(certificate)


def certified_forest(certificate: Certificate) -> RankedForest:
    """The forest that has passed. This uses up the certificate."""
    claims, order = certificate.claims, certificate.order
    up, size = claims.depth, claims.postorder  # reuse the memory of two finished columns
    for rows in slices(len(order)):
        parent = claims.parent[order[rows]]
        up[rows] = claims.preorder[parent]
        up[rows][parent < 0] = -1
        size[rows] = claims.size[order[rows]]
    return RankedForest(order, up, size)


def _name(forest: object) -> str:
    if isinstance(forest, HeldTable):
        return forest.label
    return paths.display(forest) if isinstance(forest, str | os.PathLike) else "The forest"


def _facts(forest: object) -> dict[str, Any]:
    if isinstance(forest, HeldTable) or not isinstance(forest, str | os.PathLike):
        return {}
    return read_facts(Path(forest))


def _flags_hint(facts: dict[str, Any], settings: Settings) -> str:
    made = facts.get("options", {})
    return "".join(
        f" It was made {'with' if made[flag] else 'without'} {option(f'--{flag}', True)}."
        for flag in ("reverse", "undirected")
        if made.get(flag, getattr(settings, flag)) != getattr(settings, flag)
    )


def _size_hint(facts: dict[str, Any], store: EdgeStore) -> str:
    for unit, count in (("nodes", store.nodes), ("edges", store.edges)):
        if isinstance(stored := facts.get(unit), int) and stored != count:
            return f" It was made from {stored:,} {unit}, not {count:,}."
    return ""
