"""The options that name a model and its truncation."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import qlgt
from qlgt.cli import parsing
from qlgt.cli.declare import (
    BASIS,
    FLATTENED,
    MODEL,
    Choice,
    Name,
    Real,
    Text,
    Whole,
    given,
    option,
    refuse_given,
)
from qlgt.support import checks
from qlgt.support.errors import InputError

Encoding = Annotated[Name, option("The code: gray (default), binary, one-hot or compact.", BASIS)]
Scheme = Annotated[Name, option("The magnetic scheme: projected (default) or series.", BASIS)]


@FLATTENED
@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    lattice: Annotated[
        str,
        option("Sites along each axis: 8, 4x4 or 2x2x2; 2x2 by default.", MODEL, metavar="NXxNY"),
    ] = "2x2"
    boundary: Annotated[
        Choice, option("periodic (default) or open, or one per axis: periodic,open.", MODEL)
    ] = "periodic"
    beta: Annotated[Text, option("The inverse coupling 1/g²; 1 by default.", MODEL)] = None
    g: Annotated[Text, option("The coupling g, in place of --beta.", MODEL)] = None
    spacing: Annotated[Real, option("The lattice spacing a; 1 by default.", MODEL)] = None
    matter: Annotated[Choice, option("none (default), fermions or bosons.", MODEL)] = "none"
    mass: Annotated[Text, option("The matter's mass; 0 by default.", MODEL)] = None
    flavour: Annotated[
        list[str] | None,
        option(
            "In place of --mass: a flavour of fermions, with its chemical potential; may be "
            "repeated.",
            MODEL,
            "--flavor",
            metavar="MASS[,MU]",
        ),
    ] = None
    kappa: Annotated[Real, option("The hopping strength; 1 by default.", MODEL)] = None
    matter_charge: Annotated[Whole, option("The matter's charge; 1 by default.", MODEL)] = None
    hopping: Annotated[Name, option("Hopping signs: uniform (default) or staggered.", MODEL)] = None
    static: Annotated[
        list[str] | None,
        option("A site's coordinates, and its charge; may be repeated.", MODEL, metavar="X,Y,Q"),
    ] = None
    winding: Annotated[
        Text,
        option("The flux round each periodic axis; by default the best.", MODEL, metavar="RX,RY"),
    ] = None
    variables: Annotated[
        Choice,
        option(
            "rotators (loop fluxes; default), all-rotators, links, or all-links (more qubits, "
            "but every term is local, with matter too).",
            MODEL,
        ),
    ] = "rotators"

    def betas(self) -> list[float]:
        if self.g is None:
            return parsing.couplings("--beta", "1" if self.beta is None else self.beta)
        if self.beta is not None:
            raise InputError(f"--g {self.g}: --beta {self.beta} is given too; give one of them")
        return [
            checks.positive(f"--g {g:g}, as --beta", 1 / g**2)
            for g in parsing.couplings("--g", self.g)
        ]

    def models(self, betas: list[float]) -> "list[qlgt.QED]":
        """A model for each lattice, mass or chemical potential, and coupling."""
        static = [parsing.integers("--static", text, "X,Y,Q") for text in self.static or ()]
        winding = (
            None if self.winding is None else parsing.integers("--winding", self.winding, "RX,RY")
        )
        shared = given(
            static=static, winding=winding, variables=self.variables, spacing=self.spacing
        )
        return [
            qlgt.QED(
                qlgt.Lattice.of(parsing.sides(text), self.boundary), beta, matter=own, **shared
            )
            for text in parsing.items(self.lattice)
            for own in self._matters()
            for beta in betas
        ]

    def model(self, beta: float | None = None) -> "qlgt.QED":
        parsing.only("--lattice", parsing.items(self.lattice))
        parsing.only("--flavour" if self.flavour else "--mass", self._matters())
        return self.models([beta or parsing.only("--beta", self.betas())])[0]

    def _matters(self) -> "list[qlgt.Fermions | qlgt.Bosons | None]":
        names, singular = ("none", "fermions", "bosons"), {"fermion": "fermions", "boson": "bosons"}
        kind = checks.choice("--matter", self.matter, names, **singular)
        rest = given(kappa=self.kappa, charge=self.matter_charge, hopping=self.hopping)
        if self.flavour and kind != "fermions":
            raise checks.no_effect("--flavour", self.flavour[0], "without --matter fermions")
        if kind == "none":
            refuse_given({"mass": self.mass} | rest, "without --matter")
            return [None]
        if self.flavour:
            refuse_given({"--mass": self.mass}, "with --flavour, which gives each flavour's mass")
            choices = itertools.product(*map(parsing.flavour, self.flavour))
            return [qlgt.Fermions(flavours=flavours, **rest) for flavours in choices]
        build = qlgt.Fermions if kind == "fermions" else qlgt.Bosons
        masses = parsing.reals("--mass", "0" if self.mass is None else self.mass)
        return [build(mass, **rest) for mass in masses]


@FLATTENED
@dataclass(frozen=True, kw_only=True)
class Problem(ModelOptions):
    accuracy: Annotated[
        Text,
        option(
            "In place of a basis and its size: the fewest qubits that keep the plaquette's "
            "absolute error below EPS, and that of the gap, condensate or potential if you ask for "
            "them. On a chain, the condensate's and the energy's per site.",
            BASIS,
            metavar="EPS",
        ),
    ] = None
    basis: Annotated[Choice, option("auto (default), electric, magnetic or adapted.", BASIS)] = (
        "auto"
    )
    cutoff: Annotated[Text, option("Keep 2l+1 levels per register; 1 by default.", BASIS, "-l")] = (
        None
    )
    resolution: Annotated[
        Text,
        option("The magnetic basis uses Z_(2L+1): L, auto (default) or sequence.", BASIS, "-L"),
    ] = None
    scheme: Scheme = None
    levels: Annotated[Text, option("Levels in the adapted basis; 4 by default.", BASIS)] = None
    background: Annotated[
        Name,
        option(
            "The field around which each register is cut off: centred (the shortest strings "
            "between the charges), or tree (the default with --basis electric or magnetic).",
            BASIS,
        ),
    ] = None

    def bases(self) -> list[Any]:
        """A basis for each name and size. An explicit -L or --scheme turns auto into magnetic."""
        known = ("auto", "electric", "magnetic", "adapted")
        names = [checks.choice("--basis", item, known) for item in parsing.items(self.basis)]
        explicit = {"-L/--resolution": self.resolution, "--scheme": self.scheme}
        if self.accuracy is not None:
            sizes = {"-l/--cutoff": self.cutoff, "--levels": self.levels}
            named = {"--basis": names != ["auto"] and self.basis}
            refuse_given(named | sizes | explicit, "with --accuracy, which chooses the truncation")
            return [
                qlgt.Auto(accuracy=parsing.real("--accuracy", item), **self._background())
                for item in parsing.items(self.accuracy)
            ]
        if names == ["auto"] and self._wants_magnetic():
            names = ["magnetic"]
        if "magnetic" not in names and ("auto" not in names or self._wants_magnetic()):
            refuse_given(explicit, f"with --basis {self.basis}, only with magnetic")
        if "adapted" not in names:
            refuse_given({"--levels": self.levels}, "without --basis adapted")
        if names == ["adapted"]:
            refuse_given({"-l/--cutoff": self.cutoff}, "with --basis adapted, which takes --levels")
        cutoffs = parsing.wholes("-l/--cutoff", "1" if self.cutoff is None else self.cutoff)
        levels = parsing.wholes("--levels", "4" if self.levels is None else self.levels)
        return [
            self._basis(name, size)
            for name in dict.fromkeys(names)
            for size in (levels if name == "adapted" else cutoffs)
        ]

    def one_basis(self, states: int = 1, observe: Sequence[str] = ()) -> Any:
        """The basis; an accuracy also bounds what `states` and `observe` ask for."""
        from qlgt.bases.auto import bounding  # it loads NumPy

        parsing.only("--basis", parsing.items(self.basis))
        basis = parsing.only("-l/--cutoff, --levels or --accuracy", self.bases())
        return bounding(basis, states, observe)

    def hamiltonian(self, states: int = 1, observe: Sequence[str] = ()) -> "qlgt.Hamiltonian":
        model, basis = self.model(), self.one_basis(states, observe)
        return qlgt.truncate(model, basis)

    def encoded(self, encoding: Text, observe: Sequence[str] = ()) -> "qlgt.Encoded":
        return qlgt.encode(self.hamiltonian(1, observe), **given(encoding=encoding))

    def _wants_magnetic(self) -> bool:
        stated = (self.resolution, "auto"), (self.scheme, "projected")
        return any(text is not None and checks.squash(text) != default for text, default in stated)

    def _basis(self, name: str, size: int) -> Any:
        if name != "magnetic":
            kinds = {"auto": qlgt.Auto, "electric": qlgt.Electric, "adapted": qlgt.Adapted}
            return kinds[name](size, **self._background())
        text = "auto" if self.resolution is None else self.resolution
        resolution = text if text.isalpha() else parsing.whole("-L/--resolution", text)
        return qlgt.Magnetic(size, resolution, **given(scheme=self.scheme), **self._background())

    def _background(self) -> dict[str, Any]:
        if checks.squash(self.variables) == checks.squash("all-links"):
            reason = "with --variables all-links, which cuts every link off around zero"
            refuse_given({"--background": self.background}, reason)
        return given(background=self.background)


DEFAULT_MODEL, DEFAULT_PROBLEM = ModelOptions(), Problem()
