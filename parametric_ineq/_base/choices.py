"""The values of the options that choose among a few.

Signatures, checks and flags all read them here. This file imports no NumPy, so that the command line's help is quick.
"""

from typing import Literal

Adjustment = Literal["holm", "bonferroni", "benjamini-hochberg"]
Alternative = Literal["two-sided", "less", "greater"]
Covariance = Literal["sample", "model"]
CurveName = Literal["lorenz", "generalized-lorenz", "distribution"]
FitMethod = Literal["mle", "tme"]
FitStatistic = Literal["anderson-darling", "kolmogorov-smirnov"]
Moments = Literal["analytic", "simulated"]
NanPolicy = Literal["raise", "omit"]
ReplicateKind = Literal["bootstrap", "brr", "fay", "sdr", "jk1", "jkn"]
Scheme = Literal["empirical", "smooth", "parametric"]
Singleton = Literal["raise", "adjust", "average", "merge", "certainty"]
Totals = Literal["drop", "keep"]
Weighting = Literal["identity", "efficient", "exact"]
Zeros = Literal["mass", "raise"]
