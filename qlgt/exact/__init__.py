"""Matrix-free products, eigenstates and time evolution."""
