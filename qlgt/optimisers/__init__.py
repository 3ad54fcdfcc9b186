"""Searches for a circuit's gates and angles."""
