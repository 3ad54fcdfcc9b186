"""What really made a run's result: its ansatz, simulator and reference."""

import html
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from qlgt.devices.names import is_simulator, simulator_of
from qlgt.support.display import Tabular

Methods = dict[str, str | None]


def methods_of(backend: str, remote: bool, known: Mapping[str, str | None]) -> Methods:
    """All the keys, with those that are not `known` as they are for any run on that backend."""
    simulator = None if remote else simulator_of(backend)
    return {
        "ansatz": None,
        "simulator": simulator,
        "reference": None,
        "circuit_check": None,
    } | dict(known)


def method_lines(methods: Mapping[str, str | None]) -> list[str]:
    keys = ("ansatz", "training", "simulator", "reference")
    named = (f"{key}: {methods[key] or 'none'}" for key in keys if key in methods)
    check = methods.get("circuit_check")
    return ["; ".join(named), *[f"circuit check: {check}"] * bool(check)]


def where(backend: str, methods: Mapping[str, str | None]) -> str:
    """A device has its own name however it is simulated. A simulator's name is used if it ran."""
    replaced = is_simulator(backend) and methods["simulator"] != backend
    return f"by {methods['simulator']}" if replaced else f"on {backend}"


@dataclass(frozen=True, repr=False, kw_only=True)
class RunResult(Tabular):
    """What every run's result says of its making. Its table ends with the `methods`."""

    discarded_weight: float | None = None
    simulation: dict[str, Any] | None = None
    methods: Methods = field(default_factory=lambda: methods_of("", True, {}))
    truncation_errors: dict[str, float | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """Only the finished job knows whether one of qlgt's own simulators drew its shots."""
        if self.simulation:
            object.__setattr__(
                self, "methods", self.methods | {"simulator": self.simulation["method"]}
            )

    def __str__(self) -> str:
        return "\n".join([super().__str__(), *method_lines(self.methods)])

    def _repr_html_(self) -> str:
        lines = map(html.escape, method_lines(self.methods))
        return f"{super()._repr_html_()}<p>{'<br>'.join(lines)}</p>"
