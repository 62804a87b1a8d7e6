"""This layer estimates parameters, by maximum likelihood or target matching. No other layer touches JAX."""
