"""From a model to a truncated Hamiltonian: the automatic choices, and their errors."""
