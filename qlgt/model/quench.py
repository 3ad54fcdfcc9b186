"""What a quench asks of a truncation."""

import dataclasses
from dataclasses import dataclass

from qlgt.model.theory import QED
from qlgt.support import checks


@dataclass(frozen=True)
class Quench:
    """Evolution for `time`, from the ground state at `from_beta` or else from the bare vacuum."""

    time: float
    from_beta: float | None = None

    def __post_init__(self) -> None:
        checks.set_frozen(self, time=checks.positive("time", self.time))
        if self.from_beta is not None:
            checks.set_frozen(self, from_beta=checks.positive("from_beta", self.from_beta))

    def before(self, model: QED) -> QED:
        """The model whose ground state is the first state."""
        return dataclasses.replace(model, beta=self.from_beta or model.beta)
