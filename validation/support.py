"""The manual's table of what each method takes, from the registry that enforces it."""

import pandas as pd

from parametric_ineq._methods import METHODS
from parametric_ineq._sample.replicate_weights import REPLICATE_KINDS
from validation.common import Run


def table():
    def row(name, method):
        kinds = "all" if method.replicate_kinds == REPLICATE_KINDS else ", ".join(method.replicate_kinds)
        flags = {
            "Weights": method.weights,
            "Strata, clusters": method.design,
            "Negative incomes": method.negatives,
            "Paired samples, decompositions": method.any_statistic,
            "`under_null` in tests": "under_null" in method.options,
        }
        options = ", ".join(f"`{option}`" for option in sorted(method.options - {"under_null"}))
        marks = {label: "yes" if flag else "no" for label, flag in flags.items()}
        return {"Method": f"`{name}`", **marks, "Replicate weights": kinds or "no", "Options": options}

    return pd.DataFrame([row(name, method) for name, method in METHODS.items()])


if __name__ == "__main__":
    Run(__doc__).publish("support", table())
