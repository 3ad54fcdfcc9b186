"""The checks that qlgt's own parts pass, for an ansatz, basis, mitigation or reference of yours.

Each runs the part on a catalogue of small models, and compares it with a dense calculation. A part
may refuse a model with an `InputError`. Any other fault raises an `AssertionError`, so a check can
be the whole body of a test.
"""

from qlgt.testing.catalogue import CATALOGUE
from qlgt.testing.parts import check_ansatz, check_basis, check_mitigation, check_reference

__all__ = ["CATALOGUE", "check_ansatz", "check_basis", "check_mitigation", "check_reference"]
