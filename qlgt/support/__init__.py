"""Errors, limits, input checks and file writing, shared by every layer."""
