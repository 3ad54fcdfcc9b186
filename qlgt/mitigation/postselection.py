"""Post-selection."""

from qlgt.mitigation.base import Mitigation


class PostSelection(Mitigation):
    """Shots with an unused code word, or with the wrong total charge, are discarded."""

    name, postselects, needs_gates = "postselect", True, False
