"""Windows centred on the static charges' field keep the symmetries of the charges."""

import numpy as np
import pytest
from helpers import POOR, as_json, command, expecting

import qlgt
from qlgt import QED, Adapted, Auto, Electric, Lattice, Magnetic, encode, ground_state, truncate

BASES = pytest.mark.parametrize("basis", [Auto(1), Adapted(2), Adapted(3)], ids=str)


@pytest.mark.slow
@BASES
@pytest.mark.parametrize("seed", range(6))
@expecting(POOR)
def test_mirror_images_have_one_energy(basis, seed):
    rng = np.random.default_rng(seed)
    nx, ny = [(3, 3), (4, 3), (3, 2)][seed % 3]
    lattice, beta = Lattice(nx, ny, "open"), 10 ** rng.uniform(-1, 1.5)
    sites = [lattice.sites[i] for i in rng.permutation(nx * ny)]
    static = [(*site, q) for site, q in zip(sites, [(1, -1), (2, -1, -1)][seed % 2], strict=False)]
    images = [
        (lattice, static),
        (lattice, [(nx - 1 - x, y, q) for x, y, q in static]),
        (lattice, [(x, ny - 1 - y, -q) for x, y, q in static]),
        (Lattice(ny, nx, "open"), [(y, x, q) for x, y, q in static]),
    ]
    energies = [ground_state(truncate(QED(on, beta, static=s), basis)).energy for on, s in images]
    assert np.ptp(energies) < 1e-7


@BASES
@pytest.mark.parametrize("beta", [0.4, 1, 8])
@expecting(POOR)
def test_a_symmetric_pair_draws_a_symmetric_flux(basis, beta):
    def flux(sides, *static):
        model = QED(Lattice(*sides, "open"), beta, static=static)
        return ground_state(truncate(model, basis), observe="field").observables

    row, diagonal = flux((4, 3), (0, 1, 1), (3, 1, -1)), flux((3, 3), (0, 0, 1), (2, 2, -1))
    for x in range(3):
        assert row[f"field[{x},0,x]"] == pytest.approx(row[f"field[{2 - x},2,x]"], abs=1e-6)
        for y in range(2):
            mirrored = diagonal[f"field[{x},{y},y]"]
            assert diagonal[f"field[{y},{x},x]"] == pytest.approx(mirrored, abs=1e-6)


@pytest.mark.parametrize("kind", [Electric, Magnetic])
def test_the_background_does_not_change_the_theory(kind):
    model = QED(Lattice(3, 2, "open"), 1.5, static=[(0, 1, 1), (2, 0, -1)])
    tree, centred = (
        ground_state(truncate(model, basis), observe="field")
        for basis in (Electric(8), kind(8, background="centred"))
    )
    assert centred.energy == pytest.approx(tree.energy, abs=1e-8)
    assert centred.observables == pytest.approx(tree.observables, abs=1e-7)


@pytest.mark.slow
def test_a_pair_far_from_the_origin():
    line = "exact --lattice 4x4 --boundary open --static 0,3,1 --static 3,3,-1"
    assert as_json(f"{line} --basis adapted --levels 2")["energy"] == pytest.approx(
        -0.826, abs=0.01
    )
    assert as_json(line)["energy"] == pytest.approx(-0.768, abs=1e-3)
    released = as_json(f"{line} --basis electric")
    assert (released["background"], round(released["energy"], 3)) == ("tree", -0.117)


# V(3) with 4 adapted levels, which 5 levels change by less than 1e-3 of it.
@pytest.mark.parametrize(("beta", "potential"), [(1, 1.25016), (3, 0.269365)])
def test_the_potential_on_one_qubit_per_plaquette(beta, potential):
    found = qlgt.static_potential(QED(Lattice(4, 4, "open"), beta), Adapted(2))
    assert found.potential[2] == pytest.approx(potential, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    "basis", [Electric(1, background="centred"), Magnetic(1, 3, background="centred"), Adapted(3)]
)
@expecting("basis holds only")
def test_circuits_on_centred_registers(basis):
    model = QED(Lattice(3, 2, "open"), 2, static=[(0, 1, 1), (2, 0, -1)])
    encoded = encode(truncate(model, basis))
    assert qlgt.evolve(encoded, 0.2, 8, backend="statevector").trotter_error < 1e-3
    result = qlgt.vqe(encoded, seed=1)
    assert result.fidelity > 0.99
    assert result.energy == pytest.approx(result.noiseless.energy, abs=4 * result.energy_error)


def test_a_stored_scan_is_not_mixed_with_new_choices(tmp_path):
    line = f"scan --boundary open --static 0,1,1 --static 1,1,-1 --out {tmp_path / 'scan.jsonl'}"
    (stored,) = as_json(f"{line} --background tree")["points"]
    assert "background" not in stored["inputs"]  # so its key is the one that was released
    assert "1 stored points" in command(line)[2]
    (fresh,) = as_json(line)["points"]
    assert fresh["key"] != stored["key"]
    assert fresh["energy"] < stored["energy"]


def centres(model):
    ham = truncate(model, Adapted(2, strength=1))
    return ham, np.array([r.centre for r in ham.gauge_registers]) + ham.shifts


@pytest.mark.parametrize(("side", "variables"), [(30, "rotators"), (5, "links")])
def test_at_weak_coupling_the_centres_are_the_coulomb_field(side, variables):
    static = [(side // 4, side // 2, 1), (3 * side // 4, side // 2 + 1, -1)]
    model = QED(Lattice(side, side, "open"), 30, static=static, variables=variables)
    loops = model.formulation.gauss.loops.toarray()
    coulomb = np.linalg.lstsq(loops, -model.formulation.fixed_field())[0]
    np.testing.assert_allclose(centres(model)[1], coulomb, atol=5e-4)


@pytest.mark.parametrize("beta", [0.2, 1, 3])
@pytest.mark.parametrize("boundary", ["open", "periodic"])
def test_large_lattices_keep_the_symmetry_exactly(boundary, beta):
    """A half turn swaps the charges, and with their signs reversed it negates every rotator."""
    static, winding = [(5, 6, 1), (9, 8, -1)], (0, 0) if boundary == "periodic" else None
    lattice = Lattice(15, 15, boundary)
    model = QED(lattice, beta, static=static, winding=winding, variables="all-rotators")
    at = dict(zip(model.formulation.cells, centres(model)[1], strict=True))
    assert all((at[x, y] + at[(13 - x) % 15, (13 - y) % 15]) % 1 == 0 for x, y in at)
    assert any(centre % 0.5 for centre in at.values())


def test_registers_far_from_the_charges_are_shared():
    ham, _ = centres(QED(Lattice(20, 20, "open"), 1, static=[(8, 10, 1), (12, 10, -1)]))
    assert len({*map(id, ham.gauge_registers)}) == len(set(ham.gauge_registers)) < 50
