"""VQE and quenches."""
