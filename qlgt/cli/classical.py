"""The commands that need no backend: exact, pauli, converge."""

from typing import TYPE_CHECKING, Annotated, Any

import qlgt
from qlgt.cli import parsing, views
from qlgt.cli.declare import BASIS, Real, Whole, given, option, refuse_given
from qlgt.cli.output import DEFAULT_OUTPUT, Output, PlotFile, Terminal
from qlgt.cli.problem import DEFAULT_MODEL, DEFAULT_PROBLEM, Encoding, ModelOptions, Problem, Scheme
from qlgt.support.headings import heading, truncation

if TYPE_CHECKING:
    from qlgt.algorithms.potential import StaticPotential

Observe = Annotated[
    list[str] | None,
    option(
        "Further observables: energy-parts, plaquettes, field, field-squared, charge, "
        "condensate, wilson, or all.",
        metavar="NAMES",
    ),
]
States = Annotated[Whole, option("How many of the lowest states; 2 gives the gap.")]
FirstCharge = Annotated[
    Whole,
    option(
        "With --potential: the charge of lower x; by default 1, or the sign that fermions can "
        "screen there."
    ),
]


def observed(observe: list[str] | None) -> list[str]:
    return [name for text in observe or () for name in parsing.items(text)]


def potential_of(
    problem: Problem, wanted: bool, first_charge: int | None, terminal: Terminal, **options: Any
) -> "StaticPotential | None":
    """V(r) if it is `wanted`. The `options` may name a method that takes no `basis`."""
    if not wanted:
        refuse_given({"--first-charge": first_charge}, "without --potential")
        return None
    options = {"basis": problem.one_basis(), "progress": terminal.progress} | options
    return qlgt.static_potential(problem.model(), first_charge=first_charge, **options)


def show(
    terminal: Terminal,
    data: dict[str, Any],
    result: object,
    curve: "StaticPotential | None" = None,
    drawn: object = None,
) -> None:
    """Print a result under its heading, then any potential, and draw it or else `drawn`."""
    parts = [heading(data), result]
    if curve is not None:
        basis, own = curve.potential_truncation, curve.to_dict()
        differs = basis and any(data.get(name) != value for name, value in basis.items())
        other = [f"the potential takes the {truncation(data | basis)}"] if basis and differs else []
        parts += ["", *other, curve]
        errors = data.get("truncation_errors", {}) | own.pop("truncation_errors")
        data = data | {"truncation_errors": errors, "potential_methods": own.pop("methods")} | own
    terminal.show(data, parts, drawn or result)


def exact(
    *,
    states: States = None,
    observe: Observe = None,
    potential: Annotated[bool, option("Also compute the static potential V(r).")] = False,
    first_charge: FirstCharge = None,
    plot: PlotFile = None,
    problem: Problem = DEFAULT_PROBLEM,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Find the lowest states by exact diagonalisation."""
    with output.session(plot) as terminal:
        count, groups = 1 if states is None else states, observed(observe)
        curve = potential_of(problem, potential, first_charge, terminal)
        result = qlgt.ground_state(problem.hamiltonian(count, groups), count, observe=groups)
        show(terminal, result.to_dict(), result, curve)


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
            result = qlgt.pauli(encoded, penalty=not no_penalty)
            terminal.show(result.to_dict(), [heading(encoded.describe()), result])


def converge(
    *,
    cutoff: Annotated[
        str, option("Cutoffs, such as 2 or 1:4; 1 by default.", BASIS, "-l", metavar="l")
    ] = "1",
    scheme: Scheme = None,
    accuracy: Annotated[
        Real, option("The relative accuracy for the counts of states; 0.01 by default.")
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
        options = given(scheme=scheme, accuracy=accuracy, quick=quick, progress=terminal.progress)
        result = qlgt.converge(model.model(betas[0]), cutoffs, betas, **options)
        terminal.show(result.to_dict(), [result], result)
