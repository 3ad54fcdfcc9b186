"""Measurement plans: few settings, each read from bit strings by small tables."""
