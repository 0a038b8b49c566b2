"""The first-order lag, which is also the exponential moving average and a linear reservoir."""

import numpy as np
from scipy.linalg.lapack import dtbtrs


def lagged(series: np.ndarray, kept: float) -> np.ndarray:
    """Along the first axis, from zero: y[i] = kept * y[i - 1] + (1 - kept) * series[i]."""
    if not series.size:
        return np.zeros(series.shape)
    # Solved as a bidiagonal system, since `scipy.signal` is slow to import.
    bands = np.full((len(series), 2), (1.0, -kept)).T
    solution, _ = dtbtrs(bands, (1 - kept) * series.reshape(len(series), -1), uplo="L", diag="U")
    return solution.reshape(series.shape)
