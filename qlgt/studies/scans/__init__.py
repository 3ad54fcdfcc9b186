"""Scans over couplings and truncations, resumable and in parallel."""
