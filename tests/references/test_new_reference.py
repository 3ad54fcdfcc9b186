"""A new reference is one class and one line of the table, and every caller then reaches it."""

import numpy as np
import pytest
from helpers import as_json

import qlgt
from qlgt.hamiltonian.matrices.space import Space
from qlgt.references.base import Reference, ReferenceResult
from qlgt.references.choice import BUILT_IN
from qlgt.support.limits import require_memory


class Dense(Reference):
    """Diagonalisation of H as a dense matrix."""

    name, is_truncated = "dense", True

    def check(self, ham):
        require_memory(64 * ham.dimension**2, "dense diagonalisation")

    def solve(self, ham, observe, seed, progress):
        space = Space(ham)
        energies, states = np.linalg.eigh(space.sparse_matrix(ham.terms).toarray())
        plaquette = np.vdot(states[:, 0], space.sparse_matrix(ham.plaquette) @ states[:, 0]).real
        return ReferenceResult(self.name, energies[0], plaquette if ham.plaquette else None)


def test_every_caller_follows_the_table(monkeypatch, tmp_path):
    monkeypatch.setitem(BUILT_IN, Dense.name, Dense)
    model, basis = qlgt.QED(qlgt.Lattice(2, 2, "open"), 0.5), qlgt.Electric(1)
    ham = qlgt.truncate(model, basis)
    exact = qlgt.ground_state(ham)
    line = "reference --method dense --lattice 2x2 --boundary open --beta 0.5 --basis electric -l 1"
    run = qlgt.vqe(qlgt.encode(ham), backend="statevector", reference="dense")
    (point,) = qlgt.scan(model, [0.5], basis, tmp_path / "scan.jsonl", method="dense").points
    for found in (as_json(line), run.reference.to_dict(), point):
        assert found["method"] == "dense"
        assert (found["energy"], found["plaquette"]) == pytest.approx(
            (exact.energy, exact.plaquette)
        )
    assert point["truncation_errors"]["energy"] == pytest.approx(exact.truncation_errors["energy"])
    curves = (qlgt.static_potential(model, basis, method=own) for own in ("dense", "exact"))
    assert next(curves).potential == pytest.approx(next(curves).potential)
