"""What counts as zero."""

ROUNDING = 1e-12  # beside numbers of order one, after a few thousand operations in double precision
