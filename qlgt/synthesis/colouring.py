"""Sorting things that share qubits into colours, each of which can run side by side."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import rustworkx

Pair = tuple[int, int]


def first_fit(
    supports: Iterable[Iterable[int]], reads: Iterable[Collection[int]] = ()
) -> list[list[int]]:
    """The supports' indices by colour. Each in turn takes the first colour that it doesn't meet.

    Each also `reads` some members, which others of its colour may read but not have in support.
    """
    colours: dict[int, list[int]] = defaultdict(list)
    held: dict[int, set[int]] = defaultdict(set)
    read: dict[int, set[int]] = defaultdict(set)
    for index, (support, seen) in enumerate(itertools.zip_longest(supports, reads, fillvalue=())):
        members = list(support)
        blocked = set().union(*(held[m] for m in (*members, *seen)), *(read[m] for m in members))
        colour = next(c for c in itertools.count() if c not in blocked)
        colours[colour].append(index)
        for used in (*(held[m] for m in members), *(read[m] for m in seen)):
            used.add(colour)
    return list(colours.values())


def pairs_by_colour(pairs: Sequence[Pair]) -> list[list[Pair]]:
    """Distinct pairs in as many colours as meet at one end, or one more if they form odd cycles."""
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list(list(pairs))
    if rustworkx.is_bipartite(graph):
        colour_of = rustworkx.graph_bipartite_edge_color(graph)
    else:
        colour_of = rustworkx.graph_misra_gries_edge_color(graph)
    colours = sorted(set(colour_of.values()))
    return [[pair for i, pair in enumerate(pairs) if colour_of[i] == colour] for colour in colours]
