"""Engines for circuits that are given as rotations of whole registers."""
