"""How a run was simulated, where that was not shot by shot from its whole state."""

from typing import Any

from qlgt.devices.base import Device
from qlgt.experiments.experiment import Experiment
from qlgt.simulate.forecast.outcomes import METHOD, check_forecast
from qlgt.simulate.forecast.sampling import sample_by_forecast
from qlgt.simulate.local.prepared import PreparedAer
from qlgt.simulate.mps.convergence import check_discarded, summary
from qlgt.simulate.mps.sampling import sample_large
from qlgt.support.progress import Progress

Simulation = dict[str, Any]  # the `method`, and its own figures


def simulate_large(
    device: Device, experiment: Experiment, progress: Progress
) -> tuple[list[Any], Simulation] | None:
    """Each task's counts or marginals, and their origin; None if the device should sample."""
    if isinstance(device, PreparedAer):
        return device.sample_all(experiment, progress)
    return sample_large(device, experiment, progress) or sample_by_forecast(
        device, experiment, progress
    )


def stored_simulation(stored: dict[str, Any] | None) -> Simulation | None:
    if stored is None:
        return None
    if stored["method"] == METHOD:
        figures = {key: float(stored[key]) for key in ("threshold", "term_error")}
        remark = {} if stored.get("covariance", True) else {"covariance": False}
        return {"method": METHOD} | figures | remark
    weights = float(stored["discarded_weight"]), float(stored["worst_bond_weight"])
    return summary([(int(stored["bond_dimension"]), *weights)]) | {"method": str(stored["method"])}


def check_simulation(simulation: Simulation) -> None:
    """Warn if the approximation shows in the values."""
    (check_forecast if simulation["method"] == METHOD else check_discarded)(simulation)
