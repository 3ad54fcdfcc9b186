"""The kinds of ansatz, each with its options and its training."""
