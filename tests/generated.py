"""A table with every type of column, and random conditions and formulas over it."""

import numpy as np
import pandas as pd

GRADES = ["none", "primary", "secondary", "bachelor", "master"]
RELATIONS = ["==", "!=", "<", "<=", ">", ">="]
DAYS = ["2019-12-31", "2020-01-01", "2020-06-15", "2020-12-31", "2021-01-01"]
# For each column: the constants that it is compared with, and the columns of its type.
CONSTANTS = {
    "age": [0, 16, 40.5, -3, 2.99999999, 70],
    "pay": [0, 0.1, -0.5, 1.25, 1e3],
    "`net pay`": [0.1, 0.3, 0.25, 1],
    "a": [0, 1],
    "b": [0, 1, True],
    "owner": [True, False, 1],
    "place": ["north", "south", "a & b", "it's", "x = 1 | y", "nowhere", "#1"],
    "school": GRADES,
    "parent": GRADES,
    "rank": [3, 1, 2],
    "day": [*DAYS, "2020-06", "2020", "2020-06-15 00:00", "20200615"],
    "start": DAYS,
    "moment": [*DAYS, "2020-06-15 12:00", "2020-06-15T09:30:00"],
    "local": [*DAYS, "2020-06-15 08:00+00:00"],
    "month": ["2020-01", "2020-06", "2020-12-31"],
    "spell": ["30 days", "366 days", "0 days"],
}
PARTNERS = [("age", "pay"), ("a", "b"), ("school", "parent"), ("day", "start"), ("day", "moment")]


def table(rng, n=60, missing=0.0):
    """No row is a bachelor, and the categories of `rank` run downwards."""

    def days():
        return pd.Series(pd.to_datetime(rng.choice(DAYS, n)))

    def grades():
        return pd.Categorical(rng.choice([*GRADES[:3], "master"], n), GRADES, ordered=True)

    moment = days() + pd.to_timedelta(rng.choice([0, 9.5, 12, 23], n), "h")
    rows = pd.DataFrame(
        {
            "age": rng.choice([3, 16, 17, 40, 41, 70, 85], n),
            "pay": rng.normal(size=n).round(1),
            "net pay": np.float32(rng.choice([0.1, 0.2, 0.3, 1], n)),
            "a": rng.integers(2, size=n),
            "b": rng.integers(2, size=n),
            "owner": rng.random(n) < 0.5,
            "place": rng.choice(["north", "south", "a & b", "it's", "x = 1 | y", "#1"], n),
            "school": grades(),
            "parent": grades(),
            "rank": pd.Categorical(rng.choice([1, 2, 3], n), [3, 2, 1], ordered=True),
            "day": days(),
            "start": days(),
            "moment": moment,
            "local": moment.dt.tz_localize("Europe/Vienna"),
            "month": days().dt.to_period("M"),
            "spell": days() - pd.Timestamp("2020-01-01"),
        }
    )
    for name in rows.columns.drop(["a", "b", "owner"]) if missing else ():
        rows[name] = rows[name].mask(rng.random(n) < missing)
    return rows


def pick(rng, options):
    return options[rng.integers(len(options))]


def comparison(rng, names=tuple(CONSTANTS)):
    """One comparison, which both pandas' `query` and Python can evaluate."""
    name, relation, form = pick(rng, names), pick(rng, RELATIONS), rng.random()
    if form < 0.15:
        return f" {relation} ".join(rng.permutation(pick(rng, PARTNERS)))
    if form < 0.25:
        return pick(rng, [f"(a {pick(rng, '&|')} b) {relation} {pick(rng, '01')}", "owner"])
    constant = repr(pick(rng, CONSTANTS[name]))
    return f"{name} {relation} {constant}" if form < 0.85 else f"{constant} {relation} {name}"


def condition(rng, depth=2, leaf=comparison):
    """Comparisons joined by &, | and ~, with parentheses around each."""
    form = rng.random()
    if depth == 0 or form < 0.3:
        return leaf(rng)
    if form < 0.45:
        return f"~({condition(rng, depth - 1, leaf)})"
    return f"({condition(rng, depth - 1, leaf)}) {pick(rng, '&|')} ({condition(rng, depth - 1, leaf)})"


def arithmetic(rng, depth=2):
    form = rng.random()
    if depth == 0 or form < 0.25:
        return pick(rng, ["age", "pay", "a"])
    inner = arithmetic(rng, depth - 1)
    if form < 0.5:
        return pick(
            rng, ["np.abs({})", "np.log1p(({})**2)", "-({})", "center({})", "np.maximum({}, 1)"]
        ).format(inner)
    if form < 0.6:  # formulaic cannot take quoted text inside center()
        return f"({inner}) * ({comparison(rng, ['age', 'pay', 'a', 'owner'])})"
    return f"({inner}) {pick(rng, ['+ ', '- ', '* '])}{pick(rng, ['age', '2', '(pay - 3) / 4', 'age % 7', 'age // 9'])}"


def factor(rng):
    form = rng.random()
    if form < 0.35:
        return pick(
            rng, ["age", "pay", "a", "place", "rank", "`net pay`", "C(b)", "C(place, Treatment('south'))"]
        )
    if form < 0.45:
        return pick(rng, ["poly(pay, 2)", "bs(pay, df=4)", "bs(age, knots=[20, 50], degree=2)", "scale(age)"])
    inner = condition(rng) if form < 0.8 else arithmetic(rng)
    return pick(rng, ["I({})", "I({})", "{{{}}}"]).format(inner)


def formula(rng, depth=2):
    if depth == 0 or rng.random() < 0.2:
        return factor(rng)
    left, right = formula(rng, depth - 1), formula(rng, depth - 1)
    return pick(rng, ["{} + {}", "{} + {}", "({}):({})", "({})*({})", "({})/({})", "({} + {})**2"]).format(
        left, right
    )
