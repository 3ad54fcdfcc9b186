"""The terms on many registers, where no state vector fits, run on single basis states."""

from collections import defaultdict, deque

import numpy as np
import pytest

from qlgt import QED, Electric, Fermions, Lattice, Magnetic, encode, truncate
from qlgt.synthesis.builder import Builder
from qlgt.synthesis.recode import recoding
from qlgt.synthesis.trotter.compile import layout_of
from qlgt.synthesis.trotter.term_blocks import term_blocks

TIME = 0.37


def apply(gates, state):
    for bits, matrix in gates:
        if len(bits) == 2:
            state = {w ^ (w >> bits[0] & 1) << bits[1]: a for w, a in state.items()}
            continue
        after, (bit,) = {}, bits
        for w, amplitude in state.items():
            for value in (0, 1):
                key = w & ~(1 << bit) | value << bit
                after[key] = after.get(key, 0) + matrix[value][w >> bit & 1] * amplitude
        state = {w: a for w, a in after.items() if abs(a) > 1e-12}
        assert len(state) < 10_000
    return state


def run_sparse(circuit, word, width=1):
    """The few amplitudes that a nearly reversible circuit makes of one bit string.

    Gates within a group of `width` qubits are put off for as long as they would add amplitudes.
    """
    state = {word: np.exp(1j * circuit.global_phase)}
    index = {q: i for i, q in enumerate(circuit.qubits)}
    runs, joining = defaultdict(lambda: deque([[]])), []
    for step in circuit.data:
        gate = [index[qubit] for qubit in step.qubits], step.matrix.tolist()
        groups = {bit // width for bit in gate[0]}
        if len(groups) == 1:
            runs[groups.pop()][-1].append(gate)
            continue
        joining.append((gate, groups))
        for group in groups:
            runs[group].append([])
    for gate, groups in joining:
        state = apply([*(g for group in groups for g in runs[group].popleft()), gate], state)
        for group in groups:
            if len(early := apply(runs[group][0], state)) <= len(state):
                state, runs[group][0] = early, []
    return apply([gate for (rest,) in runs.values() for gate in rest], state)


def widest_term(model, basis, max_ancillas=None):
    """That term, its circuit, and the map from levels to bit strings."""
    qubits = encode(truncate(model, basis))
    ham, layout = qubits.hamiltonian, layout_of(recoding(qubits), max_ancillas)
    term = max(ham.parts.get("hopping", ham.terms), key=lambda term: len(term.factors))
    (block,), builder = term_blocks(ham.registers, term, layout), Builder(layout)
    block.emit(builder, [(part, TIME) for part in range(block.parts)])

    def word(levels):
        return sum(
            int(k ^ k >> 1) << own.start for k, own in zip(levels, qubits.qubits, strict=True)
        )

    return term, builder.finish(), word


def same(found, expected):
    return all(abs(found.get(w, 0) - expected.get(w, 0)) < 1e-10 for w in {*found, *expected})


@pytest.mark.parametrize(
    ("side", "cutoff", "max_ancillas"), [(6, 3, None), (6, 2, None), (10, 1, None), (4, 1, 0)]
)
def test_electric_term_on_all_rotators(side, cutoff, max_ancillas):
    term, circuit, word = widest_term(QED(Lattice(side, side)), Electric(cutoff), max_ancillas)
    rng, count = np.random.default_rng(side), side**2 - 1
    for trial in range(6):
        levels = rng.integers(1, 2 * cutoff, count)
        for edge in [[], [0], [2 * cutoff], [0, 2 * cutoff]][trial % 4]:
            levels[rng.integers(count)] = edge
        # The term moves along the line levels + k; the last register's parity picks the half.
        line = [levels + k for k in range(-levels.min(), 2 * cutoff - levels.max() + 1)]
        state = np.array([np.array_equal(point, levels) for point in line], complex)
        cosine, sine = np.cos(term.coefficient * TIME), -1j * np.sin(term.coefficient * TIME)
        for half in (0, 1):
            for k in range(len(line) - 1):
                if line[k][-1] % 2 == half:
                    state[k : k + 2] = np.array([[cosine, sine], [sine, cosine]]) @ state[k : k + 2]
        assert same(
            run_sparse(circuit, word(levels), (2 * cutoff).bit_length()),
            dict(zip(map(word, line), state, strict=True)),
        )


@pytest.mark.parametrize(
    ("side", "cutoff", "variables"), [(6, 3, "rotators"), (7, 1, "rotators"), (4, 3, "links")]
)
def test_magnetic_term_on_many_registers(side, cutoff, variables):
    term, circuit, word = widest_term(
        QED(Lattice(side, side), variables=variables), Magnetic(cutoff, 11)
    )
    count = side**2 + (1 if variables == "links" else -1)
    for levels in (
        np.random.default_rng(1).integers(0, 2 * cutoff + 1, count),
        np.full(count, 2 * cutoff),
    ):
        angle = 2 * np.pi * sum(f.power * (levels[f.register] - cutoff) for f in term.factors) / 23
        expected = {word(levels): np.exp(-2j * TIME * term.coefficient * np.cos(angle))}
        assert same(run_sparse(circuit, word(levels)), expected)


def test_longest_hop_with_its_jordan_wigner_string():
    term, circuit, word = widest_term(QED(Lattice(4, 4), matter=Fermions()), Electric(2))
    rng = np.random.default_rng(2)
    for _ in range(4):
        levels = np.r_[rng.integers(1, 4, 17), rng.integers(0, 2, 16)]
        for register, symbol, power in term.factors:
            if symbol == "lower" and register >= 17:
                levels[register] = power > 0
        moved, sign = levels.copy(), 1
        for register, symbol, power in term.factors:
            moved[register] -= power * (symbol == "lower")
            sign *= (-1) ** (levels[register] * (symbol == "parity"))
        angle = term.coefficient * TIME
        assert same(
            run_sparse(circuit, word(levels)),
            {word(levels): np.cos(angle), word(moved): -1j * sign * np.sin(angle)},
        )
