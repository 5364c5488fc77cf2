"""Brings a large wiring down to what a picture can hold."""

from dataclasses import replace

import networkx as nx

from circuitwk.report.plots.diagram.wiring import Link, Node, Wiring

_MOST_NODES = 44
_MOST_LINKS = 110
_ALWAYS_WHOLE = 8
_SHORTEST_CHAIN = 5


def pruned(wiring: Wiring) -> Wiring:
    if len(wiring.nodes) <= _ALWAYS_WHOLE:
        return wiring
    for chain in _chains(wiring):
        wiring = _collapsed(wiring, chain[1:-1])
    return _nearest(wiring)


def _chains(wiring: Wiring) -> list[list[str]]:
    """Long runs of species that only hand a signal on, each from its first to its last."""
    graph = nx.MultiDiGraph((link.source, link.target) for link in wiring.links)
    anchor = wiring.loop.species[0] if wiring.loop else None
    marked = {link.target for link in wiring.links if link.regulates or link.delay}
    passing = nx.DiGraph()
    if len(marked) > _ALWAYS_WHOLE:  # A mark on every stage must not keep a long chain whole.
        marked = set()
    passing.add_nodes_from(
        node.name
        for node in wiring.nodes
        if node.role == "species" and node.name != anchor and node.name in graph
        if node.name not in marked
        if graph.in_degree(node.name) <= 1 and graph.out_degree(node.name) <= 1
    )
    passing.add_edges_from(edge for edge in graph.edges() if all(end in passing for end in edge))
    starts = (name for name, degree in passing.in_degree() if not degree)
    runs = (list(nx.dfs_preorder_nodes(passing, start)) for start in starts)
    return [run for run in runs if len(run) >= _SHORTEST_CHAIN]


def _collapsed(wiring: Wiring, chain: list[str]) -> Wiring:
    """One node in place of a chain. It says so if the chain hides a change of sign."""
    inside, name = set(chain), chain[0]
    links: list[Link] = []
    hidden = []
    for link in wiring.links:
        if link.source in inside and link.target in inside:
            hidden.append(link.kind)
        else:
            links.append(replace(link, source=name) if link.source in inside else link)
    note = "inverting" if hidden.count("repression") % 2 else ""
    stand_in = Node(name, f"{len(chain):,} more", "chain", note, len(chain))
    nodes = (stand_in if node.name == name else node for node in wiring.nodes)
    kept = tuple(node for node in nodes if node is stand_in or node.name not in inside)
    return replace(wiring, nodes=kept, links=tuple(links))


def _nearest(wiring: Wiring) -> Wiring:
    """As much as fits around the target and the mediator, where the loop counts as close."""
    graph = nx.Graph()
    graph.add_nodes_from(node.name for node in wiring.nodes)
    for link in sorted(wiring.links, key=lambda link: link.on_loop):
        graph.add_edge(link.source, link.target, weight=0.3 if link.on_loop else 1.0)
    centres = [node.name for node in wiring.nodes if node.role in ("target", "mediator")]
    distance = nx.multi_source_dijkstra_path_length(graph, centres or [wiring.nodes[0].name])
    ranked = sorted(graph, key=lambda name: distance.get(name, len(graph)))
    rank = {name: place for place, name in enumerate(ranked)}
    # How many nodes each link needs, which tells how many can be kept without too many links.
    needs = sorted(max(rank[link.source], rank[link.target]) for link in wiring.links)
    kept = set(ranked[: min([_MOST_NODES, *needs[_MOST_LINKS:]])])
    return replace(
        wiring,
        nodes=tuple(node for node in wiring.nodes if node.name in kept),
        links=tuple(link for link in wiring.links if {link.source, link.target} <= kept),
        left_out=sum(node.count for node in wiring.nodes if node.name not in kept),
    )
