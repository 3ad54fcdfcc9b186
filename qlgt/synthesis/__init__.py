"""Trotter steps, ansätze and measurement plans."""
