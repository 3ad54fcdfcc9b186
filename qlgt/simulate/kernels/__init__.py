"""The compiled inner loops of the state vectors that circuits are trained on."""
