"""Public classes are marked, so that their pickles name no private path."""

from __future__ import annotations

from typing import TypeVar

T = TypeVar("T", bound=type)


def public(cls: T) -> T:
    """Name the class by its public path, so that pickles keep opening when private modules move."""
    cls.__module__ = "parametric_ineq"
    return cls
