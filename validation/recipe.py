"""The paper's TME interval in plain SciPy, as a yardstick for speed."""

import numpy as np
from scipy import optimize, special, stats


def theil(x, axis=-1):
    y = x / x.mean(axis=axis, keepdims=True)
    return np.mean(y * np.log(y), axis=axis)


def gini(x, axis=-1):
    x, n = np.sort(x, axis=axis), x.shape[axis]
    return x @ (2 * np.arange(1, n + 1) - n - 1) / (n * x.sum(axis=axis))


def tme_interval(x, model, rng, n_resamples=999):
    logs = np.log(x) - np.log(x).mean()
    shapes = 3 if model == "gb2" else 2
    observed = np.array([theil(x), np.mean(logs**2), np.mean(logs**3)])[:shapes]

    def unpack(theta):
        excess, q, p = np.exp(np.append(theta, 0)[:3])
        return (1 + excess) / q, p, q

    def loss(theta):
        a, p, q = unpack(theta)
        log_mean = special.betaln(p + 1 / a, q - 1 / a) - special.betaln(p, q)
        values = [
            (special.digamma(p + 1 / a) - special.digamma(q - 1 / a)) / a - log_mean,
            (special.polygamma(1, p) + special.polygamma(1, q)) / a**2,
        ]
        if shapes == 3:
            values.append((special.polygamma(2, p) - special.polygamma(2, q)) / a**3)
        return np.sum((values - observed) ** 2)

    bounds = [(-4, 5)] * shapes
    start = optimize.differential_evolution(loss, bounds, rng=rng, polish=False).x
    a, p, q = unpack(optimize.minimize(loss, start, method="BFGS").x)
    size = (n_resamples, len(x))
    if model == "gb2":
        draws = stats.betaprime.rvs(p, q, size=size, random_state=rng) ** (1 / a)
    else:
        draws = stats.burr12.rvs(a, q, size=size, random_state=rng)
    return np.quantile(theil(draws), [0.025, 0.975])
