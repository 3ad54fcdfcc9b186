"""Rotations by a product of shifts plus its adjoint, such as a hop or a plaquette."""
