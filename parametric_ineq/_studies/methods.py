"""The methods that a study compares: the package's own, or the user's functions."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from parametric_ineq._base.errors import InputError
from parametric_ineq._studies.populations import labelled, name_of

DESIGN = frozenset({"weights", "strata", "clusters"})
_SET_BY_STUDY = DESIGN | {"rng", "confidence_level", "alternative", "index", "value"}


@dataclass(frozen=True)
class Builtin:
    """One of the package's methods, called like a user's function: with a null value it is a test."""

    name: str
    options: dict[str, Any]

    def __call__(self, x: Any, index: Any, value: float | None = None, **keywords: Any) -> Any:
        from parametric_ineq._inference import confidence_interval, hypothesis_test

        if value is None:
            return confidence_interval(x, index, method=self.name, **self.options, **keywords)
        return hypothesis_test(x, index, value, method=self.name, **self.options, **keywords)


def _takes(method: Builtin) -> frozenset[str]:
    from parametric_ineq._inference import options_of

    taken = frozenset(options_of(method.name))
    parametric = "scheme" in taken and str(method.options.get("scheme")).strip().lower() == "parametric"
    return taken | {"model"} if parametric else taken


def _one(given: Any) -> tuple[str, Callable[..., Any]]:
    if callable(given):
        return name_of(given, "function"), given
    options = dict(given) if isinstance(given, Mapping) else {"method": given}
    name = options.pop("method", None)
    if not isinstance(name, str):
        raise InputError(
            "A method must be a name, a function, or a dict of options such as "
            f"{{'method': 'percentile', 'n_resamples': 199}}; got {given!r}."
        )
    method = Builtin(name, options)
    if fixed := sorted(_SET_BY_STUDY & set(options)):
        raise InputError(f"The study sets {', '.join(fixed)} for all methods. Remove it from {given!r}.")
    if unknown := sorted(set(options) - _takes(method) - {"nan_policy"}):
        raise InputError(f"Method {name!r} does not take {', '.join(unknown)}. Remove it from {given!r}.")
    spelt = ", ".join(f"{key}={value}" for key, value in options.items())
    return f"{name}({spelt})" if options else name, method


def as_methods(given: Any, shared: Mapping[str, Any]) -> dict[str, Callable[..., Any]]:
    """Label the methods, and hand each study-wide option to those that take it and do not set it."""
    if isinstance(given, Mapping) and "method" not in given:
        methods = labelled("methods", ((label, _one(item)[1]) for label, item in given.items()))
    else:
        methods = labelled("methods", map(_one, given if isinstance(given, list | tuple) else [given]))
    for option, value in shared.items():
        if value is None:
            continue
        takers = [m for m in methods.values() if isinstance(m, Builtin) and option in _takes(m)]
        if not takers:
            raise InputError(
                f"No method of this study takes {option}. Leave it out; your own functions never receive it."
            )
        for method in takers:
            method.options.setdefault(option, value)
    return methods


def check_signature(label: str, method: Callable[..., Any], positional: list[str], named: list[str]) -> None:
    """Refuse at once a function whose every call would fail."""
    try:
        signature = inspect.signature(method, follow_wrapped=False)
    except (TypeError, ValueError):
        return
    try:
        signature.bind_partial(*positional, **dict.fromkeys(named))
    except TypeError as error:
        call = ", ".join([*positional, *(f"{name}=..." for name in named)])
        raise InputError(f"Method {label!r} must accept the call f({call}): {error}.") from None
