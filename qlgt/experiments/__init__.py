"""From circuits and a measurement plan to counts, and from counts to values."""
