"""Circuits for ground states."""
