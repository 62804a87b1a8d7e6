"""What a few misplaced decimal points do to a fitted model's Theil index, and what trimming costs."""

from functools import partial

import numpy as np
import pandas as pd

import parametric_ineq as ineq
from validation.common import Run
from validation.populations import PAPER_SM

SEED = 2026
POPULATION = PAPER_SM[1.7]
CASES = [("singh-maddala", 1000, 200), ("singh-maddala", 10_000, 200), ("gb2", 10_000, 50)]
FAULTS = {"none": (0, 1), "1% times 10": (0.01, 10), "0.1% times 1,000": (0.001, 1000)}
FITS = {
    "MLE": {},
    "TME": {"method": "tme"},
    "trimmed TME": {"method": "tme", "index": "trimmed(theil, 0, 0.05)"},
}


def relative_errors(model, n, repeats):
    """Against the clean population's Theil index. Each fault spoils the same samples."""
    rows = []
    for repeat in range(repeats):
        clean = POPULATION.rvs(n, rng=np.random.default_rng([SEED, n, repeat]))
        for fault, (share, factor) in FAULTS.items():
            x = clean * np.where(np.arange(n) < round(share * n), factor, 1)
            fitted = {name: ineq.fit(x, model, **options).distribution for name, options in FITS.items()}
            found = {"No model": ineq.measure(x)} | {name: own.index("theil") for name, own in fitted.items()}
            rows.append({"fault": fault} | {k: v / POPULATION.index("theil") - 1 for k, v in found.items()})
    return pd.DataFrame(rows)


def main():
    run, errors, prices = Run(__doc__), [], []
    for model, n, repeats in CASES[:1] if run.quick else CASES:
        table = run.saved(
            f"trimming-{model}-{n}", partial(relative_errors, model, n, 3 if run.quick else repeats)
        )
        for fault, own in table.drop(columns="seconds").groupby("fault", sort=False):
            own, case = own.drop(columns="fault"), {"Model": model, "n": n, "Repeats": repeats}
            rms = (own**2).mean() ** 0.5
            cells = {name: f"{rms[name]:,.1%} ({own[name].mean():+,.1%})" for name in own}
            ratio = f"{rms['trimmed TME'] / rms['MLE']:.2f}"
            errors.append(case | {"Bad rows": fault} | cells | {"trimmed TME / MLE": ratio})
            if fault == "none":
                prices.append(
                    case | (own.var() / own["MLE"].var()).drop("MLE").map("{:.2f}".format).to_dict()
                )
    run.publish("bad-rows", pd.DataFrame(errors))
    run.publish("trimming-price", pd.DataFrame(prices))


if __name__ == "__main__":
    main()
