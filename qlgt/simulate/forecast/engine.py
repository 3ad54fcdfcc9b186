"""The engine for a fake device whose noisy shots would take Aer too long."""

from collections.abc import Sequence

from qlgt.devices.base import Counts, Device
from qlgt.devices.fake import FakeDevice
from qlgt.experiments.experiment import Experiment, Marginals
from qlgt.simulate.forecast.noise import DeviceNoise
from qlgt.simulate.forecast.outcomes import METHOD, forecast, with_shot_noise
from qlgt.simulate.forecast.parities import DOUBTFUL
from qlgt.simulate.state import Figures, State
from qlgt.simulate.vector import measured_width
from qlgt.support.work import MORE_WORK, Effort

_ALWAYS_SAMPLED = 12  # qubits, whose density matrix Aer takes through a circuit of any depth


class PauliPropagation(State):
    """Each term's noisy distribution, with shot noise added."""

    method = METHOD

    @classmethod
    def stands_for(cls, device: Device) -> bool:
        return isinstance(device, FakeDevice)

    def cost(self, experiment: Experiment | None) -> float:
        """It gives no whole bit strings, so it stands back for any shots that aren't long."""
        if experiment is None or measured_width(experiment) <= _ALWAYS_SAMPLED:
            raise NotImplementedError
        return Effort.LONG.value

    def run(self, experiment: Experiment, device: Device) -> Sequence[Counts | Marginals]:
        noise = DeviceNoise(device.target, experiment.device_qubits)
        progress = self.preparation.progress
        chances, self.figures = forecast(experiment, noise, self.budget.seconds, progress)
        return with_shot_noise(experiment, chances)

    @classmethod
    def caveat(cls, figures: Figures) -> str | None:
        """The warning for a forecast that dropped enough to show."""
        if (error := figures["term_error"]) <= DOUBTFUL:
            return None
        return (
            f"Pauli propagation dropped strings below {figures['threshold']:.0e}, which moves a "
            f"term by about {error:.0e}; the error bars leave that out. Use a shorter circuit, "
            f"or {MORE_WORK}"
        )
