"""The commands that need no backend: exact, pauli, converge."""

from typing import Annotated

import qlgt
from qlgt.cli import parsing, study_views, views
from qlgt.cli.declare import BASIS, option
from qlgt.cli.output import DEFAULT_OUTPUT, Output, PlotFile, Text
from qlgt.cli.problem import (
    DEFAULT_MODEL,
    DEFAULT_PROBLEM,
    Encoding,
    ModelOptions,
    Problem,
    refuse_given,
)

Observe = Annotated[
    list[str] | None,
    option(
        "Further observables: energy-parts, plaquettes, field, field-squared, charge, "
        "condensate, wilson, or all.",
        metavar="NAMES",
    ),
]
States = Annotated[Text, option("How many of the lowest states; 2 gives the gap.", metavar="K")]


def observed(observe: list[str] | None) -> list[str]:
    return [name for text in observe or () for name in parsing.items(text)]


def exact(
    *,
    states: States = None,
    observe: Observe = None,
    potential: Annotated[bool, option("Also compute the static potential V(r).")] = False,
    plot: PlotFile = None,
    problem: Problem = DEFAULT_PROBLEM,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Find the lowest states by exact diagonalisation."""
    with output.session(plot) as terminal:
        count = 1 if states is None else parsing.whole("--states", states)
        extra = (
            qlgt.static_potential(problem.model(), problem.one_basis()).to_dict()
            if potential
            else {}
        )
        result = qlgt.ground_state(problem.hamiltonian(), count, observe=observed(observe))
        data = result.to_dict() | extra
        terminal.show(data, views.exact(data), result)


def pauli(
    *,
    no_penalty: Annotated[
        bool, option("Omit the energy penalty on unphysical bit strings.")
    ] = False,
    count: Annotated[bool, option("Only count the terms, at any size.")] = False,
    encoding: Encoding = None,
    problem: Problem = DEFAULT_PROBLEM,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Write the Hamiltonian as a Pauli sum."""
    with output.session() as terminal:
        encoded = problem.encoded(encoding)
        if count:
            terms, is_exact = encoded.count_terms(not no_penalty)
            data = encoded.describe() | {"num_terms": terms, "num_terms_exact": is_exact}
            terminal.show(data, views.term_count(data))
        else:
            data = qlgt.pauli(encoded, penalty=not no_penalty).to_dict()
            terminal.show(data, [] if output.json else views.pauli(data))


def converge(
    *,
    cutoff: Annotated[
        str, option("Cutoffs, such as 2 or 1:4; 1 by default.", BASIS, "l", "-l")
    ] = "1",
    scheme: Annotated[
        str, option("The magnetic scheme: projected (default) or series.", BASIS, "NAME")
    ] = "projected",
    accuracy: Annotated[
        Text, option("The relative accuracy for the counts of states; 0.01 by default.")
    ] = None,
    quick: Annotated[bool, option("Leave out g_m and the counts of states.")] = False,
    plot: PlotFile = None,
    model: ModelOptions = DEFAULT_MODEL,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Study a truncation: fidelities, L_opt, g_m, its error, and the states needed.

    --beta may be a list or a range FROM:TO:N.
    """
    with output.session(plot) as terminal:
        if quick:
            refuse_given({"--accuracy": accuracy}, "with --quick")
        betas, cutoffs = model.betas(), parsing.wholes("-l/--cutoff", cutoff)
        wanted = 0.01 if accuracy is None else parsing.real("--accuracy", accuracy)
        result = qlgt.converge(
            model.model(betas[0]),
            cutoffs,
            betas,
            scheme=scheme,
            accuracy=wanted,
            quick=quick,
            progress=terminal.progress,
        )
        terminal.show(result.to_dict(), study_views.converge(result.to_dict()), result)
