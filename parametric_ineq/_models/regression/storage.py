"""A regression's fields as plain data with a version, for its files and its pickles."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from parametric_ineq._base.storage import Format, field
from parametric_ineq._distributions import as_family
from parametric_ineq._models.regression.equations import Equations, Estimate
from parametric_ineq._models.regression.terms import Terms

FORMAT = Format("parametric_ineq.regression", version=2)
_PLAIN: dict[str, Any] = {
    "formula": str,
    "response": str,
    "loglik": float | int,
    "converged": bool,
    "at_boundary": bool,
    "n": int,
    "n_coded": int,
    "top_code": float | int | str | None,
    "degrees_of_freedom": float | int | None,
    "_weighted": bool,
    "_sandwich": bool,
}


def _params(equations: Equations, estimates: tuple[Estimate, ...]) -> dict[str, float]:
    values = equations.params(np.mean([estimate.theta for estimate in estimates], axis=0)).tolist()
    return {name: value for (name, _), value in zip(equations.labels, values, strict=True)}


def stored(fields: Mapping[str, Any]) -> dict[str, Any]:
    """A regression's fields in types that JSON has."""
    equations, estimates = fields["_equations"], fields["_estimates"]
    return {
        "model": equations.family._name,
        **{name.lstrip("_"): fields[name] for name in _PLAIN},
        "params": _params(equations, estimates),
        "warnings": list(fields["warnings"]),
        "location": equations.location.stored(),
        "spread": equations.spread.stored(),
        "zeros": None if equations.zeros is None else equations.zeros.stored(),
        "implicates": [
            {"theta": estimate.theta.tolist(), "root": estimate.root.tolist()} for estimate in estimates
        ],
    }


def restored(content: Mapping[str, Any]) -> dict[str, Any]:
    """Rebuild the fields of a `Regression`. `load_fit` turns a ValueError into its own message."""
    fields = {name: field(content, name.lstrip("_"), kind) for name, kind in _PLAIN.items()}
    location, spread = Terms.restored(content["location"]), Terms.restored(content["spread"])
    zeros = None if content["zeros"] is None else Terms.restored(content["zeros"])
    equations = Equations(as_family(content["model"]), location, spread, zeros)
    size = equations.blocks[-1].stop
    estimates = tuple(
        Estimate(
            np.array(entry["theta"], float).reshape(size), np.array(entry["root"], float).reshape(size, size)
        )
        for entry in content["implicates"]
    )
    if not estimates or not all(np.all(np.isfinite(array)) for estimate in estimates for array in estimate):
        raise ValueError("its coefficients are missing or not finite")
    # The search coordinates are private, so the parameters vouch that they still mean what they did.
    with np.errstate(all="ignore"):
        params, written = _params(equations, estimates), content["params"]
    if not np.allclose(list(params.values()), [written[name] for name in params], rtol=1e-8, atol=1e-12):
        raise ValueError("its params disagree with its coefficients")
    warnings = tuple(map(str, content["warnings"]))
    return fields | {"warnings": warnings, "_equations": equations, "_estimates": estimates}
