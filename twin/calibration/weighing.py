"""Weighs the suspects against each other, where the model is taken to be linear.

The unknowns are normal, and so can be integrated out. A suspect's size is summed over a grid, under its own prior.
One plain error thus competes with all the small bends that would explain the same.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp

from twin.calibration.suspects import Suspect

MOST_ERRORS = 4
WIDE = 0.8


class Linear(NamedTuple):
    """misses = of_unknowns @ (standard normal) + of_suspects @ sizes + errors."""

    misses: np.ndarray
    of_unknowns: np.ndarray
    of_suspects: np.ndarray
    errors: np.ndarray  # covariance


class Story(NamedTuple):
    """A set of errors that would explain the record."""

    suspects: tuple[int, ...]
    sizes: np.ndarray
    covariance: np.ndarray
    log_odds: float  # against the story with no error


class Scales:
    def __init__(self, linear: Linear, suspects: Sequence[Suspect]) -> None:
        self.linear, self._suspects = linear, suspects
        self._root = np.linalg.cholesky(linear.errors + linear.of_unknowns @ linear.of_unknowns.T)
        effects, misses = (solve_triangular(self._root, x, lower=True) for x in (linear.of_suspects, linear.misses))
        self._precision, self._pull = effects.T @ effects, effects.T @ misses

    def stories(self) -> list[tuple[float, Story]]:
        """With their chances, the likeliest first. Each round adds one error to the best few stories so far."""
        found = {frozenset[int](): Story((), np.zeros(0), np.zeros((0, 0)), 0.0)}
        leading = list(found.values())
        for _ in range(MOST_ERRORS):
            longer = {frozenset((*story.suspects, new)) for story in leading for new in self._compatible(story)}
            fresh = {each: self._story(tuple(sorted(each))) for each in sorted(longer, key=sorted)}
            found |= fresh
            leading = sorted(fresh.values(), key=lambda story: -story.log_odds)[:4]
        ranked = sorted(found.values(), key=lambda story: -story.log_odds)
        odds = np.array([story.log_odds for story in ranked])
        return list(zip(np.exp(odds - logsumexp(odds)).tolist(), ranked, strict=True))

    def unknowns(self, sizes: np.ndarray) -> np.ndarray:
        """Their mean, in spreads from the priors' centres. `sizes` is by suspect, and may have a second axis."""
        left = (self.linear.misses - (self.linear.of_suspects @ sizes).T).T
        effects = solve_triangular(self._root, self.linear.of_unknowns, lower=True)
        return effects.T @ solve_triangular(self._root, left, lower=True)

    def sizes(self, story: Story) -> np.ndarray:
        sizes = np.zeros(len(self._suspects))
        sizes[list(story.suspects)] = story.sizes
        return sizes

    def draws(self, stories: Sequence[tuple[float, Story]], count: int) -> tuple[np.ndarray, np.ndarray]:
        """Of the unknowns and the sizes, each with a last axis for draws. The same record gives the same draws."""
        chance, sizes = np.random.default_rng(0), np.zeros((len(self._suspects), count))
        chances = np.array([each for each, _ in stories])
        picks = np.searchsorted(np.cumsum(chances / chances.sum()), (np.arange(count) + 0.5) / count)
        for pick in np.unique(picks):
            if (story := stories[pick][1]).suspects:
                drawn = chance.multivariate_normal(story.sizes, story.covariance, (picks == pick).sum(), "ignore")
                sizes[np.ix_(story.suspects, picks == pick)] = drawn.T
        effects = solve_triangular(self._root, self.linear.of_unknowns, lower=True)
        left = np.eye(effects.shape[1]) - effects.T @ effects
        return self.unknowns(sizes) + chance.multivariate_normal(np.zeros(len(left)), left, count, "ignore").T, sizes

    def _compatible(self, story: Story) -> list[int]:
        touched = set().union(*(self._suspects[each].touches for each in story.suspects))
        return [position for position, suspect in enumerate(self._suspects) if not touched & suspect.touches]

    def _story(self, suspects: tuple[int, ...]) -> Story:
        """Solved exactly under a wide normal prior for the sizes, which each suspect's own prior then replaces."""
        chosen, has_size = list(suspects), np.array([self._suspects[each].has_size for each in suspects])
        precision, pull, fixed = self._precision[np.ix_(chosen, chosen)], self._pull[chosen], 1.0 * ~has_size
        free = np.outer(has_size, has_size)
        stiffness = precision * free + np.eye(len(chosen)) / WIDE**2
        covariance, left = np.linalg.inv(stiffness) * free, pull - precision @ fixed
        sizes = fixed + covariance @ left
        log_odds = (fixed @ (pull + left) + left @ covariance @ left - np.linalg.slogdet(WIDE**2 * stiffness)[1]) / 2
        for i, suspect in enumerate(suspects):
            grid, log_weights = self._suspects[suspect].log_prior
            variance = covariance[i, i]
            if has_size[i]:
                spread = (grid - sizes[i]) ** 2 / variance - (grid / WIDE) ** 2 + np.log(variance / WIDE**2)
                log_weights = log_weights - spread / 2
                weights = np.exp(log_weights - log_weights.max())
                size = weights @ grid / weights.sum()
                along, doubt = covariance[i] / variance, weights @ (grid - size) ** 2 / weights.sum()
                sizes, covariance = (
                    sizes + along * (size - sizes[i]),
                    covariance + np.outer(along, along) * (doubt - variance),
                )
            log_odds += log_weights.max() + np.log(np.exp(log_weights - log_weights.max()).sum())
        return Story(suspects, sizes, covariance, float(log_odds))
