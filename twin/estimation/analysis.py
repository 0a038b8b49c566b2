"""The correction of an ensemble by readings: the deterministic ensemble Kalman filter (Sakov and Oke 2008).

Beside its members, the ensemble carries one leave-one-out run for each probe, which is corrected by all the other
probes. It shows what the physics would say without that probe: the test for a drift, and what a soft sensor must beat.
"""

from typing import NamedTuple

import numpy as np


class Analysis(NamedTuple):
    gain: np.ndarray  # the localised Kalman gain, by quantity and reading
    corrections: np.ndarray  # by quantity: the mean's correction over its expected size, before localisation


def correct(
    values: np.ndarray,
    members: int,
    rows: np.ndarray,
    readings: np.ndarray,
    variances: np.ndarray,
    localisation: np.ndarray,
    left_out: np.ndarray,
) -> Analysis:
    """Correct `values` in place. Its axes are quantity and run: first the members, then the leave-one-out runs.

    Reading i measures row `rows[i]` with error `variances[i]`, and is hidden from leave-one-out run `left_out[i]`.
    `localisation`, with axes quantity and reading, scales each gain by a number from 0 to 1.
    """
    ensemble, each = values[:, :members], np.arange(len(rows))
    mean = ensemble.sum(axis=1, keepdims=True) / members
    anomalies = ensemble - mean
    observed = anomalies[rows]
    covariance = anomalies @ observed.T / (members - 1)
    precision = np.linalg.inv(covariance[rows] + np.diag(variances))

    # Members move by the mean's innovation, and by half of their own anomaly.
    innovations = readings[:, None] - np.concatenate([mean[rows] + observed / 2, values[rows, members:]], axis=1)
    weights, blind = precision @ innovations, members + left_out
    weights[:, blind] -= precision * (weights[each, blind] / precision.diagonal())
    localised = covariance * localisation
    values += localised @ weights

    expected_size = np.sqrt(np.vecdot(covariance @ precision, covariance))
    corrections = covariance @ weights[:, :members].mean(axis=1) / (expected_size + 1e-30)
    return Analysis(localised @ precision, corrections)
