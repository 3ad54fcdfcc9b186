"""Classical simulation of circuits: one kind of state, and the engines behind it."""
