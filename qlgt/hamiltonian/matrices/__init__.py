"""Operators as matrices on the physical states: listed, sparse, or applied without being built."""
