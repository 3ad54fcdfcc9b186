"""Fitting circuits to a device's couplers."""
