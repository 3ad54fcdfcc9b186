"""Convergence, scans, resource tables and plots."""
