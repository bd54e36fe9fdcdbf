"""Background survival: a polynomial in size on the logit scale."""

from collections.abc import Mapping, Sequence

import numpy as np

from coralfit.rates.namespace import NUMPY, Array, Namespace
from coralfit.rates.size import SizeRange

COEFFICIENTS = ("survival_b0", "survival_b1", "survival_b2", "survival_b3")


def log_survival(
    x: Array, coefficients: Sequence[Array], years: Array = 1.0, xp: Namespace = NUMPY
) -> Array:
    """Return ln s(x)^years. Coefficients run from the constant upwards."""
    logit = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        logit = logit * x + coefficient
    return -years * xp.softplus(-logit)


def yearly_survival(x: Array, p: Mapping[str, Array], trusted: SizeRange) -> Array:
    """Return s(x), held at its end values outside the trusted sizes.

    Below the smallest size seen, a fitted curve may go on falling but may not rise.
    """
    coefficients = [p[name] for name in COEFFICIENTS]
    log_s = log_survival(np.clip(x, trusted.lower, trusted.upper), coefficients)
    if trusted.fitted:
        log_s = np.minimum(log_s, log_survival(np.minimum(x, trusted.upper), coefficients))
    return np.exp(log_s)
