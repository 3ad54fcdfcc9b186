"""The command `reference`."""

import dataclasses
from typing import Annotated

import qlgt
from qlgt.cli.classical import FirstCharge, Observe, observed, potential_of, show
from qlgt.cli.declare import Choice, Real, Whole, option, refuse_given
from qlgt.cli.output import DEFAULT_OUTPUT, Output, PlotFile
from qlgt.cli.problem import DEFAULT_PROBLEM, ModelOptions, Problem
from qlgt.references.choice import BUILT_IN, is_untruncated, named_reference
from qlgt.support import checks

Precision = Annotated[
    Real, option("The error in the plaquette that Monte Carlo or DMRG runs until.")
]


def reference(
    *,
    method: Annotated[
        Choice, option(f"{', '.join(BUILT_IN)}, or auto (default), the first that fits.")
    ] = "auto",
    precision: Precision = None,
    energy_precision: Annotated[Real, option("The same for the energy.")] = None,
    observe: Observe = None,
    potential: Annotated[bool, option("Also the static potential V(r).")] = False,
    first_charge: FirstCharge = None,
    plot: PlotFile = None,
    seed: Annotated[Whole, option("The random seed; 0 by default.")] = None,
    problem: Problem = DEFAULT_PROBLEM,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Find the ground state's values classically: exactly, by Monte Carlo or by DMRG."""
    with output.session(plot) as terminal:
        if not potential:
            refuse_given({"--first-charge": first_charge}, "without --potential")
        model, seed = problem.model(), seed or 0
        named = named_reference(method, model, precision, energy_precision)
        untruncated = named is not None and refuses_truncation(problem, named.name)
        if plot and not potential:
            observe = [*(observe or ()), "field", *["charge"] * bool(model.matter)]
        ham = None if untruncated else problem.hamiltonian(1, observed(observe))
        result = qlgt.reference(
            ham or model,
            method,
            observe=observed(observe),
            precision=precision,
            energy_precision=energy_precision,
            seed=seed,
            progress=terminal.progress,
        )
        solved, options = ham or model, {"method": result.method, "seed": seed}
        if is_untruncated(result.method):
            solved, options["basis"] = ham.model if ham else model, None
        curve = potential_of(problem, potential, first_charge, terminal, **options)
        data = solved.describe() | {"seed": seed} | result.to_dict()
        show(terminal, data, result, curve, drawn=curve)


def refuses_truncation(problem: Problem, method: str) -> bool:
    """Whether the method solves U(1) itself. If so, an option for the truncation is refused."""
    if not is_untruncated(method):
        return False
    for field in dataclasses.fields(Problem)[len(dataclasses.fields(ModelOptions)) :]:
        if (value := getattr(problem, field.name)) != field.default:
            raise checks.no_effect(field.name, value, f"in {method}, which truncates nothing")
    return True
