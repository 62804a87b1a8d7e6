"""Maximum likelihood, target matching and their optimiser: the only layer that touches JAX."""
