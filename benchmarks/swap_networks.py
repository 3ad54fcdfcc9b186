"""Qiskit's `Commuting2qGateRouter`, with the choices that it leaves to its user searched for."""

import itertools
from collections.abc import Collection, Iterator

import numba
import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap, PassManager, Target, generate_preset_pass_manager
from qiskit.transpiler.passes.routing.commuting_2q_gate_routing import (
    Commuting2qGateRouter,
    FindCommutingPauliEvolutions,
    SwapStrategy,
)

from qlgt.devices.patch import DEAD, Pair, best_path, coupler_errors
from qlgt.routing.bonds import BondLayers, bond_layers
from qlgt.synthesis.layouts import set_layout

LAYERS, MOVES = 24, 4_000_000


def swap_networks(
    circuit: QuantumCircuit, target: Target, healthy: dict[Pair, float], moves: int = MOVES
) -> Iterator[QuantumCircuit]:
    """A route for each swap strategy and placement; none unless it is one layer of bonds."""
    found = bond_layers(circuit)
    if found is None or len(found.layers) != 1:
        return
    neighbours = np.full((target.num_qubits, circuit.num_qubits), -1)
    for qubit in range(circuit.num_qubits):
        own = [sum(bond) - qubit for bond in found.bonds if qubit in bond]
        neighbours[qubit, : len(own)] = own
    working = {pair: error for pair, error in coupler_errors(target).items() if error < DEAD}
    manager = generate_preset_pass_manager(
        3, target=target, initial_layout=[*range(target.num_qubits)], routing_method="none"
    )
    for couplers, power in itertools.product((healthy, working), (1, 3)):
        for strategy, colours in strategies(target, couplers, circuit.num_qubits):
            waits = np.where(strategy.distance_matrix < 0, 2 * LAYERS, strategy.distance_matrix)
            usable = np.array(sorted({qubit for pair in colours for qubit in pair}))
            places = annealed(neighbours, waits.astype(float) ** power, usable, moves)
            if all(waits[places[a], places[b]] <= LAYERS for a, b in found.bonds):
                router = Commuting2qGateRouter(strategy, colours)
                plain, starts, ends = route(circuit, found, places, router, target.num_qubits)
                routed = manager.run(plain)
                set_layout(routed, starts, ends)
                yield routed


def strategies(
    target: Target, couplers: dict[Pair, float], size: int
) -> Iterator[tuple[SwapStrategy, dict[Pair, int]]]:
    """The line on the best chain; and on the whole chip, two or all colours of couplers in turn."""

    def cycling(colours: dict[Pair, int], turns: Collection[int]) -> tuple[SwapStrategy, dict]:
        both = colours | {pair[::-1]: colour for pair, colour in colours.items()}
        chip = CouplingMap()
        for qubit in range(target.num_qubits):
            chip.add_physical_qubit(qubit)
        chip.graph.add_edges_from_no_data(list(both))
        layers = [tuple(pair for pair in colours if colours[pair] == turn) for turn in turns]
        return SwapStrategy(chip, tuple(itertools.islice(itertools.cycle(layers), LAYERS))), both

    if chain := best_path(target, couplers, size):
        yield cycling({pair: k % 2 for k, pair in enumerate(itertools.pairwise(chain))}, (0, 1))
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list(list(couplers))
    edges = rustworkx.graph_bipartite_edge_color(graph)
    colours = {pair: edges[index] for index, pair in enumerate(couplers)}
    every = sorted(set(colours.values()))
    for turns in (*itertools.combinations(every, 2), every):
        yield cycling(colours, turns)


@numba.njit
def annealed(neighbours, cost, usable, moves):
    """The place of each qubit, real or blank, with the least cost summed over the bonds."""
    np.random.seed(0)
    places, size = np.random.permutation(usable), neighbours.shape[1]
    for temperature in np.exp(np.linspace(np.log(cost.mean()), np.log(0.05), moves)):
        a, b = np.random.randint(size), np.random.randint(len(places))
        change = 0.0
        for moved, to in ((a, b), (b, a)):
            for other in neighbours[moved]:
                if other < 0:
                    break
                if other != to:
                    change += cost[places[to], places[other]] - cost[places[moved], places[other]]
        if change < -temperature * np.log(np.random.random()):
            places[a], places[b] = places[b], places[a]
    return places[:size]


def route(
    circuit: QuantumCircuit,
    found: BondLayers,
    places: np.ndarray,
    router: Commuting2qGateRouter,
    width: int,
) -> tuple[QuantumCircuit, list[int], list[int]]:
    """The router's gates, less the swaps of qubits whose bonds are all done or all to come."""
    terms = [("ZZ", places[[*bond]].tolist(), angle / 2) for bond, angle in found.layers[0].items()]
    bonds = QuantumCircuit(width)
    bonds.append(PauliEvolutionGate(SparsePauliOp.from_sparse_list(terms, width)), range(width))
    swapped = PassManager([FindCommutingPauliEvolutions(), router]).run(bonds)
    steps = [(s.operation, [swapped.find_bit(q).index for q in s.qubits]) for s in swapped.data]
    holds, limits = dict(zip(places.tolist(), circuit.qubits, strict=True)), []
    for _ in range(2):  # forwards and backwards
        reached, first, kept = set(), dict(holds), []
        for operation, (a, b) in steps:
            if operation.name != "swap":
                reached |= {a, b}
            elif reached & {a, b}:
                holds[a], holds[b] = holds.get(b), holds.get(a)
                reached |= {a, b}
            else:
                holds[a], holds[b] = first[a], first[b] = holds.get(b), holds.get(a)
                continue
            kept.append((operation, (a, b)))
        steps = kept[::-1]
        limits.append({qubit: place for place, qubit in first.items()})
    result = QuantumCircuit(width, global_phase=found.phase)
    for singles, where, gates in zip(found.singles, limits, (steps, []), strict=True):
        for single in singles:
            result.append(single.operation, [where[qubit] for qubit in single.qubits])
        for operation, on in gates:
            result.append(operation, on)
    starts, ends = ([where[qubit] for qubit in circuit.qubits] for where in limits)
    return result, starts, ends
