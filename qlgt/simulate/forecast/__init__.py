"""What a device's noise will do to an experiment, at sizes where shots can't be simulated."""
