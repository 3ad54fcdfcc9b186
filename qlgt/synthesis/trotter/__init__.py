"""Product formulas compiled from the Hamiltonian's structure."""
