"""Linear least squares with standard errors, which numpy's own does not give."""

from typing import NamedTuple

import numpy as np

from chfrig.boiling.arrays import Array


class Regression(NamedTuple):
    coefficients: Array
    errors: Array  # standard ones, which mean nothing unless `determined`
    residuals: Array
    scatter: float
    leverage: Array
    determined: bool


def least_squares(terms: Array, values: Array) -> Regression:
    """`terms` has a row for each value, and a column for each coefficient."""
    rows, count = terms.shape
    inverse = np.linalg.pinv(terms, 1e-10)
    coefficients = inverse @ values
    residuals = values - terms @ coefficients
    scatter = float(np.sqrt(residuals @ residuals / max(rows - count, 1)))
    errors = scatter * np.sqrt((inverse**2).sum(axis=1))
    leverage = (terms * inverse.T).sum(axis=1)
    rank = round(leverage.sum())
    return Regression(coefficients, errors, residuals, scatter, leverage, rank == count)
