"""Laying a lattice of commuting bond rotations on a chip."""
