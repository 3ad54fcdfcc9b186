"""Green's function Monte Carlo for the untruncated pure gauge theory."""
