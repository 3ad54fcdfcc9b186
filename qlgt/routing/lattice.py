"""The lattice router: layers of commuting bonds, written along one network of swaps."""

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qlgt.routing.bonds import Angle, bond_layers
from qlgt.routing.chip import Chip
from qlgt.routing.network import CouplerStep, network_for
from qlgt.routing.on_chip import OnChip
from qlgt.support.errors import warn
from qlgt.support.work import MORE_WORK, Budget

_MOVES_PER_BOND, _SECONDS_PER_MOVE = 120_000, 5e-7  # of the annealing
_SPARSEST = 0.25  # every layer pays for all the swaps, so it must hold this share of the bonds


def embedded(circuit: QuantumCircuit, target: Target) -> OnChip | None:
    """The circuit laid on the target as a lattice; None unless it is layers of commuting bonds.

    The target's other qubits must start in |0⟩, and those left over end in it.
    """
    if (found := bond_layers(circuit)) is None:
        return None
    filled = sum(map(len, found.layers)) / (len(found.bonds) * len(found.layers))
    if filled < _SPARSEST or (chip := Chip(target)).size < circuit.num_qubits:
        return None
    moves = _MOVES_PER_BOND * len(found.bonds)
    if (affordable := int(Budget().seconds / _SECONDS_PER_MOVE)) < moves:
        warn(f"the search for a layout on the chip was cut short; for fewer gates, {MORE_WORK}")
    tracks, steps = network_for(circuit.num_qubits, found.bonds, chip, min(moves, affordable))
    # The layers run forwards and backwards in turn. The last ends on the qubits that read best.
    forwards = len(found.layers) % 2 == 1
    starts = [chip.qubits[place] for place in tracks[:, 0 if forwards else -1]]
    result = OnChip(circuit, target, starts)
    result.circuit.global_phase = found.phase
    for singles, layer in zip(found.singles, found.layers, strict=False):
        result.append(singles)
        for step in steps if forwards else steps[::-1]:
            angle = layer.get(step.bond) if step.bond else None
            if step.swap:
                result.swap(chip.qubits[step.on[0]], chip.qubits[step.on[1]], angle)
            elif angle is not None:
                _rotate(result.circuit, chip, step, angle)
        forwards = not forwards
    result.append(found.singles[-1])
    return result


def _rotate(circuit: QuantumCircuit, chip: Chip, step: CouplerStep, angle: Angle) -> None:
    *carry, (a, b) = ([chip.qubits[place] for place in pair] for pair in (*step.carry, step.on))
    # An unbound angle may leave the bounds of a native RZZ.
    native = chip.direct[step.on] < 2 * chip.cx[step.on] and isinstance(angle, float)
    carry += [[a, b]] * (not native)
    for pair in carry:
        circuit.cx(*pair)
    if native:
        circuit.rzz(angle, a, b)
    else:
        circuit.rz(angle, b)
    for pair in carry[::-1]:
        circuit.cx(*pair)
