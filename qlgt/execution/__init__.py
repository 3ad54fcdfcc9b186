"""Backends, transpiling, sampling, mitigation and jobs."""
