"""The kinds of error mitigation: the circuits that each needs, and how it corrects counts."""
