"""A shortest path between two nodes."""

import numpy as np

from epdfs_duckdb.algorithms.breadth_first import Walks, search, trace
from epdfs_duckdb.answer import Answer
from epdfs_duckdb.operations.steps import NO_WALKS, name_nodes, steps_answer
from epdfs_duckdb.prepared.graph import Prepared
from epdfs_duckdb.prepared.indexes import Adjacency


def path(context: Prepared, source: object, target: object, other_columns: bool = True) -> Answer:
    """A node reaches itself by a path of no steps."""
    start, goal = context.code(source), context.code(target)
    context.check_settings()
    walks = NO_WALKS if start == goal else shortest_walk(context, start, goal)
    answer = steps_answer(context, walks, other_columns)
    found = start == goal or len(walks.ends) > 0
    answer.summary = {"found": found, "steps": len(walks.source)}
    if not found:
        names = name_nodes(context, np.array([start, goal]))
        answer.failure = "{} has no path from {} to {}.".format(context.table.name, *names)
    return answer


def shortest_walk(context: Prepared, start: int, goal: int) -> Walks:
    """The shortest walk of one step or more, if there is any."""
    starts, goals = np.array([start], np.int32), np.array([goal], np.int32)
    visit = search(context.once(Adjacency).index, starts, goal=goal, returning=start == goal)
    return trace(visit, starts, goals) if visit.parent[goal] else NO_WALKS
