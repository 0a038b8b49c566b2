"""Finds the likeliest story: run the model around the best guess, weigh the suspects there, move, and do it again."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from connectors.errors import InputError
from twin.calibration.draft import Draft
from twin.calibration.evidence import Evidence
from twin.calibration.figures import figures_of
from twin.calibration.record import Record
from twin.calibration.runs import Run, Runner, Values, priors_of
from twin.calibration.suspects import Suspect, mended, suspects_of
from twin.calibration.weighing import Linear, Scales, Story
from twin.estimation.sensors import sees_nitrification
from twin.process.vectors import WIDTH

ROUNDS, FIRST_ROUNDS = 6, 2
NUDGE = 0.15  # the largest change that a slope is taken over; a much smaller one would drown in the integrator's error
NEAR = 1.5  # spreads of an unknown, and nudges of a size, within which the slopes still hold
LONGEST_STRIDE = 2.5  # spreads
DRAWS = 4000
TO_OVERRULE_A_PROBE, HARD_TO_EXPLAIN = 0.8, 10.0  # a chance, and odds against
OTHER_WEEKS = 0.03  # by which a typical value differs from its mean over any one record
# A real zone is somewhere between one stirred tank and two: the centre and the spread of that, as shares of the way.
MIXING = 0.3, 0.6


Trial = tuple[Mapping[Suspect, float], Iterable[np.ndarray]]  # sizes, and some sets of unknowns


class Guess(NamedTuple):
    unknowns: np.ndarray  # in spreads from the priors' centres
    sizes: Mapping[Suspect, float]


class Fit(NamedTuple):
    suspects: Sequence[Suspect]
    stories: list[tuple[float, Story]]  # with their chances, the likeliest first
    sizes: dict[Suspect, float]  # of the likeliest
    unknowns: Values
    figures: dict[str, float]
    drawn_sizes: np.ndarray  # by suspect and draw, from all stories
    drawn_figures: dict[str, np.ndarray]
    misses: dict[str, float]  # by series, its level over the fit's, in standard deviations

    def chance(self, suspect: Suspect) -> float:
        return float((self.drawn(suspect) != 0).mean())

    def drawn(self, suspect: Suspect) -> np.ndarray:
        return self.drawn_sizes[self.suspects.index(suspect)]


def fit(draft: Draft, record: Record, advance: Callable[[], None] = lambda: None) -> Fit:
    """`advance` is called `ROUNDS` times at most."""
    problem = _Problem(draft, record)
    guess = Guess(np.zeros(len(problem.priors)), {})
    run, sloped_at = problem.run(guess), guess
    for round_ in range(ROUNDS):
        if is_far := round_ < FIRST_ROUNDS or not _is_near(sloped_at, guess):
            slopes, sloped_at = problem.slopes(guess, run, is_first=not round_), guess
        # The model's own error would explain anything, so it is only let in once the physical causes have been tried.
        weighed = problem.weigh(guess, run, slopes, may_miss=round_ >= FIRST_ROUNDS)
        guess = problem.possible(guess, weighed[2])
        run = problem.run(guess)
        advance()
        if not is_far and _is_near(sloped_at, guess):
            break
    return problem.conclude(guess, run, slopes)


def _is_near(guess: Guess, other: Guess) -> bool:
    sizes, others = ({x: size for x, size in each.sizes.items() if x.kind != "miss"} for each in (guess, other))
    return (
        sizes.keys() == others.keys()
        and all(abs(size - others[suspect]) < NEAR * NUDGE for suspect, size in sizes.items())
        and np.abs(guess.unknowns - other.unknowns).max() < NEAR
    )


class _Slopes(NamedTuple):
    """The first axis is the evidence's means, and then the figures' logarithms."""

    of_unknowns: np.ndarray
    of_mixing: np.ndarray
    of_suspects: np.ndarray


class _Problem:
    def __init__(self, draft: Draft, record: Record) -> None:
        self._draft, self._record, self._runner = draft, record, Runner()
        self.priors, self.suspects = priors_of(draft.plant), suspects_of(draft, record)
        self._evidence = Evidence(draft, record)
        self._means = len(self._evidence.observed)
        self._centre, self._spread, lowest, highest = np.array(
            [(each.centre, each.spread, each.lowest, each.highest) for each in self.priors.values()]
        ).T
        self._ends = (lowest - self._centre) / self._spread, (highest - self._centre) / self._spread
        self._figures: list[str] = []
        self._of_tanks: dict[
            object, np.ndarray
        ] = {}  # other tanks need a batch of their own, so those slopes are found once
        self._mended = lru_cache(maxsize=None)(lambda sizes: mended(draft, dict(sizes)))

    def run(self, guess: Guess) -> Run:
        return next(self._runner([self._prepared(guess.sizes, [guess.unknowns])]))

    def slopes(self, guess: Guess, run: Run, is_first: bool) -> _Slopes:
        centre = self._outcome(run)
        nudges = np.minimum(NUDGE / self._spread, 1.0)
        nudges *= np.where(guess.unknowns + nudges > self._ends[1], -1, 1)
        sets = guess.unknowns + np.diag(nudges)
        # What is there or not cannot be judged until the first round has brought the model near the record.
        suspects = [each for each in self.suspects if each.kind != "miss" and (each.has_size or not is_first)]
        trials = {suspect: trial for suspect in suspects if (trial := self._trial(guess, suspect))}
        if mixing := None if is_first else self._mixing(guess):
            trials[mixing] = {**guess.sizes, mixing: 1.0}, 1.0
        known = {x: self._of_tanks[x.keys, x.choice] for x in trials if (x.keys, x.choice) in self._of_tanks}
        jobs: dict[object, Trial] = {i: (guess.sizes, sets[i : i + WIDTH]) for i in range(0, len(sets), WIDTH)}
        jobs |= {suspect: (sizes, [guess.unknowns]) for suspect, (sizes, _) in trials.items() if suspect not in known}
        changes = {job: outcome - centre for job, outcome in self._outcomes(jobs, run)}
        of_unknowns = np.hstack([changes[i] for i in range(0, len(sets), WIDTH)]) / nudges
        slopes = known | {x: changes[x][:, 0] / nudge for x, (_, nudge) in trials.items() if x not in known}
        self._of_tanks |= {(x.keys, x.choice): slope for x, slope in slopes.items() if x.choice is not None}
        for suspect, (sizes, nudge) in trials.items():  # one that took another's place also undid that one
            for ousted in (guess.sizes.keys() & trials.keys()) - sizes.keys() - {suspect}:
                slopes[suspect] = slopes[suspect] + slopes[ousted] * guess.sizes[ousted] / nudge
        nothing = np.zeros(len(centre))
        for each, rows in zip(self._evidence.series, self._evidence.rows, strict=True):
            missed = (suspect for suspect in self.suspects if suspect.kind == "miss" and suspect.subject == each.name)
            slopes |= dict.fromkeys(missed, 1.0 * np.isin(np.arange(len(centre)), rows))
        of_suspects = np.array([slopes.get(suspect, nothing) for suspect in self.suspects]).T
        return _Slopes(of_unknowns, slopes[mixing] if mixing else nothing, of_suspects)

    def weigh(
        self, guess: Guess, run: Run, slopes: _Slopes, may_miss: bool = True
    ) -> tuple[Scales, list[tuple[float, Story]], Guess]:
        means, evidence = slice(self._means), self._evidence
        misses = evidence.observed - self._at_the_centre(guess, run, slopes)[means]
        of_suspects = slopes.of_suspects[means] * [may_miss or each.kind != "miss" for each in self.suspects]
        linear = Linear(misses, self._of_unknowns(slopes)[means], of_suspects, evidence.covariance())
        for _ in range(2):
            scales = Scales(linear, self.suspects)
            stories = scales.stories()
            story = self._to_write(stories)
            sizes = scales.sizes(story)
            unknowns = scales.unknowns(sizes)
            left = misses - linear.of_unknowns @ unknowns - linear.of_suspects @ sizes
            linear = linear._replace(errors=evidence.covariance(left))
        best = {self.suspects[each]: float(sizes[each]) for each in story.suspects}
        return scales, stories, Guess(unknowns[:-1], best)

    def possible(self, guess: Guess, wanted: Guess) -> Guess:
        """As far towards `wanted` as the slopes can be trusted, and as makes a valid plant file."""
        stride = wanted.unknowns - guess.unknowns
        unknowns = guess.unknowns + stride * min(LONGEST_STRIDE / max(np.abs(stride).max(), 1e-9), 1.0)
        sizes: dict[Suspect, float] = {}
        for suspect, size in wanted.sizes.items():
            shares = (1.0, 0.5, 0.25) if suspect.has_size else (1.0,)
            tried = ({**sizes, suspect: min(size * share, suspect.most)} for share in shares)
            sizes = next(filter(self._is_valid, tried), sizes)
        return Guess(np.clip(unknowns, *self._ends), sizes)

    def conclude(self, guess: Guess, run: Run, slopes: _Slopes) -> Fit:
        scales, stories, best = self.weigh(guess, run, slopes)
        centre, of_unknowns = self._at_the_centre(guess, run, slopes), self._of_unknowns(slopes)
        best = self.possible(best, best)
        sizes = np.array([best.sizes.get(suspect, 0.0) for suspect in self.suspects])
        fitted = centre + of_unknowns @ scales.unknowns(sizes) + slopes.of_suspects @ sizes
        drawn_unknowns, drawn_sizes = scales.draws(stories, DRAWS)
        drawn = centre[:, None] + of_unknowns @ drawn_unknowns + slopes.of_suspects @ drawn_sizes
        drawn += OTHER_WEEKS * np.random.default_rng(1).standard_normal(drawn.shape)
        evidence, left = self._evidence, self._evidence.observed - fitted[: self._means]
        return Fit(
            self.suspects,
            stories,
            dict(best.sizes),
            self._values(best.unknowns, best.sizes),
            dict(zip(self._figures, np.exp(fitted[self._means :]).tolist(), strict=True)),
            drawn_sizes,
            dict(zip(self._figures, np.exp(drawn[self._means :]), strict=True)),
            {
                each.name: float(left[rows].mean() / np.hypot(each.level, each.shape / len(rows) ** 0.5))
                for each, rows in zip(evidence.series, evidence.rows, strict=True)
            },
        )

    def _to_write(self, stories: Sequence[tuple[float, Story]]) -> Story:
        """The likeliest safe story. A doubtful error is only mended if the record is hard to explain without it."""
        chances = np.zeros(len(self.suspects))
        for chance, story in stories:
            chances[list(story.suspects)] += chance

        def is_safe(position: int, size: float) -> bool:
            suspect = self.suspects[position]
            is_ammonium = suspect.subject.endswith(".nh4") and sees_nitrification(suspect.subject)
            is_talked_down = suspect.kind == "scale" and size < 0 and is_ammonium
            return not is_talked_down and (chances[position] > TO_OVERRULE_A_PROBE or not suspect.blames_a_probe)

        safe = [story for _, story in stories if all(map(is_safe, story.suspects, story.sizes))]
        likely = (
            each for each in safe if all(chances[x] > 0.5 or self.suspects[x].is_the_models for x in each.suspects)
        )
        return next((story for story in likely if story.log_odds > safe[0].log_odds - np.log(HARD_TO_EXPLAIN)), safe[0])

    def _values(self, unknowns: np.ndarray, sizes: Mapping[Suspect, float]) -> Values:
        values = dict(zip(self.priors, (self._centre + self._spread * unknowns).tolist(), strict=True))
        return values | {x.subject: values[x.subject] + size for x, size in sizes.items() if x.kind == "demand"}

    def _prepared(self, sizes: Mapping[Suspect, float], sets: Iterable[np.ndarray]) -> Run:
        return Run(self._mended(tuple(sizes.items())), self._record, [self._values(each, sizes) for each in sets])

    def _outcomes(self, jobs: Mapping[object, Trial], like: Run) -> Iterator[tuple[object, np.ndarray]]:
        names: dict[Run, object] = {}

        def prepared(name: object) -> Run:
            names[run := self._prepared(*jobs[name])] = name
            return run

        return ((names.pop(run), self._outcome(run)) for run in self._runner(map(prepared, jobs), like))

    def _outcome(self, run: Run) -> np.ndarray:
        """The evidence's means and the figures' logarithms, with a last axis for the run's members."""
        figures = figures_of(run)
        self._figures = list(figures)
        outcome = np.vstack([self._evidence.expected(run), np.log(list(figures.values()))])
        if not np.isfinite(outcome).all():
            raise InputError("the model cannot run this plant file through the record; `twin check` may say why")
        return outcome

    def _of_unknowns(self, slopes: _Slopes) -> np.ndarray:
        return np.column_stack([slopes.of_unknowns, MIXING[1] * slopes.of_mixing])

    def _at_the_centre(self, guess: Guess, run: Run, slopes: _Slopes) -> np.ndarray:
        """What the slopes make of the given file, with every unknown at its prior's centre."""
        sizes = np.array([guess.sizes.get(each, 0.0) * (each.kind != "miss") for each in self.suspects])  # as run
        moved = slopes.of_unknowns @ guess.unknowns + slopes.of_suspects @ sizes
        return self._outcome(run)[:, 0] - moved + MIXING[0] * slopes.of_mixing

    def _trial(self, guess: Guess, suspect: Suspect) -> tuple[dict[Suspect, float], float] | None:
        """Sizes that differ from the guess in this suspect, and by how much."""
        others = {each: size for each, size in guess.sizes.items() if each is not suspect}
        if not suspect.has_size and suspect in guess.sizes:
            return others, -1.0
        kept = {
            x: size for x, size in others.items() if not x.touches & suspect.touches or x.has_size & suspect.has_size
        }
        # A large error can wash the sludge out, where a small step towards mending it would show no gain.
        is_pointed_at = abs(suspect.likely_size) > 2 * NUDGE and not any(
            x.touches & suspect.touches for x in guess.sizes
        )
        for nudge in (*[suspect.likely_size] * is_pointed_at, NUDGE, -NUDGE) if suspect.has_size else (1.0,):
            if self._is_valid(sizes := {**kept, suspect: guess.sizes.get(suspect, 0.0) + nudge}):
                return sizes, nudge
        return None

    def _mixing(self, guess: Guess) -> Suspect | None:
        plant = self._mended(tuple(guess.sizes.items())).filed
        paired = {name for pair in plant.pairs for name in pair.zones}
        single = [zone.name for zone in plant.zones if not (zone.tanks or zone.circulation or zone.name in paired)]
        halved = Suspect("", "tanks", 1.0, tuple(("zones", name, "tanks") for name in single), choice=2)
        return halved if single and self._is_valid({**guess.sizes, halved: 1.0}) else None

    def _is_valid(self, sizes: Mapping[Suspect, float]) -> bool:
        with suppress(InputError):
            return bool(self._mended(tuple(sizes.items())).filed)
        return False
