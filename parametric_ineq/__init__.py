"""How unequal is this population, and how sure can I be?

Inequality indices, income models, and confidence intervals that allow for heavy tails.
Start with `measure`, `confidence_interval` and `fit`.
"""

import lazy_loader as _lazy

from parametric_ineq._version import __version__ as __version__

# The public names are listed in __init__.pyi. Each loads on first use, so importing costs nothing.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
