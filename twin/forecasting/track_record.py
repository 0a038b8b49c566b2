"""How past forecasts turned out. That gives the weights of the blend, the widths of the intervals, and the skill."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from twin.forecasting.spans import LEAD_HOURS, LEADS, LEVEL_MEMORY, MEMORY, PRIOR_OUTCOMES
from twin.plant.clock import DAY, HOUR

TAIL = 0.05  # of the outcomes, on each side of a central 90 % interval
WIDENING_RATE = 0.1  # in expected errors for each miss. None: 6 % for the intervals
# Near leads share their evidence, which fills the gaps where forecasts are few. None: 0.9 % for young intervals
POOLING = (np.minimum.outer(LEAD_HOURS, LEAD_HOURS) / np.maximum.outer(LEAD_HOURS, LEAD_HOURS)) ** 3


class Claim(NamedTuple):
    """What a forecast said, with axes variable and lead."""

    by_physics: np.ndarray  # less its usual error
    by_rhythm: np.ndarray
    by_likeness: np.ndarray
    physics: np.ndarray
    value: np.ndarray
    lo: np.ndarray
    hi: np.ndarray
    spread: np.ndarray  # the error that is expected of the value's root
    last_value: np.ndarray

    @property
    def blended(self) -> np.ndarray:
        """The three forecasts that the value is made of, along a last axis."""
        return np.stack([self.by_physics, self.by_rhythm, self.by_likeness], axis=-1)


class TrackRecord:
    """Arrays begin with the axes variable and lead."""

    SAVED = ("outcomes", "products", "root_squares", "widths", "bias", "bias_counts", "squares", "counts")

    def __init__(self, variables: int) -> None:
        shape = variables, len(LEADS)
        self.outcomes = np.zeros(shape)  # how many independent ones the next two sums hold
        self.products = np.zeros((*shape, 3, 3))  # of the errors of the three blended forecasts
        self.root_squares = np.zeros(shape)  # of the error of the value's root
        self.widths = np.full((*shape, 2), ndtri(1 - TAIL))  # below and above, in expected errors
        self.bias = np.zeros((*shape, DAY // HOUR))  # what the physics lacked, by the hour at which it fell due
        self.bias_counts = np.zeros((*shape, DAY // HOUR), dtype=np.float32)
        self.squares = np.zeros((*shape, 2))  # of the errors against readings, of the twin and of the last value
        self.counts = np.zeros(shape, dtype=int)  # of outcomes that were measured

    def note(
        self,
        leads: np.ndarray,
        spans: np.ndarray,
        hour: np.ndarray,
        claim: Claim,
        outcome: np.ndarray,
        is_read: np.ndarray,
        is_settled: np.ndarray | bool = True,
    ) -> None:
        """Take the outcome, NaN if unknown, of one forecast at each of `leads`. They stand for `spans` seconds.

        Until the filter `is_settled`, the physics errs as the plant file does, and that is no usual error.
        """
        at, is_known = np.s_[:, leads], np.isfinite(outcome)
        outcome = np.where(is_known, outcome, claim.value)
        # Forecasts that look over the same hours share their error, so each counts by the part of its lead that is new.
        news, kept = is_known * np.minimum(spans / LEADS[leads], 1.0), np.exp(is_known * -spans / MEMORY)
        errors = claim.blended - outcome[..., None]
        root_error = np.sqrt(outcome) - np.sqrt(claim.value)
        products = errors[..., None] * (news[..., None] * errors)[..., None, :]
        self.outcomes[at] = kept * self.outcomes[at] + news
        self.products[at] = kept[..., None, None] * self.products[at] + products
        self.root_squares[at] = kept * self.root_squares[at] + news * root_error**2

        # Adaptive conformal inference (Gibbs and Candès 2021): each miss widens its side, and each hit narrows it.
        misses = np.stack([-root_error, root_error], axis=-1) > self.widths[at] * claim.spread[..., None]
        self.widths[at] = np.maximum(self.widths[at] + WIDENING_RATE * is_known[..., None] * (misses - TAIL), 1.0)

        due, is_known = np.s_[:, leads, hour], is_known & is_settled
        self.bias_counts[due] = np.minimum(self.bias_counts[due] + is_known, LEVEL_MEMORY // DAY - 1)
        self.bias[due] += is_known * (outcome - claim.physics - self.bias[due]) / (self.bias_counts[due] + 1)

        squares = np.stack([outcome - claim.value, outcome - claim.last_value], axis=-1) ** 2
        self.squares[at] = np.where(
            is_read[..., None], kept[..., None] ** 2 * self.squares[at] + squares, self.squares[at]
        )
        self.counts[at] += is_read

    def usual_bias(self, hours: np.ndarray) -> np.ndarray:
        """What to add to the physics at leads that fall due at these hours of the day."""
        weights = self.bias_counts[:, :, hours] * POOLING
        return (weights * self.bias[:, :, hours]).sum(axis=1) / (weights.sum(axis=1) + 1e-12)

    def weights(self) -> np.ndarray:
        """Of the blend with the least error (Bates and Granger 1969), along a last axis. None is negative.

        They start equal, and the prior takes the three errors to be unrelated.
        """
        products = (POOLING @ self.products.reshape(*self.outcomes.shape, -1)).reshape(self.products.shape)
        outcomes = self.outcomes @ POOLING / POOLING.sum(axis=0)
        products = products * (1 + np.eye(3) * PRIOR_OUTCOMES / (outcomes[..., None, None] + 1e-12)) + 1e-12 * np.eye(3)
        weights = np.maximum(np.linalg.solve(products, np.ones(3)), 0.0)
        return weights / weights.sum(axis=-1, keepdims=True)

    def root_variance(self, first_guess: np.ndarray) -> np.ndarray:
        """Of the error of a forecast's square root."""
        squares, outcomes = (sums @ POOLING / POOLING.sum(axis=0) for sums in (self.root_squares, self.outcomes))
        return (squares + PRIOR_OUTCOMES * first_guess) / (outcomes + PRIOR_OUTCOMES)

    def skill(self) -> np.ndarray:
        """RMSE over that of holding the last value. NaN until a day's worth of hourly outcomes were measured."""
        own, held = np.moveaxis(self.squares, -1, 0)
        is_known = (self.counts >= DAY // HOUR) & (held > 0)
        return np.sqrt(np.divide(own, held, out=np.full_like(own, np.nan), where=is_known))
