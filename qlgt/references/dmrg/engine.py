"""All that is asked of TeNPy: two-site sweeps, expectation values and overlaps."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from qlgt.hamiltonian.terms import Operator, scaled
from qlgt.references.dmrg.layout import SMALL_SITE, MpsLayout
from qlgt.references.dmrg.mpo import Mpo, matrix_product_operator
from qlgt.references.dmrg.work import update_work
from qlgt.support.types import Array

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # it remarks on how it was compiled
    from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
    from tenpy.algorithms.mps_common import DensityMatrixMixer
    from tenpy.linalg import np_conserved as npc
    from tenpy.networks.mpo import MPO, MPOEnvironment
    from tenpy.networks.mps import MPS
    from tenpy.networks.site import Site
    from tenpy.tools.optimization import temporary_level

SMALLEST_SCHMIDT_VALUE = 1e-7  # and so the least error of an observable, beside its largest term
_LANCZOS_SHARE = 1e-2  # of the discarded weight, that each step's own error may have
Mps = Any  # TeNPy's MPS


@contextmanager
def silenced() -> Iterator[None]:
    """TeNPy's remarks are about its own options. Convergence is judged and reported by qlgt."""
    logger = logging.getLogger("tenpy")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(), temporary_level("skip_arg_checks"):
            warnings.filterwarnings("ignore", module="tenpy")
            yield
    finally:
        logger.setLevel(level)


class ScaledMpo(NamedTuple):
    """An operator as `constant` + `scale` × `mpo`. The mixer expects couplings of about 1."""

    constant: float
    scale: float
    mpo: Any
    combine: bool  # whether sites' operators join their environments


class Line:
    """A layout's sites as TeNPy's, and the states and operators on them."""

    def __init__(self, layout: MpsLayout) -> None:
        self.layout = layout
        self._charge = npc.ChargeInfo([1])
        legs = (self._leg(layout.charges(site)) for site in range(len(layout.sites)))
        self._sites = [Site(leg, sort_charge=True) for leg in legs]

    def _leg(self, charges: Array | Sequence[int], direction: int = 1) -> Any:
        return npc.LegCharge.from_qflat(self._charge, np.reshape(charges, (-1, 1)), direction)

    def _tensors(self, mpo: Mpo) -> list[Any]:
        bonds = [self._leg(charges).bunch()[1] for charges in mpo.charges]
        tensors = []
        for index, dense in enumerate(mpo.tensors):
            site = self._sites[mpo.first + index]
            legs = [bonds[index], bonds[index + 1].conj(), site.leg, site.leg.conj()]
            tensors.append(_in_blocks(dense[:, :, site.perm][..., site.perm], legs))
        return tensors

    def scaled_mpo(self, operator: Operator) -> ScaledMpo:
        site_of = self.layout.site_of
        joining = (t for t in operator if len({site_of[r] for r in t.registers}) > 1)
        scale = max((abs(term.coefficient) for term in joining), default=1.0)
        mpo = matrix_product_operator(self.layout, scaled(operator, 1 / scale), whole=True)
        ends = {"IdL": 0, "IdR": -1, "mps_unit_cell_width": len(self._sites)}
        sparse = self.layout.ham.model.formulation.is_constrained
        # A large dense site's operator is cheaper to apply on its own.
        combine = sparse or max(self.layout.dimensions) <= SMALL_SITE
        tensors = MPO(self._sites, self._tensors(mpo), **ends)
        return ScaledMpo(scale * mpo.constant, scale, tensors, combine)

    def product_state(self, levels: Sequence[int]) -> Mps:
        states = self.layout.site_states(levels)
        return MPS.from_product_state(self._sites, states, unit_cell_width=len(states))

    def expectations(self, operator: Operator, states: Sequence[Mps]) -> list[float]:
        """The operator's value in each of these canonical states."""
        mpo = matrix_product_operator(self.layout, operator)
        tensors = self._tensors(mpo)
        return [mpo.constant + _contracted(tensors, mpo.first, state) for state in states]


def _in_blocks(dense: Array, legs: Sequence[Any]) -> Any:
    """As `Array.from_ndarray`, which visits every block, though nearly all are empty."""
    tensor = npc.Array(legs, dense.dtype, labels=["wL", "wR", "p", "p*"])
    entries = zip(legs, np.nonzero(dense), strict=True)
    filled = [np.searchsorted(leg.slices, indices, "right") - 1 for leg, indices in entries]
    for block in np.unique(np.transpose(filled), axis=0):
        part = tuple(leg.get_slice(index) for leg, index in zip(legs, block, strict=True))
        tensor.get_block(block, insert=True)[...] = dense[part]
    return tensor


def _contracted(tensors: Sequence[Any], first: int, state: Mps) -> float:
    ket = state.get_B(first, "Th")
    left = npc.eye_like(ket, "vL", labels=["vR*", "vR"])
    left = left.add_leg(tensors[0].get_leg("wL").conj(), 0, 1, "wR")
    for site, tensor in enumerate(tensors, first):
        ket = ket if site == first else state.get_B(site, "B")
        left = npc.tensordot(left, ket, ("vR", "vL"))
        left = npc.tensordot(left, tensor, (["wR", "p"], ["wL", "p*"]))
        left = npc.tensordot(ket.conj(), left, (["vL*", "p*"], ["vR*", "p"]))
    return float(npc.trace(left, "vR*", "vR").to_ndarray()[-1].real)


def fidelity(one: Mps, other: Mps) -> float:
    if (one.get_total_charge(True) != other.get_total_charge(True)).any():
        return 0.0
    return float(abs(one.overlap(other)) ** 2)


def two_levels(operator: ScaledMpo, state: Mps, other: Mps) -> tuple[float, float]:
    """⟨φ|H|φ⟩ − ⟨ψ|H|ψ⟩ and |⟨ψ|H|φ⟩|, where φ is the part of `other` orthogonal to ψ = `state`."""
    own, between, others = (
        operator.scale * MPOEnvironment(bra, operator.mpo, ket).full_contraction(0)
        for bra, ket in ((state, state), (state, other), (other, other))
    )
    overlap = state.overlap(other)
    coupling, rest = between - own * overlap, 1 - abs(overlap) ** 2
    gap = (others - own - 2 * np.conj(overlap) * coupling).real / rest
    return float(gap), float(abs(coupling) / np.sqrt(rest))


class SweepResult(NamedTuple):
    energy: float
    discarded: float  # the largest weight that a truncation dropped
    bond: int  # the largest that the state has
    work: float  # seconds
    memory: float  # bytes, roughly


class Sweeper(TwoSiteDMRGEngine):
    """Sweeps that improve a copy of `state`."""

    def __init__(self, operator: ScaledMpo, state: Mps) -> None:
        options = {
            "combine": operator.combine,
            "diag_method": "lanczos",
            "trunc_params": {"chi_max": 1, "svd_min": SMALLEST_SCHMIDT_VALUE},
            "lanczos_params": {"N_min": 3, "N_max": 20},
        }
        super().__init__(state.copy(), SimpleNamespace(H_MPO=operator.mpo), options)
        self._operator = operator
        self._work = self._largest = self._stored = 0.0

    def diag(self, theta: Any) -> Any:
        """TeNPy's step for one pair of sites, with its cost counted."""
        found = super().diag(theta)
        _, theta, steps, _ = found
        local, entry = self.eff_H, self._operator.mpo.dtype.itemsize
        parts = (local.LHeff, local.RHeff) if self.combine else (local.LP, local.RP)
        sizes = (theta.legs[side].get_block_sizes() for side in (0, -1))
        inner = sum(size @ size / size.sum() for size in sizes)
        inner += 0 if self.combine else local.W0.shape[1] * sum(theta.shape[1:3])
        applied = theta.size * local.W0.shape[1]
        blocks = sum(part.stored_blocks for part in parts)
        self._work += update_work(steps * blocks, steps * applied * inner * (entry / 8) ** 1.5)
        vectors = self.lanczos_params["N_max"] * theta.size
        self._largest = max(self._largest, entry * (4 * applied + vectors))
        self._stored += entry * local.LP.size
        return found

    def improve(self, bond: int, mixing: float, expected: float) -> SweepResult:
        """One sweep there and back, which is `expected` to discard about that weight.

        The mixer adds to each bond the states that half-applied terms lead to, with the weight
        `mixing`. Without it no term that spans more than two sites could act on a product state.
        """
        self.trunc_params["chi_max"] = bond
        self.lanczos_params["P_tol"] = max(_LANCZOS_SHARE * expected, np.finfo(float).eps)
        self.mixer = DensityMatrixMixer({"amplitude": mixing}, self.sweeps) if mixing else None
        self._work = self._largest = self._stored = 0.0
        discarded = float(self.sweep())
        energy = self._operator.scale * float(self.env.full_contraction(self.i0).real)
        self.reset_stats()
        memory = self._largest + self._stored
        return SweepResult(
            self._operator.constant + energy, discarded, max(self.psi.chi), self._work, memory
        )

    def state(self) -> Mps:
        """A canonical copy of the state, after a sweep without the mixer."""
        state = self.psi.copy()
        state.canonical_form()
        return state
