"""Side-by-side measurements. `make benchmarks` runs them all and prints Markdown tables."""
