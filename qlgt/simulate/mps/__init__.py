"""Ideal circuits beyond the state vector, simulated as matrix product states."""
