"""Statistical assertions whose tolerances come from standard errors.

Each has a false-alarm chance of about `ALPHA`, so a thousand of them pass together 99 times in 100.
"""

import numpy as np
from scipy import stats

ALPHA = 1e-5


def limit(comparisons=1):
    """The standard errors allowed to each of so many comparisons (Bonferroni)."""
    return stats.norm.isf(ALPHA / 2 / comparisons)


def mean_matches(sample, truth, truth_se=0.0):
    """Whether the mean over the first axis is `truth`, in every column."""
    sample = np.asarray(sample, dtype=float)
    se = np.hypot(sample.std(axis=0, ddof=1) / np.sqrt(len(sample)), truth_se)
    return bool(np.all(np.abs(sample.mean(axis=0) - truth) <= limit(np.size(se)) * se + 1e-12))


def share_matches(happened, chance):
    """Whether events happened with that chance (exact binomial test)."""
    happened = np.asarray(happened, dtype=bool)
    return stats.binomtest(int(happened.sum()), happened.size, chance).pvalue > ALPHA


def same_distribution(a, b):
    """Whether two samples agree in distribution (Kolmogorov-Smirnov) and in mean (Welch)."""
    a, b = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    same_mean = mean_matches(a, b.mean(), b.std(ddof=1) / np.sqrt(len(b)))
    return same_mean and stats.ks_2samp(a, b, method="asymp").pvalue > ALPHA
