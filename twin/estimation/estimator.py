"""Keeps the model in step with the plant. A step has three stages: `predict`, `correct` and `publish`."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from twin.estimation import kalman
from twin.estimation.balances import Balances
from twin.estimation.belief import Belief
from twin.estimation.compiled import is_finite
from twin.estimation.forcing import COD, FLOW, NH4, Forcing, driver_names
from twin.estimation.kalman import Causes, Evidence
from twin.estimation.operation import Operation, held_names
from twin.estimation.rows import LASTING, Rows
from twin.estimation.sensors import seen_from_the_effluent
from twin.estimation.unknowns import Unknowns
from twin.estimation.variables import Variables
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.process import batches
from twin.process.model import ProcessModel
from twin.process.readout import Readout
from twin.process.records import Outputs
from twin.process.settler import FEED_LAYER
from twin.process.tables import row_names

STORM = 0.25  # flow beyond its rhythm by this logarithm is rain, which carries no load
SEWER_MEMORY = 2 * HOUR  # the first water that rain pushes out of the sewer is not yet diluted
NITRIFIER_SEEDS = 0.02, 0.001  # of the heterotrophs, at the start and later: with none, none could ever grow
RISING_BLANKET = 300.0  # mg/L in the layer above the feed, which is clear water in a working clarifier
LARGEST_DISCREPANCY = 1.0  # mg/L at an ammonium probe in the tanks; sound plants need far less
_OF_DEMAND = ("our", "otr", "kla", "mean.our", "mean.otr")


class Conditions(NamedTuple):
    """What the learned layer tells the physics about a step."""

    rhythm: np.ndarray  # each driver's usual value at this time of the week
    alpha_bias: float  # the recent mean of alpha's swing, which belongs to its trend
    airflows: Mapping[str, float]  # stand-ins for air meters, where there is neither a DO probe nor a law to go by
    power: Callable[..., np.ndarray]  # kW, from total airflow and the air's temperature
    setpoint_shifts: Mapping[str, float] = {}  # by zone without a setpoint signal: mg/L above the plant file's


class Prediction(NamedTuple):
    """One step of the model, before the readings correct it. Arrays are by variable, and on the filter's scale."""

    values: np.ndarray
    effects: np.ndarray  # with a second axis for causes, like the next
    sensed: np.ndarray  # what a sensor would read
    sensed_effects: np.ndarray
    whitening: np.ndarray  # from a change of the key rows to the causes
    noise: np.ndarray  # that this step added to each key row
    is_input: np.ndarray  # so the model cannot disagree with its reading
    of_model: np.ndarray  # the bare model's values, in their own units
    model_effects: np.ndarray
    witnessed: np.ndarray  # what a sensor would read by the witness, with no passing discrepancy
    rhythm: np.ndarray  # by driver
    runs: np.ndarray  # `values` in each run

    def slow_effects(self, slow: int) -> np.ndarray:
        """Of each cause on the first `slow` key rows, with axes row and cause."""
        return np.linalg.solve(self.whitening[:slow, :slow], np.eye(slow, len(self.whitening)))


class Readings(NamedTuple):
    """By variable and in its own units, with NaN for none."""

    values: np.ndarray
    noise: np.ndarray  # standard deviations
    is_least: np.ndarray  # the truth is at least this
    is_measured: np.ndarray  # by its own sensor, where the others are worked out from other sensors


class Estimator:
    SAVED = ("forcing", "held", "wetness", "age")

    def __init__(self, plant: Plant) -> None:
        self.plant, self.filed_model = plant, ProcessModel(plant)  # which nothing changes
        self._model = model = self.filed_model.copy()
        self.unknowns = Unknowns(plant)
        self.belief, self.forcing = Belief(Rows(model, self.unknowns)), Forcing(model, self.unknowns)
        self._readout = Readout(model, given=("blowers.power", "influent.flow"))
        self.variables = Variables(plant, self._readout.names, self.unknowns)
        self.operation, self.held_names = Operation(model), held_names(model)
        members = self.belief.runs.shape[1]
        self._state, self._inputs = self.belief.layout.state(self.belief.runs), model.inputs(1, members)
        model.parameters = model.parameters._replace(plant=batches.widen(model.parameters, members).plant)
        self._lasting = self.variables.discrepancies * (self.unknowns.memory > LASTING)
        self._passing = self.variables.discrepancies - self._lasting
        self._alpha_rows = np.array([self.variables.rows[f"{zone.name}.alpha"] for zone in plant.aerated_zones], int)
        self._state_rows = self.belief.layout.state(np.arange(len(self.belief.mean))[:, None])
        self._at_ammonium_probes = {  # by the row of each one's discrepancy, the rows of its zone's ammonium
            self.unknowns.rows[f"{zone}.nh4_discrepancy"]: self._state_rows.zones.s_nh[np.isin(model.tank_zones, zone)]
            for zone in plant.zone_names
            if f"{zone}.nh4" in plant.signals
        }
        self._of_demand = np.flatnonzero(np.isin(row_names(model.biology.reactions.ZoneOutput), _OF_DEMAND))
        sensed = {*plant.signals, *seen_from_the_effluent(plant), *(zone.supply for zone in plant.aerated_zones)}
        self._reading_of = np.cumsum([name in sensed for name in self.variables.names]) - 1  # by variable
        self.balances = Balances(self._reading_of[-1] + 1, self.belief.layout.slow_causes)
        self.held = np.full(len(self.held_names), np.nan)
        self.wetness = np.zeros(())  # the flow's recent swing
        self.age = np.array(0)  # s since the start
        self.drivers = np.zeros(len(driver_names(plant)))
        self.taken_over: np.ndarray | None = None  # of each driver, by the slow unknowns in this step

    @property
    def held_values(self) -> dict[str, float]:
        return {name: value for name, value in zip(self.held_names, self.held.tolist(), strict=True) if value == value}

    @property
    def air_temperature(self) -> float:
        return self.held_values.get("ambient.temperature", self.plant.blowers.air_temperature)

    def unknown(self, name: str) -> float:
        return self.belief.mean.item(self.unknowns.rows[name])

    def start(self, temperature: float | None) -> None:
        """Begin at the plant file's steady state, with every doubt that the priors allow."""
        self.belief.mean, self.wetness = self.steady_mean(temperature), np.zeros(())
        self.learn_afresh()

    def steady_mean(self, temperature: float | None) -> np.ndarray:
        layout, model = self.belief.layout, self.filed_model
        day = model.inputs(DAY // self.plant.step, batches.WIDTH)  # a batch, so no kernel for single runs is compiled
        if temperature is not None:
            day.plant.temperature = temperature
        mean = layout.centre[:, None].copy()
        state = layout.state(mean)
        for own, steady in zip(state, model.steady_state(day), strict=True):
            own.array[...] = steady.array[..., :1]
        state.zones.x_ba = np.maximum(state.zones.x_ba, NITRIFIER_SEEDS[0] * state.zones.x_bh)
        return mean[:, 0]

    def learn_afresh(self) -> None:
        """Keep the estimate, but treat it as a first guess."""
        self.belief.start(self.belief.mean)
        self.balances.clear()
        self.age = np.array(0)

    def predict(self, time: int, readings: Mapping[str, float], conditions: Conditions) -> Prediction | None:
        """Run the step as the plant was run, by these readings. None if the model has broken down."""
        belief, layout, variables = self.belief, self.belief.layout, self.variables
        self.held = np.array(list(map(readings.get, self.held_names, self.held.tolist())))
        noise = belief.wander()
        rhythm = self._follow_the_flow(readings.get("influent.flow"), conditions.rhythm)
        whitening = belief.spread_runs()
        if not is_finite(belief.runs):
            return None
        values, inputs, of_model = self._run(time, readings, conditions, rhythm)
        if not (is_finite(values) and is_finite(belief.runs)):
            return None
        unknown = belief.runs[layout.unknowns]
        scaled = variables.with_discrepancies(values, unknown)
        sensed = scaled + variables.biases @ unknown
        witnessed = sensed[:, -1] - self._passing @ unknown[:, -1]
        is_input = np.zeros(len(values), dtype=bool)
        is_input[[variables.rows[name] for name in inputs]] = True
        effects = belief.effects(scaled), belief.effects(sensed)
        return Prediction(
            scaled[:, 0],
            effects[0],
            sensed[:, 0],
            effects[1],
            whitening,
            noise,
            is_input,
            of_model[:, 0],
            belief.effects(of_model),
            witnessed,
            rhythm,
            scaled,
        )

    def expected(self, prediction: Prediction) -> np.ndarray:
        """Rows of what each variable's sensor should read, its standard deviation, and what the witness says."""
        values, witnessed = self.variables.unscaled(np.array([prediction.sensed, prediction.witnessed]).T).T
        spread = np.sqrt(np.vecdot(prediction.sensed_effects, prediction.sensed_effects))
        return np.array([values, spread / self.variables.slopes(values), witnessed])

    def disown(self, probe: str) -> None:
        """Take back what a probe that has drifted did to the estimate."""
        belief = self.belief
        if probe.endswith(".nh4"):
            belief.mean = np.where(belief.layout.is_of_nitrifiers, belief.witness, belief.mean)
        if f"{probe}_discrepancy" in self.unknowns.rows:
            belief.mean[self.unknowns.rows[f"{probe}_discrepancy"]] = 0.0
        self.balances.clear()

    def correct(self, prediction: Prediction, readings: Readings, lab: Evidence | None) -> tuple[Causes, np.ndarray]:
        """Return what is now known of the causes, and the part of their mean that the laboratory gave."""
        causes, ends_day = self._correct_what_is_fast(prediction, readings), (self.age + self.plant.step) % DAY == 0
        of_the_step, self.taken_over, slow = causes.mean, None, self.belief.layout.slow_causes
        if ends_day and (of_the_day := self.balances.close(prediction.slow_effects(slow))):
            causes = kalman.update(causes, of_the_day)[0]
        before = causes.mean
        if lab:
            causes = kalman.update(causes, lab._replace(innovations=lab.innovations + lab.effects @ before))[0]
            self.balances.allow_for(prediction.slow_effects(slow) @ (causes.mean - before))
        if ends_day or lab:
            effects = self.belief.effects(self.belief.runs[self.belief.layout.unknowns])
            self.taken_over = self.forcing.swings @ effects @ (of_the_step - causes.mean)
        self.belief.correct(causes)
        self._keep_the_sludge(prediction)
        self._put_ammonium_into_the_water()
        self.drivers = prediction.rhythm + self.forcing.swings @ self.belief.mean[self.belief.layout.unknowns]
        self.age = self.age + self.plant.step
        return causes, causes.mean - before

    def publish(
        self, prediction: Prediction, causes: Causes, readings: Readings, floors: np.ndarray, disputed: np.ndarray
    ) -> np.ndarray:
        """Each variable's value and 90 % interval.

        No value lies below its floor, and the intervals cover the `disputed` readings, which may be right.
        """
        variables, effects, is_read = self.variables, prediction.effects, ~np.isnan(readings.values)
        scaled, variances = prediction.values + effects @ causes.mean, np.vecdot(effects @ causes.covariance, effects)
        variables.keep_to_the_runs(scaled, variances, prediction.runs, ~is_read)
        is_given = is_read & prediction.is_input
        given, errors = variables.scaled_readings(readings.values, readings.noise)
        scaled = np.where(is_given, given, scaled)
        # A stand-in repeats its error from step to step, so many of them are no surer than one.
        variances = np.where(is_given | (is_read & ~readings.is_measured), errors, variances)
        band = variables.band(scaled, variances, readings.is_measured)
        band[:, :2] = np.fmax(band[:, :2], floors[:, None])
        for row in (~np.isnan(disputed)).nonzero()[0]:
            gap = disputed[row] - band[row, 0]
            band[variables.shown_by(variables.names[row]), 1 if gap < 0 else 2] += gap
        variables.make_possible(band)
        return band

    def moved(self, prediction: Prediction, causes: Causes) -> np.ndarray:
        """By variable, how far the correction has moved the bare model."""
        return prediction.model_effects @ causes.mean

    def lasting_shifts(self, values: np.ndarray) -> np.ndarray:
        """By variable, the part of the published `values` that comes from slow discrepancies."""
        variables, lasting = self.variables, self._lasting @ self.belief.mean[self.belief.layout.unknowns]
        return values - variables.unscaled(variables.scaled(values[:, None]) - lasting[:, None])[:, 0]

    def _follow_the_flow(self, flow: float | None, rhythm: np.ndarray) -> np.ndarray:
        """A metered flow is known. Return the drivers' rhythm, with the sewage diluted by any rain."""
        if flow is not None:
            swing = self.forcing.flow_as_driver(flow) - rhythm[FLOW]
            self.belief.forget(self.unknowns.rows["influent.flow_swing"], swing, spread=0.01)
        lag = min(self.plant.step / SEWER_MEMORY, 1.0)
        self.wetness = self.wetness + lag * (self.unknown("influent.flow_swing") - self.wetness)
        diluted = rhythm.copy()
        diluted[COD : NH4 + 1] -= max(self.wetness - STORM, 0.0)
        return diluted

    def _run(
        self, time: int, readings: Mapping[str, float], conditions: Conditions, rhythm: np.ndarray
    ) -> tuple[np.ndarray, set[str], np.ndarray]:
        """The variables with axes variable and run, the names of the inputs, and the bare model's central run."""
        belief, model, inputs, rows = self.belief, self._model, self._inputs, self.variables.rows
        unknown, held = belief.runs[belief.layout.unknowns], self.held_values
        drivers = rhythm[:, None] + self.forcing.swings @ unknown
        valves = self._state.valves
        valves.running = np.rint(valves.running[:, :1])
        settings = self.operation.setpoints(time, conditions.setpoint_shifts) | held
        driving = self.operation.apply(inputs, time, {**conditions.airflows, **readings}, settings, self._state)
        recent_load = belief.runs[belief.layout.recent_load]
        demands = self.forcing.apply(inputs, np.array([drivers, drivers]), unknown, recent_load)[0]
        self.forcing.tune(model.parameters, unknown)
        outputs = model.run(self._state, inputs)

        alphas = inputs.zones.alpha[0, self.forcing.aerated]
        self._scale_by_demand(outputs, demands)
        values = self._readout.read(
            inputs,
            outputs,
            self.forcing.alpha_trends(unknown) * np.exp(self.forcing.swing_shares * conditions.alpha_bias),
        )
        values[rows["blowers.power"]] = conditions.power(values[rows["plant.airflow"]], self.air_temperature)
        values[rows["blowers.power"]] += values[rows["blowers.surface_power"]]
        values[rows["influent.flow"]] = inputs.influent.flow[1]
        for name, value in settings.items():
            values[rows[name]] = value
        of_model = values.copy()
        of_model[self._alpha_rows] = alphas
        return values, driving | held.keys() | {"influent.flow", "blowers.pressure"}, of_model

    def _scale_by_demand(self, outputs: Outputs, demands: np.ndarray) -> None:
        """From the oxygen that the model's zones took, and the alpha that it was given, to the real ones."""
        outputs.zones.array[0, self.forcing.aerated[:, None], self._of_demand] *= demands[:, None]
        self._inputs.zones.alpha[0, self.forcing.aerated] *= demands

    def _correct_what_is_fast(self, prediction: Prediction, readings: Readings) -> Causes:
        layout, rows = self.belief.layout, (~(np.isnan(readings.values) | prediction.is_input)).nonzero()[0]
        if not len(rows):
            return Causes.standard(len(layout.keys))
        evidence, slow = self._evidence(prediction, readings, rows), layout.slow_causes
        of_slow, evidence = evidence.effects[:, :slow], Evidence(evidence.effects[:, slow:], *evidence[1:])
        of_volatile = prediction.whitening[slow:, layout.volatile]
        prior = Causes(np.zeros(len(of_volatile)), kalman.leaps(evidence, of_volatile * self.belief.leap_sizes))
        fast, gain, precision = kalman.update(prior, evidence)
        self.belief.learn_volatility(
            *kalman.noise_scores(evidence, precision, of_volatile * prediction.noise[layout.volatile])
        )
        slopes = of_slow @ prediction.whitening[:slow, :slow]
        self.balances.add(self._reading_of[rows], precision, evidence.innovations, slopes)
        return kalman.with_slow_causes(fast, -gain @ of_slow)

    def _evidence(self, prediction: Prediction, readings: Readings, rows: np.ndarray) -> Evidence:
        scaled, errors = self.variables.scaled_readings(readings.values, readings.noise)
        effects = prediction.sensed_effects.take(rows, axis=0)
        innovations, variances = (scaled - prediction.sensed)[rows], errors[rows]
        for i in readings.is_least[rows].nonzero()[0]:
            if not readings.is_measured[rows[i]]:  # a bound from downstream is too rough to teach the load
                effects[i, : self.belief.layout.load_causes] = 0.0
            innovations[i], added = kalman.at_least(innovations[i], effects[i] @ effects[i] + variances[i])
            variances[i] += added
        return Evidence(effects, innovations, variances)

    def _keep_the_sludge(self, prediction: Prediction) -> None:
        mean, zones, layers = self.belief.mean, self._state_rows.zones, self._state_rows.layers
        mean[zones.x_ba] = np.maximum(mean[zones.x_ba], NITRIFIER_SEEDS[1] * mean[zones.x_bh])
        # Layers that would overflow without a real overload settle too badly, and would wash the model's sludge out.
        if mean[layers.tss[FEED_LAYER - 2, 0]] > RISING_BLANKET and not self._is_overloaded(prediction):
            mean[self.unknowns.rows["clarifier.settleability"]] += 2 * self.plant.step / DAY

    def _put_ammonium_into_the_water(self) -> None:
        """What an ammonium probe shows far beyond the model is really in its zone.

        Where the model has almost none left, slower nitrifiers would change nothing that the filter can see. So it
        would leave a sudden upset to the probe's discrepancy, and put the lack of nitrate down to a weak influent.
        """
        mean = self.belief.mean
        for discrepancy, tanks in self._at_ammonium_probes.items():
            if (excess := mean[discrepancy] - LARGEST_DISCREPANCY) > 0:
                mean[discrepancy] -= excess
                mean[tanks] += excess

    def _is_overloaded(self, prediction: Prediction) -> bool:
        """The blanket is above the feed, and either a probe or a storm bears that out."""
        row = self.variables.rows.get("clarifier.blanket")
        if row is None or not ("clarifier.blanket" in self.plant.signals or self.wetness > STORM):
            return False
        return self.variables.unscaled(prediction.values[:, None]).item(row) > self.plant.clarifier.depth / 2
