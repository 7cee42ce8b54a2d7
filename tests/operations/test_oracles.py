"""Every operation against NetworkX. A check takes the graph and its twin, a MultiDiGraph."""

import random
import re
from collections import Counter
from itertools import groupby, islice, pairwise

import networkx as nx
import pytest
from helpers import assert_forest_rows, fast_for, random_graph, write_edges, write_nodes

from epdfs_duckdb import CheckError, Graph, InputError


def is_undirected(oracle):
    return oracle.graph.get("undirected")


def simple(oracle):
    return nx.Graph(oracle) if is_undirected(oracle) else nx.DiGraph(oracle)


def is_refused(oracle, ask):
    """A question that needs directions, which an undirected graph must refuse."""
    if is_undirected(oracle):
        with pytest.raises(InputError, match=r"undirected, and .* needs .*direction"):
            ask()
    return is_undirected(oracle)


def on_cycles(oracle):
    return {node for node in oracle if shortest_cycle(oracle, node)}


def least_members(components):
    return {node: min(members) for members in components for node in members}


def membership(components):
    return sorted((node, min(members), len(members)) for members in components for node in members)


def check_scc(graph, oracle):
    assert graph.scc().fetchall() == membership(nx.strongly_connected_components(oracle))


def check_wcc(graph, oracle):
    assert graph.wcc().fetchall() == membership(nx.weakly_connected_components(oracle))


def check_condense(graph, oracle):
    least = least_members(nx.strongly_connected_components(oracle))
    counts = Counter((least[u], least[v]) for u, v in oracle.edges() if least[u] != least[v])
    assert graph.condense().fetchall() == sorted((*pair, count) for pair, count in counts.items())


def check_toposort(graph, oracle):
    condensed = nx.condensation(oracle)
    rows = sorted(
        (level, min(condensed.nodes[component]["members"]), node)
        for level, generation in enumerate(nx.topological_generations(condensed))
        for component in generation
        for node in condensed.nodes[component]["members"]
    )
    expected = [(node, place, level, least) for place, (level, least, node) in enumerate(rows)]
    assert graph.toposort(allow_cycles=True).fetchall() == expected
    if nx.is_directed_acyclic_graph(oracle):
        assert graph.toposort().fetchall() == expected
        return
    if is_refused(oracle, graph.toposort):
        return
    with pytest.raises(CheckError) as failure:
        graph.toposort()
    names = {str(node): node for node in oracle}
    shown = str(failure.value).splitlines()[0].partition("cycle: ")[2]
    cycle = [names[name] for name in shown.split(" -> ")]
    assert len(cycle) > 1 and cycle[0] == cycle[-1] and nx.is_path(oracle, cycle)


def check_cut(graph, oracle):
    cut = graph.cut().fetchall()
    assert cut == sorted(set(cut)) and all(oracle.has_edge(*edge) for edge in cut)
    assert len(cut) <= len(graph.classify().filter("kind = 'back'").fetchall())
    rest = simple(oracle)
    rest.remove_edges_from(cut)
    assert not any(nx.simple_cycles(rest)) and len(cut) == simple(oracle).size() - rest.size()
    assert all(nx.has_path(rest, target, source) for source, target in cut)


def check_classify(graph, oracle):
    tree = nx.DiGraph()
    tree.add_nodes_from(oracle)
    links = graph.dfs().relation.filter("parent IS NOT NULL").select("parent, node").fetchall()
    tree.add_edges_from(links)
    below, unused = {node: nx.descendants(tree, node) for node in tree}, set(links)
    rows = graph.classify().fetchall()
    assert [row[:2] for row in rows] == oracle.graph["rows"]
    for source, target, kind in rows:
        if is_undirected(oracle):  # a link of the forest points down, and any other up
            upper, lower = (source, target) if target in below[source] else (target, source)
            source, target = (upper, lower) if (upper, lower) in links else (lower, upper)
        if (source, target) in unused:
            unused.remove((source, target))
            assert kind == "tree"
        elif source == target or source in below[target]:
            assert kind == "back"
        else:
            assert kind == ("forward" if target in below[source] else "cross")


def check_bowtie(graph, oracle):
    core = min(nx.strongly_connected_components(oracle), key=lambda each: (-len(each), min(each)))
    upstream, downstream = nx.ancestors(oracle, min(core)), nx.descendants(oracle, min(core))
    from_in = set().union(*(nx.descendants(oracle, node) for node in upstream - core))
    to_out = set().union(*(nx.ancestors(oracle, node) for node in downstream - core))
    regions = {
        "core": core,
        "in": upstream,
        "out": downstream,
        "tube": from_in & to_out,
        "tendril": nx.node_connected_component(nx.Graph(oracle), min(core)),
        "disconnected": oracle,
    }
    expected = [
        (node, next(name for name, members in regions.items() if node in members))
        for node in sorted(oracle)
    ]
    assert graph.bowtie().fetchall() == expected


def check_bridges(graph, oracle):
    links = (tuple(sorted(link)) for link in nx.bridges(nx.Graph(oracle)))
    expected = sorted(link if oracle.has_edge(*link) else link[::-1] for link in links)
    assert graph.bridges().fetchall() == expected


def check_articulation(graph, oracle):
    expected = sorted((node,) for node in nx.articulation_points(nx.Graph(oracle)))
    assert graph.articulation().fetchall() == expected


def some_nodes(oracle, count):
    return random.Random(len(oracle)).choices(sorted(oracle), k=count)


def assert_walk(oracle, steps, start, goal, length):
    """`steps` are rows of `path` or `cycle`."""
    nodes = [start, *(step[2] for step in steps)]
    assert [step[:3] for step in steps] == [(at, *edge) for at, edge in enumerate(pairwise(nodes))]
    assert (nodes[-1], len(steps)) == (goal, length) and nx.is_path(oracle, nodes)


def shortest_cycle(oracle, node):
    """Its length, or 0."""
    if is_undirected(oracle) and not oracle.has_edge(node, node):
        ways = (
            nx.restricted_view(oracle, [], [(node, last, key) for key in oracle[node][last]])
            for last in oracle[node]
        )
        lengths = (
            nx.single_source_shortest_path_length(way, node).get(last, -1) + 1
            for way, last in zip(ways, oracle[node], strict=True)
        )
        return min(filter(None, lengths), default=0)
    hops = nx.single_source_shortest_path_length(oracle, node)
    return min((hops[last] + 1 for last in oracle.pred[node] if last in hops), default=0)


def check_reach(graph, oracle):
    starts = some_nodes(oracle, 3)
    for given, max_hops in ((starts, 2), (starts[:1], None), (starts, 1)):
        layers = islice(nx.bfs_layers(oracle, set(given)), max_hops and max_hops + 1)
        expected = [(node, hops) for hops, layer in enumerate(layers) for node in sorted(layer)]
        assert graph.reach(given, max_hops=max_hops).fetchall() == expected


def check_reach_each(graph, oracle):
    *starts, avoided = some_nodes(oracle, 4)
    rest = nx.restricted_view(oracle, [avoided], [])
    for given, max_hops in ((None, None), (starts, 2)):
        expected = []
        for start in sorted(set(given or oracle) - {avoided}):
            hops = nx.single_source_shortest_path_length(rest, start, max_hops)
            for node in sorted(hops, key=lambda node: (hops[node], node)):
                nearer = (u for u in rest.pred[node] if hops.get(u) == hops[node] - 1)
                expected.append((start, node, hops[node], min(nearer, default=None)))
        found = graph.reach(given, each=True, max_hops=max_hops, avoid=avoided)
        assert found.fetchall() == expected


def check_path(graph, oracle):
    start, other = some_nodes(oracle, 2)
    hops = nx.single_source_shortest_path_length(oracle, start)
    for goal in (other, max(hops, key=hops.get)):
        steps = graph.path(start, goal).fetchall()
        if goal in hops:
            assert_walk(oracle, steps, start, goal, hops[goal])
        else:
            assert steps == []


def check_cycle(graph, oracle):
    components = nx.strongly_connected_components(oracle)
    passed = on_cycles(oracle)
    firsts = {min(each): (len(each), min(each & passed)) for each in components if each & passed}
    every = graph.cycle(all=True).fetchall()
    cycles = [(least, list(steps)) for least, steps in groupby(every, lambda step: step[3])]
    assert [least for least, _ in cycles] == sorted(firsts)
    cycles = [(firsts[least][1], steps) for least, steps in cycles]
    [node] = some_nodes(oracle, 1)
    _, picked = min(map(firsts.get, sorted(firsts)), key=lambda first: first[0], default=(0, node))
    cycles += [(picked, graph.cycle().fetchall()), (node, graph.cycle(through=node).fetchall())]
    for through, steps in cycles:
        assert_walk(oracle, steps, through, through, shortest_cycle(oracle, through))
        assert len({step[1] for step in steps}) == len(steps)


def check_reaches(graph, oracle):
    reached = {node: {node} | nx.descendants(oracle, node) for node in oracle}
    expected = [(u, v, v in reached[u]) for u in oracle for v in oracle]
    assert graph.reaches([row[:2] for row in expected]).fetchall() == expected


def check_small_cut(graph, oracle):
    if is_undirected(oracle):  # there, plain `cut` gives a smallest set already
        assert graph.cut(small=True).fetchall() == graph.cut().fetchall()
        return
    cut, rest = graph.cut(small=True).fetchall(), nx.DiGraph(oracle)
    least = least_members(nx.strongly_connected_components(oracle))
    assert cut == sorted(set(cut)) and all(least[u] == least[v] for u, v in cut)
    loops = nx.number_of_selfloops(rest)
    assert 2 * (len(cut) - loops) <= rest.size() - loops and set(cut) <= set(rest.edges)
    rest.remove_edges_from(cut)
    assert nx.is_directed_acyclic_graph(rest)


def check_redundant(graph, oracle):
    if is_refused(oracle, graph.redundant):
        return
    condensed = nx.condensation(oracle)
    number = condensed.graph["mapping"]
    implied = set(condensed.edges) - set(nx.transitive_reduction(condensed).edges)
    expected = {(u, v) for u, v in oracle.edges() if (number[u], number[v]) in implied}
    assert graph.redundant().fetchall() == sorted(expected)


def check_dominators(graph, oracle):
    for roots in (some_nodes(oracle, 1), some_nodes(oracle, 4)):
        rooted = nx.DiGraph([*oracle.edges(), *(((), root) for root in roots)])
        above = {u: v for u, v in nx.immediate_dominators(rooted, ()).items() if u != ()}
        tree = nx.DiGraph((v, u) for u, v in above.items())
        expected = [
            (u, None if v == () else v, 1 + len(nx.descendants(tree, u))) for u, v in above.items()
        ]
        assert graph.dominators(roots if roots[1:] else roots[0]).fetchall() == sorted(expected)


def check_critical(graph, oracle):
    if is_refused(oracle, graph.critical):
        return
    if not nx.is_directed_acyclic_graph(oracle):
        with pytest.raises(CheckError, match="has a cycle"):
            graph.critical()
        return
    steps = graph.critical().fetchall()
    assert_walk(oracle, steps, steps[0][1], steps[-1][2], nx.dag_longest_path_length(oracle))


def check_biconnected(graph, oracle):
    plain = nx.Graph(oracle)
    plain.remove_edges_from(list(nx.selfloop_edges(plain)))
    blocks = sorted(
        sorted((u, v) if oracle.has_edge(u, v) else (v, u) for u, v in map(sorted, links))
        for links in nx.biconnected_component_edges(plain)
    )
    expected = sorted((*link, block) for block, links in enumerate(blocks) for link in links)
    assert graph.biconnected().fetchall() == expected


def numbered_steps(walks):
    ordered = sorted(walks, key=lambda walk: (len(walk), walk))
    return [
        (number, step, *edge)
        for number, walk in enumerate(ordered)
        for step, edge in enumerate(pairwise(walk))
    ]


def closed_from(node, ring):
    return ring[ring.index(node) :] + ring[: ring.index(node) + 1]


def check_cycles(graph, oracle):
    def from_node(node, ring):
        walk = closed_from(node, ring)
        return min(walk, walk[::-1]) if is_undirected(oracle) else walk

    rings = list(nx.simple_cycles(simple(oracle), length_bound=4))
    expected = numbered_steps(from_node(min(ring), ring) for ring in rings)
    assert graph.cycles(max_length=4, limit=0).fetchall() == expected
    expected = numbered_steps(from_node(min(ring), ring) for ring in rings if len(ring) >= 3)
    assert graph.cycles(min_length=3, max_length=4, limit=0).fetchall() == expected
    [node] = some_nodes(oracle, 1)
    expected = numbered_steps(from_node(node, ring) for ring in rings if node in ring)
    assert graph.cycles(max_length=4, through=node, limit=0).fetchall() == expected


def check_paths(graph, oracle):
    start, goal, *avoid = some_nodes(oracle, 4)
    walks = list(nx.all_simple_paths(nx.DiGraph(oracle), start, goal, cutoff=4))
    assert graph.paths(start, goal, max_hops=4, limit=0).fetchall() == numbered_steps(walks)
    expected = numbered_steps(walk for walk in walks if not set(walk) & set(avoid))
    assert graph.paths(start, goal, max_hops=4, limit=0, avoid=avoid).fetchall() == expected


def choices_of_nodes(oracle):
    """Arguments of `draw` and `subgraph`, each with the nodes that they choose."""
    start, goal = some_nodes(oracle, 2)
    ahead, behind = (
        nx.single_source_shortest_path_length(way, end)
        for way, end in ((oracle, start), (oracle.reverse(), goal))
    )
    between = {node for node in ahead if ahead[node] + behind.get(node, 9) <= 4} | {start, goal}
    return (
        ({}, set(oracle)),
        ({"cycles": True}, on_cycles(oracle)),
        ({"source": start, "max_hops": 2}, {node for node in ahead if ahead[node] <= 2}),
        ({"target": goal}, set(behind)),
        ({"source": start, "target": goal, "max_hops": 4}, between),
    )


def check_subgraph(graph, oracle):
    for given, nodes in choices_of_nodes(oracle):
        expected = sorted(row for row in oracle.graph["rows"] if set(row) <= nodes)
        assert graph.subgraph(**given).fetchall() == expected


def check_draw(graph, oracle):
    least = least_members(nx.strongly_connected_components(oracle))
    for given, nodes in choices_of_nodes(oracle):
        picture = graph.draw(**given)
        labels = dict(re.findall(r'(n\d+) \[label="(.*?)"', picture.dot))
        assert list(labels.values()) == list(map(str, sorted(nodes)))
        drawn = re.findall(r"(n\d+) -[->] (n\d+)(.*);", picture.dot)
        edges = {(u, v): least[u] == least[v] for u, v in oracle.subgraph(nodes).edges()}
        if picture.dot.startswith("graph"):
            bridges = set(map(frozenset, nx.bridges(nx.Graph(oracle))))
            edges = {(u, v): {u, v} not in bridges for u, v in edges if u <= v}
        expected = [(str(u), str(v), thick) for (u, v), thick in sorted(edges.items())]
        assert [(labels[u], labels[v], "penwidth" in style) for u, v, style in drawn] == expected


def check_dfs(graph, oracle):
    forest = graph.dfs()
    assert_forest_rows(oracle, oracle.edges(), forest.relation.fetchall())
    assert graph.verify(forest).fetchall() == []


OPERATIONS = {
    "dfs": check_dfs,
    "scc": check_scc,
    "wcc": check_wcc,
    "condense": check_condense,
    "toposort": check_toposort,
    "cycle": check_cycle,
    "cut": check_cut,
    "reach": check_reach,
    "reach --each": check_reach_each,
    "path": check_path,
    "reaches": check_reaches,
    "classify": check_classify,
    "bowtie": check_bowtie,
    "bridges": check_bridges,
    "articulation": check_articulation,
    "biconnected": check_biconnected,
    "cycles": check_cycles,
    "paths": check_paths,
    "cut --small": check_small_cut,
    "redundant": check_redundant,
    "dominators": check_dominators,
    "critical": check_critical,
    "subgraph": check_subgraph,
    "draw": check_draw,
}
GRAPHS = 18  # for each batch size
BATCHES = {"tiny": 3, "default": None, "whole": 10**6}
NAMINGS = (int, lambda node: 7 * node - 50, int, "n{}".format, lambda node: node << 40)
TURNS = ({}, {}, {}, {"reverse": True}, {}, {}, {"undirected": True})


def make_case(seed, batch_edges, folder):
    count, edges = random_graph(seed, most_nodes=60)
    name, turn = NAMINGS[seed % len(NAMINGS)], TURNS[seed % len(TURNS)]
    nodes, rows = list(map(name, range(count))), [(name(u), name(v)) for u, v in edges]
    rows = rows or [(nodes[0], nodes[0])]
    rows += random.Random(seed).choices(rows, k=seed % 3)
    graph = Graph(
        write_edges(folder / f"edges{seed}.parquet", rows),
        nodes=write_nodes(folder / f"nodes{seed}.parquet", nodes),
        batch_edges=batch_edges,
        threads=1,
        quiet=True,
        **turn,
    )
    if "reverse" in turn:
        rows = [row[::-1] for row in rows]
    edges = rows
    if "undirected" in turn:
        edges = [way for row in rows for way in dict.fromkeys([row, row[::-1]])]
    oracle = nx.MultiDiGraph(edges, rows=rows, **turn)
    oracle.add_nodes_from(nodes)
    return graph, oracle


@pytest.fixture(scope="module", params=fast_for("tiny", BATCHES))
def cases(request, tmp_path_factory):
    """All operations share each graph, so that one that spoils another's cached result shows."""
    folder = tmp_path_factory.mktemp("oracles")
    seeds = range(list(BATCHES).index(request.param), GRAPHS * len(BATCHES), len(BATCHES))
    made = {seed: make_case(seed, BATCHES[request.param], folder) for seed in seeds}
    yield made
    for graph, _ in made.values():
        graph.close()


@pytest.mark.parametrize("operation", OPERATIONS)
def test_operation_agrees_with_networkx(operation, cases):
    for seed, (graph, oracle) in cases.items():
        try:
            OPERATIONS[operation](graph, oracle)
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise


@pytest.mark.fast
def test_every_question_has_a_check():
    methods = {name for name in vars(Graph) if not name.startswith("_")}
    others = {"verify", "to_spark", "close", "explore", "save", "append", "remove"}
    others |= {"counts", "rollup", "explode", "schedule", "tree", "lca"}  # in test_rollups.py
    assert methods - others == {name.split()[0] for name in OPERATIONS}
