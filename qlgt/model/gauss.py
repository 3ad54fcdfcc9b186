"""Shorthands for `QED.formulation`."""

from dataclasses import replace

from scipy import sparse

from qlgt.model.elements import Plaquette
from qlgt.model.loops import GaussSolution
from qlgt.model.theory import QED
from qlgt.support.types import Array

__all__ = ["GaussSolution"]


def solve_gauss_law(model: QED) -> GaussSolution:
    return model.formulation.gauss


def gauge_register_count(model: QED) -> int:
    return model.formulation.gauge_count


def register_cells(model: QED) -> tuple[Plaquette | None, ...]:
    return model.formulation.cells


def without_redundancy(model: QED) -> QED:
    """The same theory in variables that the link fields determine."""
    return replace(model, variables="rotators") if model.has_redundant_rotator else model


def site_sums(model: QED) -> sparse.csr_array:
    return model.formulation.charges.site_sums


def fixed_field(model: QED) -> Array:
    return model.formulation.fixed_field()
