"""An experiment on its way through a backend: its cost, its batches and its file."""
