"""A study compares methods, which are the package's own or the user's functions."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from parametric_ineq._api.intervals import confidence_interval, hypothesis_test
from parametric_ineq._api.request import make_request
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.progress import without_progress
from parametric_ineq._methods import Request
from parametric_ineq._models import Fit
from parametric_ineq._sample.several import BY_ROW
from parametric_ineq._studies.populations import labelled, name_of

DESIGN_COLUMNS = frozenset(BY_ROW)
_SET_BY_STUDY = DESIGN_COLUMNS | {"rng", "confidence_level", "alternative", "index", "value"}


@dataclass(frozen=True)
class Builtin:
    """A built-in method is called like a user's function. With a null value it is a test."""

    name: str
    options: dict[str, Any]

    def __call__(self, x: Any, index: Any, value: float | None = None, **keywords: Any) -> Any:
        if value is None:
            return confidence_interval(x, index, method=self.name, **self.options, **keywords)
        return hypothesis_test(x, index, value, method=self.name, **self.options, **keywords)

    def request(self, **keywords: Any) -> Request:
        """Check the options now, so that a refusal is not counted as a failure in every repeat."""
        options = dict(self.options)
        under_null = options.pop("under_null", False)
        if under_null and "confidence_level" in keywords:
            raise InputError("under_null belongs to tests. Leave it out, or use rejection_study.")
        named = {name: options.pop(name) for name in ("model", "n_resamples") if name in options}
        return make_request("gini", self.name, None, options, **named, under_null=under_null, **keywords)


def _by_name(option: Any) -> Any:
    """Replace a fit by its model's name, which is all that labels, checkpoints and workers need of it."""
    return option.model if isinstance(option, Fit) else option


def _labelled_method(entry: Any) -> tuple[str, Callable[..., Any]]:
    """Return the label and the function of a method that is given as a name, a dict of options or a function."""
    if callable(entry):
        return name_of(entry, "function"), entry
    options = dict(entry) if isinstance(entry, Mapping) else {"method": entry}
    name = options.pop("method", None)
    if not isinstance(name, str):
        raise InputError(
            "A method must be a name, a function, or a dict of options such as "
            f"{{'method': 'percentile', 'n_resamples': 199}}; got {entry!r}."
        )
    options = {option: _by_name(value) for option, value in options.items()}
    method = Builtin(name, options)
    if fixed := sorted(_SET_BY_STUDY & set(options)):
        raise InputError(f"The study sets {', '.join(fixed)} for all methods. Remove it from {entry!r}.")
    spelt = ", ".join(f"{key}={value}" for key, value in options.items())
    return f"{name}({spelt})" if options else name, method


def as_methods(
    entries: Any, shared: Mapping[str, Any], keywords: Mapping[str, Any]
) -> dict[str, Callable[..., Any]]:
    """Label the methods, and hand each study-wide option to those that take it and do not set it."""
    if isinstance(entries, Mapping) and "method" not in entries:
        methods = labelled("methods", ((label, _labelled_method(item)[1]) for label, item in entries.items()))
    else:
        methods = labelled(
            "methods", map(_labelled_method, entries if isinstance(entries, list | tuple) else [entries])
        )
    for option, value in shared.items():
        if value is None:
            continue
        takers = [m for m in methods.values() if isinstance(m, Builtin) and option in m.request().takes]
        if not takers:
            raise InputError(
                f"No method of this study takes {option}. Leave it out; your own functions never receive it."
            )
        for method in takers:
            method.options.setdefault(option, _by_name(value))
    for method in methods.values():
        if isinstance(method, Builtin):
            method.request(**keywords)
    return methods


def check_signature(label: str, method: Callable[..., Any], positional: list[str], named: list[str]) -> None:
    """Refuse at once a function whose every call would fail."""
    try:
        signature = inspect.signature(without_progress(method), follow_wrapped=False)
    except (TypeError, ValueError):
        return
    try:
        signature.bind_partial(*positional, **dict.fromkeys(named))
    except TypeError as error:
        call = ", ".join([*positional, *(f"{name}=..." for name in named)])
        raise InputError(f"Method {label!r} must accept the call f({call}): {error}.") from None
