"""What a backend's name tells, which is all that a result keeps of it. Qiskit is not imported."""


def is_simulator(name: str) -> bool:
    """Whether the name is that of a way to simulate, and not that of a device."""
    return name in ("aer", "statevector")


def simulator_of(name: str) -> str:
    """What draws the shots of the local device with this name."""
    return "aer" if name.startswith("fake_") else name
