"""The density matrix renormalisation group. Only `engine.py` imports TeNPy."""
