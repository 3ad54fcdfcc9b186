"""Codes, and operators on qubits."""
