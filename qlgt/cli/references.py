"""The command `reference`."""

import dataclasses
from typing import Annotated

import qlgt
from qlgt.cli.classical import (
    FirstCharge,
    Observe,
    charge_option,
    observed,
    show,
)
from qlgt.cli.declare import option
from qlgt.cli.output import DEFAULT_OUTPUT, Output, PlotFile, Text
from qlgt.cli.parsing import optional, real, whole
from qlgt.cli.problem import DEFAULT_PROBLEM, ModelOptions, Problem
from qlgt.references.choice import BUILT_IN, is_untruncated, named_reference
from qlgt.support import checks

METHODS = "; ".join(f"{name}, {kind.summary}" for name, kind in BUILT_IN.items())
Precision = Annotated[
    Text, option("The error in the plaquette that Monte Carlo or DMRG runs until.", metavar="EPS")
]


def reference(
    *,
    method: Annotated[
        str,
        option(f"{METHODS}; or auto (default), the first that fits.", metavar="NAME"),
    ] = "auto",
    precision: Precision = None,
    energy_precision: Annotated[Text, option("The same for the energy.", metavar="EPS")] = None,
    observe: Observe = None,
    potential: Annotated[bool, option("Also the static potential V(r).")] = False,
    first_charge: FirstCharge = None,
    plot: PlotFile = None,
    seed: Annotated[str, option("The random seed; 0 by default.", metavar="N")] = "0",
    problem: Problem = DEFAULT_PROBLEM,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Find the ground state's values classically: exactly, by Monte Carlo or by DMRG."""
    with output.session(plot) as terminal:
        model, number = problem.model(), whole("--seed", seed)
        charge = charge_option(first_charge, potential)
        asked = {
            "precision": optional(real, "--precision", precision),
            "energy_precision": optional(real, "--energy-precision", energy_precision),
        }
        named = named_reference(method, model, **asked)
        untruncated = named is not None and refuses_truncation(problem, named.name)
        if plot and not potential:
            observe = [*(observe or ()), "field", *["charge"] * bool(model.matter)]
        ham = None if untruncated else problem.hamiltonian(1, observed(observe))
        result = qlgt.reference(
            ham or model,
            method,
            observe=observed(observe),
            seed=number,
            progress=terminal.progress,
            **asked,
        )
        untruncated = is_untruncated(result.method)
        solved = model if ham is None else ham.model if untruncated else ham
        data = solved.describe() | {"seed": number} | result.to_dict()
        curve = None
        if potential:
            basis = None if untruncated else problem.one_basis()
            curve = qlgt.static_potential(
                model,
                basis,
                method=result.method,
                first_charge=charge,
                seed=number,
                progress=terminal.progress,
            )
        show(terminal, data, result, curve, drawn=curve)


def refuses_truncation(problem: Problem, method: str) -> bool:
    """Whether the method solves U(1) itself. If so, an option for the truncation is refused."""
    if not is_untruncated(method):
        return False
    for field in dataclasses.fields(Problem)[len(dataclasses.fields(ModelOptions)) :]:
        if (value := getattr(problem, field.name)) != field.default:
            raise checks.no_effect(field.name, value, f"in {method}, which truncates nothing")
    return True
