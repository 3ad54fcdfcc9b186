"""Small models of every kind, each in a basis that suits it."""

from collections.abc import Callable, Mapping

from qlgt.bases.adapted import Adapted
from qlgt.bases.electric import Electric
from qlgt.bases.magnetic import Magnetic
from qlgt.bases.register import Basis
from qlgt.model.lattice import Lattice
from qlgt.model.matter import Bosons, Fermions
from qlgt.model.theory import QED
from qlgt.support.errors import InputError, collected_warnings

Cases = Mapping[str, tuple[QED, Basis]]
_PLAQUETTE, _STRIP = Lattice(2, 2, "open"), Lattice(3, 2, "open")

CATALOGUE: Cases = {
    "electric": (QED(beta=1.3), Electric(1)),
    "magnetic": (QED(beta=6), Magnetic(1)),
    "series": (QED(_STRIP, 4, spacing=0.7), Magnetic(2, 6, "series")),
    "adapted": (QED(beta=2), Adapted(3)),
    "static-electric": (QED(_STRIP, 0.8, static=[(0, 0, 1), (2, 1, -1)]), Electric(2)),
    "static-magnetic": (QED(beta=3, static=[(0, 0, 1), (1, 0, -1)], winding=(0, 0)), Magnetic(1)),
    "links": (QED(Lattice(2, 3, "open"), 2, variables="links"), Magnetic(1)),
    "all-rotators": (QED(beta=1.5, variables="all-rotators"), Adapted(2)),
    "fermions-electric": (
        QED(_PLAQUETTE, 1, matter=Fermions(0.3, 1.2, 1, "staggered")),
        Electric(1),
    ),
    "fermions-charge-2": (QED(_PLAQUETTE, 1, matter=Fermions(-0.4, 0.8, -2)), Electric(2)),
    "fermions-magnetic": (
        QED(_PLAQUETTE, 5, matter=Fermions(0.5), static=[(1, 0, 1)]),
        Magnetic(1),
    ),
    "fermions-adapted": (QED(_PLAQUETTE, 2, matter=Fermions(0.5)), Adapted(4)),
    "bosons": (QED(_PLAQUETTE, 1, matter=Bosons(0.2), static=[(0, 1, -2)]), Electric(1)),
    "all-links": (
        QED(_PLAQUETTE, 1.2, static=[(0, 0, 1), (1, 0, -1)], variables="all-links"),
        Electric(1),
    ),
    "chain": (QED(Lattice.of(5, "open"), 0.7, matter=Fermions(0.3), static=[(1, 1)]), Electric(1)),
    "ring": (QED(Lattice.of(4), 2, matter=Fermions(0.2)), Adapted(3)),
    "cylinder": (QED(Lattice(2, 2, "periodic,open"), 3, winding=(1,)), Magnetic(1)),
    "box": (QED(Lattice.of((2, 2, 2), "open"), 1.1), Adapted(2)),
    "flavours": (
        QED(Lattice.of(3, "open"), 1.2, matter=Fermions(flavours=[(0.1, 0), (0.4, 1.5)])),
        Electric(1),
    ),
}


def run_cases(check: Callable[[QED, Basis], None], cases: Cases) -> dict[str, str]:
    """Run a check on each case, and return the reason for each that the part refused."""
    refusals = {}
    for name, (model, basis) in cases.items():
        try:
            with collected_warnings():  # they are about the truncations, which are coarse
                check(model, basis)
        except InputError as refusal:
            refusals[name] = str(refusal)
            ensure(bool(refusals[name]), f"{name}: it refused without a reason")
        except Exception as fault:
            raise AssertionError(f"{name}: {fault or repr(fault)}") from fault
    ensure(len(refusals) < len(cases), f"it refused every case: {refusals}")
    return refusals


def ensure(holds: object, fault: str) -> None:
    """Like `assert`, which Python's option -O would remove."""
    if not holds:
        raise AssertionError(fault)
