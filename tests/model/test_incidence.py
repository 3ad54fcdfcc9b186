import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

from qlgt import Lattice
from qlgt.model.wilson import wilson_loops

each_lattice = pytest.mark.parametrize(
    "lattice",
    [Lattice(*sides, b) for sides in [(2, 2), (3, 4), (5, 2)] for b in ("open", "periodic")],
    ids=repr,
)


def divergence(lattice):
    matrix = np.zeros((len(lattice.sites), len(lattice.links)))
    for column, link in enumerate(lattice.links):
        matrix[lattice.site_index[link.start], column] += 1
        matrix[lattice.site_index[lattice.end(link)], column] -= 1
    return matrix


def fields(lattice, paths):
    return np.array([[path.get(link, 0) for path in paths] for link in lattice.links])


@each_lattice
def test_plaquettes_and_windings_span_the_fields_without_divergence(lattice):
    loops = fields(lattice, [*lattice.plaquette_loops.values(), *lattice.winding_loops.values()])
    assert not (divergence(lattice) @ loops).any()
    assert np.linalg.matrix_rank(loops) == len(lattice.links) - len(lattice.sites) + 1


@each_lattice
def test_wilson_loops_are_closed_and_as_long_as_their_name_says(lattice):
    for size, paths in wilson_loops(lattice).items():
        loops = fields(lattice, paths)
        assert not (divergence(lattice) @ loops).any()
        assert set(abs(loops).sum(axis=0)) == {2 * sum(map(int, size.split("x")))}


@each_lattice
def test_distances_and_parity_are_those_of_the_graph(lattice):
    neighbours = divergence(lattice) @ divergence(lattice).T < 0
    expected = shortest_path(neighbours, unweighted=True)
    found = [[lattice.distance(a, b) for a in lattice.sites] for b in lattice.sites]
    assert found == expected.tolist()
    parity = expected[0] % 2
    assert lattice.is_bipartite == (not (neighbours & np.equal.outer(parity, parity)).any())


def test_resizing_cuts_only_the_longer_sides():
    assert Lattice(5, 2, "open").resized(3) == Lattice(3, 2, "open")
    assert Lattice(5, 6).resized([4, 2]) == Lattice(4, 2)
