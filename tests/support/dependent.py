"""Returns on which the usual tests of Sharpe ratios fail."""

import numpy as np


def equal_pairs(count, months, seed):
    """Pairs of series with one distribution, so equal Sharpe ratios and equal variances.

    Shocks are Student's t with 5 degrees of freedom and correlation 0.5. They pass through a
    GARCH(1, 1) with coefficients 0.1 and 0.8, then an AR(1) with 0.2.
    """
    rng, length = np.random.default_rng(seed), months + 100
    shocks = rng.standard_normal((length, count, 2)) @ np.linalg.cholesky([[1, 0.5], [0.5, 1]]).T
    shocks *= np.sqrt(3 / rng.chisquare(5, (length, count, 1)))
    variance, noise, level, path = np.ones((count, 2)), 0.0, 0.0, []
    for shock in shocks:
        variance = 0.1 + 0.1 * noise**2 + 0.8 * variance
        noise = np.sqrt(variance) * shock
        level = 0.2 * level + noise
        path.append(level)
    return 0.01 + 0.04 * np.array(path)[100:].transpose(1, 2, 0)


def rejection_rates(test, count, months, resamples):
    """The shares of such pairs that the HAC test and the bootstrap tell apart at 5%."""
    pairs = equal_pairs(count, months, seed=months)
    found = [test(*pair, resamples=resamples, seed=i) for i, pair in enumerate(pairs)]
    return np.mean([[one.p_hac <= 0.05, one.p_bootstrap <= 0.05] for one in found], axis=0)


if __name__ == "__main__":
    from steelyard.inference import sharpe_test, variance_test

    for months in (36, 72, 120):
        for test in (sharpe_test, variance_test):
            print(months, test.__name__, *rejection_rates(test, 4000, months, 499))
