"""The lattice, the theory, and Gauss's law solved."""
