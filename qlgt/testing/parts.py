"""One check for each kind of part."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from qiskit.quantum_info import Statevector
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from scipy.linalg import expm

from qlgt.algorithms.estimate import estimate
from qlgt.algorithms.ground import ground_state
from qlgt.algorithms.trotter import trotter
from qlgt.algorithms.vqe import vqe
from qlgt.ansatze.base import Ansatz
from qlgt.ansatze.resolve import resolve_ansatz
from qlgt.bases.auto import Auto
from qlgt.bases.register import Basis
from qlgt.devices.choice import Backend
from qlgt.exact.bare import BareState
from qlgt.mitigation.choice import Mitigations
from qlgt.model.theory import QED
from qlgt.qubits.encode import encode
from qlgt.references.base import Reference
from qlgt.references.choice import resolve_reference
from qlgt.support.errors import InputError
from qlgt.support.progress import silent
from qlgt.synthesis.initial import bare_circuit
from qlgt.testing.catalogue import CATALOGUE, Cases, ensure, run_cases
from qlgt.truncation.truncate import truncate

_SIGMAS = 5  # a sound part passes a thousand such comparisons
_EQUAL = 1e-6  # energies, beyond the tolerance of any solver


def check_ansatz(ansatz: str | Ansatz, cases: Cases = CATALOGUE) -> dict[str, str]:
    """Check that VQE with an ansatz lowers the energy, and reports that of its circuit.

    The energy must lie between the ground state's and that of the best bit string. The ansatz must
    describe itself in JSON, alike before and after training, and refuse only in its `check`.

    Args:
        ansatz: An `Ansatz`, or the name of one of qlgt's.
        cases: A model and a basis for each name.

    Returns:
        The reason for each case that it refused.

    Examples:
        >>> strip = qlgt.QED(qlgt.Lattice(3, 2, "open")), qlgt.Electric(1)
        >>> qlgt.testing.check_ansatz("layered", {"strip": strip})
        {}
    """

    def check(model: QED, basis: Basis) -> None:
        encoded = encode(truncate(model, basis))
        part = resolve_ansatz(ansatz, encoded)
        part.check(encoded, True)
        described = json.dumps(part.describe())
        with _accepted():
            result = vqe(encoded, "statevector", ansatz=part, reference="none", seed=1)
        ensure(json.dumps(part.describe()) == described, "training changed its description")
        qubits = list(range(encoded.num_qubits))
        energy = Statevector(result.circuit).expectation_value(encoded.to_pauli(), qubits).real
        ensure(
            abs(result.energy - energy) < _EQUAL,
            f"it reports an energy of {result.energy}, and its circuit has {energy}",
        )
        matrix = encoded.hamiltonian.to_sparse().toarray()
        lowest, unentangled = np.linalg.eigvalsh(matrix)[0], matrix.diagonal().real.min()
        ensure(
            lowest - _EQUAL < energy < max(unentangled - _EQUAL, lowest + _EQUAL),
            f"its energy {energy} is not between the ground state's, {lowest}, and the best bit "
            f"string's, {unentangled}",
        )

    return run_cases(check, cases)


def check_basis(basis: Basis, cases: Cases = CATALOGUE) -> dict[str, str]:
    """Check that a basis's matrices are those of a rotator, and that every later step takes them.

    P must lower R and have a norm of at most 1. The eigensolver, the Pauli sum and a Trotter step
    must agree with the dense Hamiltonian.

    Args:
        basis: The basis.
        cases: A model and a basis for each name. Only the models are used.

    Returns:
        The reason for each case that it refused.

    Examples:
        >>> cases = {name: qlgt.testing.CATALOGUE[name] for name in ("ring", "all-links")}
        >>> list(qlgt.testing.check_basis(qlgt.Adapted(2), cases))
        ['all-links']
    """

    def check(model: QED, _: Basis) -> None:
        ham = truncate(model, basis)
        json.dumps(ham.describe())
        for register in ham.gauge_registers:
            lowering = register.lowering(1)
            ensure(np.linalg.norm(lowering, 2) < 1 + _EQUAL, "P has a norm above 1")
            shifted = (own @ register.value_state(0) for own in (lowering, lowering.conj().T))
            below, above = (np.vdot(v, register.value(1) @ v) / np.vdot(v, v) for v in shifted)
            ensure(below.real < above.real, "P doesn't lower R")
        encoded, matrix = encode(ham), ham.to_sparse().toarray()
        words, lowest = encoded.code_words(), np.linalg.eigvalsh(matrix)[0]
        on_words = encoded.to_pauli().to_matrix(sparse=True)[words][:, words]
        ensure(np.allclose(on_words.toarray(), matrix), "the Pauli sum is not the Hamiltonian")
        ensure(abs(ground_state(ham).energy - lowest) < _EQUAL, "the ground state is not found")
        start = np.exp(1j * np.arange(len(matrix)) ** 2) / np.sqrt(len(matrix))
        dt = 0.01 / float(np.linalg.norm(matrix, 2))
        step, wanted = trotter(encoded, dt), expm(-1j * dt * matrix) @ start
        state = np.zeros(2**step.num_qubits, complex)
        state[words] = start
        error = np.linalg.norm(Statevector(state).evolve(step).data[words] - wanted)
        ensure(error < np.linalg.norm(wanted - start) / 50, "a Trotter step is not exp(−iH·dt)")

    return run_cases(check, cases)


def check_mitigation(
    mitigation: Mitigations, cases: Cases = CATALOGUE, backend: Backend | None = None
) -> dict[str, str]:
    """Check that a mitigation adds no bias, and removes some.

    The state is the bare vacuum, with a small ZZ rotation on each pair of neighbouring qubits.
    Under depolarising and readout errors no value may end further from the truth than the raw one,
    beyond its error bar. Over all cases, the values must end nearer.

    Args:
        mitigation: A `Mitigation`, the name of one of qlgt's, or a list of them.
        cases: A model and a basis for each name.
        backend: In place of Aer with that noise. It need not be noisy, so no gain is asked for.

    Returns:
        The reason for each case that it refused.

    Examples:
        >>> strip = qlgt.QED(qlgt.Lattice(3, 2, "open")), qlgt.Electric(1)
        >>> qlgt.testing.check_mitigation("readout", {"strip": strip})
        {}
    """
    noise, gains = NoiseModel(), []
    noise.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cz")
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.02, 0.98]]))

    def check(model: QED, basis: Basis) -> None:
        encoded = encode(truncate(model, basis))
        circuit = bare_circuit(BareState(encoded.hamiltonian), encoded)
        for qubit in range(encoded.num_qubits - 1):
            circuit.rzz(0.2, qubit, qubit + 1)
        truth = estimate(encoded, circuit, "statevector")
        found = estimate(
            encoded,
            circuit,
            backend or "aer",
            noise_model=None if backend else noise,
            mitigation=mitigation,
            shots=1000,
            seed=1,
        )
        for name in found.raw.keys() & {"energy", "plaquette"}:
            true, error = getattr(truth, name), getattr(found, f"{name}_error")
            bias, raw_bias = abs(getattr(found, name) - true), abs(found.raw[name].value - true)
            ensure(
                bias < raw_bias + _SIGMAS * error + _EQUAL,
                f"the {name} is {bias:.2g} ± {error:.1g} off, and the raw one {raw_bias:.2g}",
            )
            gains.append((raw_bias - bias) / (found.raw[name].error + _EQUAL))

    refusals = run_cases(check, cases)
    ensure(bool(backend) or sum(gains) > 0, "the values are no nearer the truth than the raw ones")
    return refusals


def check_reference(reference: str | Reference, cases: Cases = CATALOGUE) -> dict[str, str]:
    """Check a reference's energy and ⟨□⟩ against diagonalisation, within its own errors.

    It is compared with the truncation, or with U(1) itself if its `is_truncated` is False.

    Args:
        reference: A `Reference`, or the name of one of qlgt's. It may refuse only in its `check`.
        cases: A model and a basis for each name.

    Returns:
        The reason for each case that it refused.

    Examples:
        >>> qlgt.testing.check_reference("exact", {"torus": (qlgt.QED(), qlgt.Electric(1))})
        {}
    """

    def check(model: QED, basis: Basis) -> None:
        ham = truncate(model, basis)
        part = resolve_reference(reference, ham)
        assert part is not None
        with _accepted():
            found = part.solve(ham, (), 1, silent)
        json.dumps(found.to_dict(), allow_nan=False)
        if part.is_truncated is False:
            ham = truncate(replace(ham.model, variables="rotators"), Auto(accuracy=1e-4))
        exact = ground_state(ham)
        for name in ("energy", "plaquette") if model.lattice.planes else ("energy",):
            value, true = getattr(found, name), getattr(exact, name)
            error = getattr(found, f"{name}_error")
            unknown = exact.truncation_errors[name] if part.is_truncated is False else 0
            ensure(
                abs(value - true) < _SIGMAS * error + (unknown or 0) + _EQUAL,
                f"the {name} is {value} ± {error:.1g}, and by diagonalisation {true}",
            )

    return run_cases(check, cases)


@contextmanager
def _accepted() -> Iterator[None]:
    try:
        yield
    except InputError as refusal:
        raise AssertionError(f"it refused only after the work had begun: {refusal}") from refusal
