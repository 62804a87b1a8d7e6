"""How unequal is this population, and how sure can I be?

Inequality indices, income models, and confidence intervals that allow for heavy tails.
Start with `measure`, `confidence_interval` and `fit`.
"""

import lazy_loader as _lazy

from parametric_ineq._version import __version__ as __version__

# The public names are listed in __init__.pyi. Each loads on first use, so importing costs nothing.
_load, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name in ("gini", "theil", "mld", "atkinson", "palma", "arpr", "qsr", "fgt"):
        raise AttributeError(
            f"parametric_ineq has no function {name}. An index is an argument, as in measure(x, 'gini') or "
            "confidence_interval(x, 'atkinson(0.5)')."
        )
    return _load(name)
