"""The filter's runs of the process model: many plants, each of which might be the real one."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from twin.estimation import tuning
from twin.estimation.forcing import ALPHAS, INFLUENT, Forcing, driver_names
from twin.estimation.influent import PROBE_NOISE, InfluentTracker
from twin.estimation.jumps import Inflation
from twin.estimation.operation import Operation, held_names
from twin.estimation.sampling import MEMBERS, Sampler, members_mean
from twin.estimation.unknowns import KnownLoads, Unknowns, is_sludge_solids
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.process import batches
from twin.process.batches import WIDTH
from twin.process.model import ProcessModel
from twin.process.readout import Readout
from twin.process.records import Law
from twin.process.settler import FEED_LAYER, LAYERS

METER_NOISE = 0.025  # of an air meter, and of taking its reading for the whole step
FIRST_NITRIFIERS = 0.02  # of the heterotrophs, at least: a wrong plant file must not rule nitrification out
NITRIFIER_SEED = 0.001  # of the heterotrophs; with none at all, no reading could bring nitrification back
LARGEST_CUT = 0.9  # the share of a concentration that one correction may take away
RISING_BLANKET = 300.0  # mg/L in the layer above the feed, which is clear water in a working clarifier
BLANKET_RESPONSE = 0.5 * DAY  # in which a rising blanket raises the settleability by 1
_PARTICULATES = ("x_i", "x_s", "x_bh", "x_ba", "x_p", "x_nd")


class Conditions(NamedTuple):
    """What the learned layer tells the physics about a step."""

    rhythm: np.ndarray  # each driver's usual value at this time of the week
    alpha_bias: np.ndarray  # the recent mean of each alpha's swing, which belongs to its trend
    airflows: Mapping[str, float]  # stand-ins for air meters, where there is neither a DO probe nor a law to go by
    power: Callable[..., np.ndarray]  # kW, from total airflow and the air's temperature
    setpoint_shifts: Mapping[str, float] = {}  # by zone without a setpoint signal: mg/L above the plant file's


class Ensemble:
    """Its runs are the members, and after them the leave-one-out runs, which are never perturbed."""

    SAVED = ("state", "unknown", "drivers", "held", "influent", "forcing")

    def __init__(self, plant: Plant, probes: int) -> None:
        self.plant, self.filed_model = plant, ProcessModel(plant)  # which nothing changes
        self.model = self.filed_model.copy()
        self.runs = MEMBERS + -(-probes // WIDTH) * WIDTH
        self.unknowns = Unknowns(plant)
        self.forcing = Forcing(self.model, self.unknowns)
        self.influent = InfluentTracker(plant, self.forcing, self.runs)
        self.held_names = held_names(self.model)
        self.readout = Readout(self.model, given=("blowers.power", "influent.flow"))
        self._solids = [row for name, row in self.readout.rows.items() if is_sludge_solids(name)]
        self._operation = Operation(self.model)
        self._draws = self.unknowns.rows_to_draw + len(tuning.MODEL_ERROR) + len(PROBE_NOISE) + len(plant.zones)
        self._model_errors = np.array(list(tuning.MODEL_ERROR.values())) * np.sqrt(plant.step / HOUR)
        self._inputs = self.model.inputs(1, self.runs)
        widened = batches.widen(self.model.parameters, self.runs)
        self.model.parameters = self.model.parameters._replace(plant=widened.plant)
        self._filed_setpoints = [
            zone.name
            for zone in plant.aerated_zones
            if zone.control and self.model.wiring.laws[self.model.zone_positions[zone.name]] == Law.OXYGEN
        ]

        self.state = self.model.empty_state(self.runs)
        self.unknown = np.zeros((len(self.unknowns.names), self.runs))
        self.drivers = np.zeros((len(driver_names(plant)), self.runs))
        self.held = np.full(len(self.held_names), np.nan)

    @property
    def quantities(self) -> list[str]:
        """The rows of `packed`."""
        in_zones = [f"{zone}.{name}" for zone in self.model.tank_zones for name in self.model.biology.components]
        return (
            in_zones + [f"clarifier.{name}" for name in self.state.layers.record._fields] * LAYERS + self.unknowns.names
        )

    @property
    def held_values(self) -> dict[str, float]:
        return {name: value for name, value in zip(self.held_names, self.held.tolist(), strict=True) if value == value}

    @property
    def air_temperature(self) -> float:
        return self.held_values.get("ambient.temperature", self.plant.blowers.air_temperature)

    @property
    def inhibition(self) -> float:
        return float(members_mean(self.unknown[self.unknowns.inhibition]))

    def start(self, time: int, temperature: float | None) -> None:
        """Begin at the plant file's steady state, with every doubt that the unknowns allow."""
        model = self.filed_model
        day = model.inputs(DAY // self.plant.step, WIDTH)  # a batch, so that no kernel for single runs is compiled
        if temperature is not None:
            day.plant.temperature = temperature
        self.state = batches.widen(batches.select(model.steady_state(day), [0]), self.runs)
        normal = Sampler(time, "start").uncorrelated(2 + self.unknowns.rows_to_draw)
        zones, sludge = self.state.zones, np.exp(tuning.FIRST_SLUDGE_SPREAD * normal[0])
        zones.x_ba = np.maximum(zones.x_ba, FIRST_NITRIFIERS * zones.x_bh)
        for solids in (*(getattr(zones, name) for name in _PARTICULATES), self.state.layers.tss):
            solids[:, :MEMBERS] *= sludge
        zones.x_ba[:, :MEMBERS] *= np.exp(tuning.FIRST_NITRIFIER_SPREAD * normal[1])
        self.unknown, self.drivers = np.tile(self.unknowns.centre, self.runs), np.zeros_like(self.drivers)
        self.unknown[:, :MEMBERS] += self.unknowns.spread * self.unknowns.draw(normal[2:])
        self.influent = InfluentTracker(self.plant, self.forcing, self.runs)

    def advance(
        self,
        time: int,
        readings: Mapping[str, float],
        conditions: Conditions,
        inflation: Inflation,
        known: KnownLoads,
        age: int,
    ) -> tuple[np.ndarray, set[str]]:
        """Run one step. Return the variables, with axes variable and run, and the signals that drove the model."""
        self.held = np.array([readings.get(name, last) for name, last in zip(self.held_names, self.held, strict=True)])
        held, unknowns = self.held_values, self.unknowns
        sampler = Sampler(time, "step", protected=self.unknown[unknowns.slow], rows=self._draws)
        self._perturb(sampler, inflation, known, age)
        before, rhythm = self.drivers, conditions.rhythm
        influent = self.influent.follow(self.unknown[unknowns.swings], rhythm[INFLUENT], readings, sampler)
        self.drivers = np.concatenate([influent, self.unknown[unknowns.alpha_swings] + rhythm[ALPHAS, None]])

        settings = self._setpoints(time, conditions.setpoint_shifts) | held
        meter_errors = sampler.factors(np.full(len(self.plant.zones), METER_NOISE), self.runs)
        supplied = {**conditions.airflows, **readings}
        driving = self._operation.apply(self._inputs, time, supplied, settings, meter_errors, self.state.valves)
        self.forcing.apply(self._inputs, np.array([before, self.drivers]), self.unknown, self.influent.recent_load)
        self.forcing.tune(self.model.parameters, self.unknown)
        outputs = self.model.run(self.state, self._inputs)

        trends = self.forcing.alpha_trends(self.unknown) * np.exp(conditions.alpha_bias)[:, None]
        values, rows = self.readout.read(self._inputs, outputs, trends), self.readout.rows
        values[rows["blowers.power"]] = conditions.power(values[rows["plant.airflow"]], self.air_temperature)
        values[rows["blowers.power"]] += values[rows["blowers.surface_power"]]
        values[self._solids] *= np.exp(self.unknown[unknowns.minerals])
        for name, as_probed in zip(self.influent.names, self.forcing.influent(self.drivers), strict=True):
            if name in self.plant.signals or name == "influent.flow":
                values[rows[name]] = as_probed
        for name, value in settings.items():
            values[rows[name]] = value
        return values, driving | set(held) | (readings.keys() & self.influent.names)

    def idle_signals(self, time: int, readings: Mapping[str, float]) -> set[str]:
        """Those that mean nothing now, such as the probes of a lane that is out of service."""
        return self._operation.idle(time, readings, self.held_values)

    def packed(self) -> np.ndarray:
        """All that a reading may correct, with axes quantity and run."""
        tables = self.state.zones, self.state.layers
        return np.concatenate([*(table.array.reshape(-1, self.runs) for table in tables), self.unknown])

    def unpack(self, values: np.ndarray) -> None:
        """Take back what `packed` gave, within what is physically possible."""
        first, zones = 0, self.state.zones
        substrate, its_nitrogen = zones.x_s.copy(), zones.x_nd.copy()
        for array in (self.state.zones.array, self.state.layers.array):
            end = first + array.size // self.runs
            np.maximum(values[first:end].reshape(array.shape), (1 - LARGEST_CUT) * array, out=array)
            first = end
        if (is_heaped := zones.x_s > np.maximum(substrate, tuning.MOST_SUBSTRATE * zones.x_bh)).any():
            zones.x_s[is_heaped], zones.x_nd[is_heaped] = substrate[is_heaped], its_nitrogen[is_heaped]
        zones.x_ba = np.maximum(zones.x_ba, NITRIFIER_SEED * zones.x_bh)
        swung = slice(0, self.unknowns.alpha_swings.stop)
        before, self.unknown = self.unknown, values[first:].copy()
        self.unknowns.confine(self.unknown)
        self.drivers = self.drivers + self.unknown[swung] - before[swung]

    def _perturb(self, sampler: Sampler, inflation: Inflation, known: KnownLoads, age: int) -> None:
        """Move the unknowns on, and add the model's own error to the tanks."""
        zones, unknowns, step = self.state.zones, self.unknowns, self.plant.step
        self.unknown[unknowns.inhibition, :MEMBERS] += inflation.onset
        # No operator lets a clarifier overflow for long, so a run in which it would has the settling wrong.
        is_rising = self.state.layers.tss[FEED_LAYER - 2] > RISING_BLANKET
        self.unknown[unknowns.settleability] += is_rising * step / BLANKET_RESPONSE
        unknowns.wander(self.unknown, sampler, inflation.variances, self.influent.levels, known, age)

        for name, factor in zip(tuning.MODEL_ERROR, sampler.factors(self._model_errors, self.runs), strict=True):
            getattr(zones, name)[...] *= factor
        if inflation.ammonium:
            ammonium = zones.s_nh[:, :MEMBERS]
            np.maximum(ammonium + inflation.ammonium * sampler.normal(1), (1 - LARGEST_CUT) * ammonium, out=ammonium)

    def _setpoints(self, time: int, shifts: Mapping[str, float]) -> dict[str, float]:
        """Those that the plant file gives, as the plant is seen to hold them."""
        filed, positions = self._operation.setpoints(time), self.model.zone_positions
        return {
            f"{zone}.do_setpoint": max(filed[positions[zone]] + shifts.get(zone, 0.0), 0.0)
            for zone in self._filed_setpoints
        }
