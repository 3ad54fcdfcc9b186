"""The part of a device worth using: healthy qubits and couplers, and the best path among them."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.transpiler import InstructionProperties, Target

from qlgt.devices.base import Device
from qlgt.support.errors import InputError, warn

Pair = tuple[int, int]

DEAD = 0.25  # an error rate at which a gate or a readout is of no use
BAD = 5  # times the median error of its kind
_BEAM = 300  # partial paths that are kept
_GATES_PER_COUPLER = 3  # in a typical circuit on a path


@dataclass(frozen=True, eq=False)
class Patch:
    """Qubit k of `target` is the device's `qubits[k]`."""

    qubits: tuple[int, ...]
    target: Target | None


def _stated(properties: InstructionProperties | None) -> float | None:
    error = properties.error if properties else None
    return None if error is None or np.isnan(error) else float(error)


class Errors:
    """A target's error rates. One that it leaves out counts as bad for its kind, not as zero."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._assumed: dict[str | None, float] = {}

    def __call__(self, name: str, qubits: tuple[int, ...]) -> float:
        if name not in self._target:
            return 0.0
        entries = self._target[name]
        if (error := _stated(entries.get(qubits) or entries.get(None))) is not None:
            return error
        kind = None if len(qubits) == 2 else name  # all two-qubit gates are of one kind
        if kind not in self._assumed:
            peers = _stated_couplers(self._target).values()
            stated = peers if kind is None else map(_stated, entries.values())
            working = [error for error in stated if error is not None and error < DEAD]
            self._assumed[kind] = min(BAD * float(np.median(working or [0])), DEAD / 2)
        return self._assumed[kind]


def summed_error(circuit: QuantumCircuit, target: Target | None) -> float:
    """The sum of the gates' error rates: about the chance that one fails."""
    if target is None:
        return 0.0
    index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
    steps = (step for step in circuit.data if step.name not in ("rz", "barrier"))
    uses = Counter((step.name, tuple(index[q] for q in step.qubits)) for step in steps)
    error = Errors(target)
    return sum(count * error(*use) for use, count in uses.items())


def pair_gates(target: Target) -> list[tuple[Pair, str, tuple[int, ...]]]:
    return [
        ((min(qubits), max(qubits)), name, qubits)
        for name in target.operation_names
        for qubits in target[name]
        if qubits is not None and len(qubits) == 2
    ]


def _stated_couplers(target: Target) -> dict[Pair, float]:
    errors: dict[Pair, float] = {}
    for pair, name, qubits in pair_gates(target):
        if (error := _stated(target[name][qubits])) is not None:
            errors[pair] = min(errors.get(pair, np.inf), error)
    return errors


def coupler_errors(target: Target) -> dict[Pair, float]:
    """Each coupled pair, lower qubit first, with its best gate's error."""
    stated, error = _stated_couplers(target), Errors(target)
    return {
        pair: stated[pair] if pair in stated else error(name, qubits)
        for pair, name, qubits in pair_gates(target)
    }


def bad_error(errors: Sequence[float]) -> float:
    """The error from which one of these couplers counts as bad."""
    return min(DEAD, max(BAD * float(np.median(errors or [0])), 0.01))


def largest_joined(couplers: Collection[Pair]) -> set[int]:
    """The largest set of qubits that these couplers connect."""
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list(list(couplers))
    parts: list[set[int]] = rustworkx.connected_components(graph)
    return max(parts, key=len, default=set())


def healthy_couplers(device: Device, size: int) -> dict[Pair, float]:
    """The couplers of the largest connected set that avoids bad parts, or at least dead ones."""
    target = device.target
    assert target is not None
    if size > target.num_qubits:
        raise InputError(
            f"`backend` {device.name}: has {target.num_qubits} qubits, "
            f"and the circuit needs {size}; "
            "use a larger device, a smaller `lattice` or `cutoff`, or `encoding` compact"
        )
    errors = coupler_errors(target)
    if not errors:
        return {}
    rate, stated = Errors(target), _stated_couplers(target)
    dead = {
        q for q in range(target.num_qubits) if max(rate(n, (q,)) for n in ("sx", "measure")) >= DEAD
    }
    good = bad_error([*stated.values()])
    unknown = errors.keys() - stated.keys()
    for ceiling, admitted in ((good, set()), (good, unknown), (DEAD, unknown)):
        allowed = admitted | {pair for pair, error in stated.items() if error < ceiling}
        usable = {pair: e for pair, e in errors.items() if pair in allowed and not dead & set(pair)}
        if len(largest := largest_joined(usable)) >= size:
            if ceiling > good:
                warn(f"{size} qubits only fit on {device.name} by using some of its bad couplers")
            return {pair: error for pair, error in usable.items() if pair[0] in largest}
    raise InputError(
        f"`backend` {device.name}: only {len(largest)} qubits are joined by working couplers, "
        f"and the circuit needs {size}; use another device"
    )


def best_path(target: Target, couplers: dict[Pair, float], size: int) -> tuple[int, ...] | None:
    """The path of `size` qubits with the least error in gates and readout, by a beam search."""
    neighbours: dict[int, dict[int, float]] = {}
    for (a, b), error in sorted(couplers.items()):
        neighbours.setdefault(a, {})[b] = neighbours.setdefault(b, {})[a] = error
    rate = Errors(target)
    own = {q: rate("measure", (q,)) + 10 * rate("sx", (q,)) for q in neighbours}
    beam: list[tuple[float, tuple[int, ...]]] = [(own[q], (q,)) for q in neighbours]
    for _ in range(size - 1):
        beam = sorted(
            (cost + _GATES_PER_COUPLER * error + own[qubit], (*path, qubit))
            for cost, path in beam
            for qubit, error in neighbours[path[-1]].items()
            if qubit not in path
        )[:_BEAM]
    return min(beam)[1] if beam else None


def choose_patch(device: Device, size: int, *, path: bool) -> Patch:
    """The best path of `size` qubits if asked for and possible, else all healthy qubits."""
    target = device.target
    if target is None or not target.num_qubits or not (couplers := healthy_couplers(device, size)):
        return Patch(tuple(range(size)), target)
    qubits = best_path(target, couplers, size) if path else None
    qubits = qubits or tuple(sorted({qubit for pair in couplers for qubit in pair}))
    return Patch(qubits, restricted(target, qubits, couplers, assume_errors=True))


def restricted(
    target: Target,
    qubits: Sequence[int],
    couplers: Collection[Pair],
    *,
    assume_errors: bool = False,
) -> Target:
    """The target's gates and measurement on these qubits and couplers, renumbered from zero.

    `assume_errors` fills in missing error rates, which Qiskit's layouts would read as zero.
    """
    rate = Errors(target)
    index = {qubit: position for position, qubit in enumerate(qubits)}
    properties = target.qubit_properties and [target.qubit_properties[q] for q in qubits]
    part = Target(num_qubits=len(qubits), dt=target.dt, qubit_properties=properties or None)
    for name in sorted(target.operation_names):
        operation = target.operation_from_name(name)
        if not isinstance(operation, Gate) and name != "measure":
            continue
        everywhere = {(q,): None for q in qubits} if operation.num_qubits == 1 else {}
        entries = {}
        for on, entry in (everywhere if None in target[name] else target[name]).items():
            if set(on) <= index.keys() and (len(on) == 1 or (min(on), max(on)) in couplers):
                if assume_errors and _stated(entry) is None and (error := rate(name, on)):
                    entry = InstructionProperties(entry and entry.duration, error)
                entries[tuple(index[q] for q in on)] = entry
        if entries:
            part.add_instruction(operation, entries, name=name)
    return part
