"""The Hamiltonian and the observables as sums of products."""
