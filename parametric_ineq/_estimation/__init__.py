"""Maximum likelihood, target matching and their optimiser: the only floor that touches JAX."""
