"""Ansätze that follow the lattice."""
