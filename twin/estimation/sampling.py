"""Random perturbations for an ensemble, free of the chance correlations that would mislead its filter.

Among 64 members, fresh noise is correlated by chance with every slow unknown. The filter takes that for information,
and within days it is sure of constants that no sensor has seen. So each draw is made orthogonal to the members'
anomalies in those unknowns (second-order exact sampling; Pham 2001).
"""

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr

MEMBERS = 64
MOST_PROTECTED = 40  # the noise needs the other directions of the members' space
_MEAN = np.ones((1, MEMBERS))  # the direction of the members' mean, which no perturbation may move
_SHARES = np.full(MEMBERS, 1 / MEMBERS)


def members_mean(values: np.ndarray) -> np.ndarray:
    """Over the members, which come first on the last axis. A product has less overhead than `np.mean`."""
    return values[..., :MEMBERS] @ _SHARES


def members_variance(values: np.ndarray) -> np.ndarray:
    return members_mean((values[..., :MEMBERS] - members_mean(values)[..., None]) ** 2)


class Sampler:
    """Draws for one step. They are keyed on the time, so a twin draws the same whether or not it was restarted."""

    def __init__(self, time: int, purpose: str, protected: np.ndarray | None = None, rows: int = 0) -> None:
        """So many `rows` are drawn at once and handed out as they are asked for, which is only faster."""
        self._random = np.random.default_rng(np.array([time % 2**32, *purpose.encode()], dtype=np.uint32))
        kept_out = _MEAN if protected is None else np.concatenate([_MEAN, protected[:MOST_PROTECTED, :MEMBERS]])
        self._basis = _orthonormal(kept_out.T)
        self._stock = self._draw(rows)

    def normal(self, count: int) -> np.ndarray:
        """Rows with a mean of exactly 0 and a variance of exactly 1. Axes: row, member."""
        if count > len(self._stock):
            self._stock = np.concatenate([self._stock, self._draw(count - len(self._stock))])
        sample, self._stock = self._stock[:count], self._stock[count:]
        return sample

    def uncorrelated(self, count: int) -> np.ndarray:
        """Like `normal`, and the first rows are also uncorrelated with each other, as many as there is room for."""
        sample = self.normal(count)
        room = min(count, MEMBERS - self._basis.shape[1])
        sample[:room] = _orthonormal(sample[:room].T).T * np.sqrt(MEMBERS - 1)
        return sample

    def factors(self, spreads: np.ndarray, runs: int) -> np.ndarray:
        """Log-normal factors with a mean of 1 for the members, and exactly 1 for other runs. Axes: spread, run."""
        factors = np.ones((len(spreads), runs))
        factors[:, :MEMBERS] = np.exp(spreads[:, None] * (self.normal(len(spreads)) - spreads[:, None] / 2))
        return factors

    def _draw(self, count: int) -> np.ndarray:
        sample = self._random.standard_normal((count, MEMBERS))
        sample -= sample @ self._basis @ self._basis.T
        return sample * np.sqrt((MEMBERS - 1) / np.vecdot(sample, sample))[:, None]


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    """The Q of a QR decomposition, without the overhead of `np.linalg.qr`."""
    return dorgqr(*dgeqrf(columns)[:2])[0]
