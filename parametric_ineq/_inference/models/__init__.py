"""Fitted models. The verbs import `common`, `mle` and `tme` only when called, since those load JAX."""
