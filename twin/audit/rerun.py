"""The learned plant, run over its own record: with the inflow, the temperature and the settings that it had."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from twin.audit.weeks import Weeks
from twin.blowers.curve import KNOTS
from twin.blowers.header import DRAWS
from twin.blowers.knots import fit_pieces
from twin.blowers.record import POWER, SURFACE_POWER
from twin.estimation.operation import held_names, set_input
from twin.forecasting.advice.doses import pumps
from twin.forecasting.outcomes import run_model
from twin.forecasting.outlook import Future, Outlook
from twin.forecasting.terms import Course
from twin.forecasting.whatif.changes import COD_COMPONENTS, changed
from twin.forecasting.whatif.query import read_query
from twin.plant.clock import DAY
from twin.process import batches
from twin.process.composition import cod, tkn
from twin.process.records import Law

MEMBERS = DRAWS
# The filter corrects the model at every step. Run freely for weeks, it must be fitted to the record instead.
REFITS = 4
LARGEST_REFIT = 1.25  # of a day's alpha or of the nitrifiers' growth rate, each time
GROWTH_PER_AMMONIUM = 0.25  # the effluent's ammonium falls with about the fourth power of that rate
ALPHA_PER_DO = 0.2  # and at a given airflow, DO rises with about the fifth power of alpha
TRACE = 0.3  # mg/L, below which a probe cannot tell much
LEAST_ALPHA = 0.1  # a new twin's first estimates may be lower
_HOLD_DO = (Law.OXYGEN, Law.TIMER, Law.ON_OFF)


class Rerun:
    """It starts from the twin's present state, whose sludge is that of the record's end."""

    def __init__(self, outlook: Outlook, weeks: Weeks) -> None:
        self._outlook, self._weeks, plant = outlook, weeks, outlook.plant
        self.effluent = list(dict.fromkeys(["effluent.nh4", "effluent.tn", *(each.variable for each in plant.limits)]))
        self.effluent += ["effluent.tp"] * (plant.has_phosphorus and "effluent.tp" not in self.effluent)
        zones = [name for zone in plant.aerated_zones for name in (f"{zone.name}.do", zone.supply)]
        self._variables = ["plant.airflow", SURFACE_POWER, *self.effluent, *zones, *pumps.in_kwh(plant)]
        future = outlook.future(len(weeks.times), MEMBERS)
        self._future = future._replace(inputs=batches.widen(future.inputs, MEMBERS), times=weeks.times)
        # The house may have been run otherwise over the record than it is now.
        ratios = np.log((weeks.blown_power + 1.0) / (outlook.power(weeks.airflow) + 1.0))
        self._as_it_was = fit_pieces(weeks.airflow, ratios, KNOTS, 1.0 * weeks.counts)
        self._follow_influent()
        self._follow_operation()
        self.baseline = self.run({})
        for _ in range(REFITS):
            self._refit_alpha(self.baseline)
            self._refit_nitrifiers(self.baseline)
            self.baseline = self.run({})

    def law(self, zone: str) -> Law:
        return Law(self._future.model.wiring.laws[self._future.model.zone_positions[zone]])

    def nh4_setpoint(self, zone: str) -> float:
        return float(np.median(self._future.inputs.zones.nh4_setpoint[:, self._future.model.zone_positions[zone]]))

    def run(self, changes: Mapping[str, Any], cooling: float = 0.0) -> Course:
        """With the `set` of a what-if query, and with the water so many °C colder."""
        model, state, inputs, times = self._future
        future = Future(model.copy(), batches.widen(state, MEMBERS), batches.widen(inputs, MEMBERS), times)
        future.inputs.plant.temperature = np.maximum(future.inputs.plant.temperature - cooling, 0.0)
        future = changed(future, read_query(model.plant, {"set": dict(changes)}), {}, has_settled=True)
        course = run_model(future, self._variables)
        return course | {POWER: self._power(course["plant.airflow"]) + course[SURFACE_POWER]}

    def _power(self, airflow: np.ndarray) -> np.ndarray:
        return self._outlook.power(airflow) * np.exp(self._as_it_was.at(airflow))

    def _follow_influent(self) -> None:
        """Each member keeps its own error of the level."""
        influent, kinetics = self._future.inputs.influent, self._future.model.kinetics
        water = influent.water

        def recorded(name: str, members: np.ndarray) -> np.ndarray:
            values = self._weeks[f"influent.{name}"]
            return np.insert(values, 0, values[0])[:, None] * _levels(members)

        organic = np.maximum(recorded("tkn", tkn(water, kinetics)) - recorded("nh4", water.s_nh), 0.0)
        influent.flow, water.s_nh = recorded("flow", np.ones(influent.flow.shape)), recorded("nh4", water.s_nh)
        factor = recorded("cod", cod(water)) / (cod(water) + 1e-9)
        for component in COD_COMPONENTS:
            setattr(water, component, getattr(water, component) * factor)
        free = water.s_nd + water.x_nd  # the rest of the organic nitrogen is bound in solids
        factor = np.maximum(organic - (tkn(water, kinetics) - water.s_nh - free), 0.0) / (free + 1e-9)
        water.s_nd, water.x_nd = water.s_nd * factor, water.x_nd * factor

    def _follow_operation(self) -> None:
        (model, _, inputs, _), weeks = self._future, self._weeks
        for lane, position in model.lane_positions.items():
            inputs.lanes.in_service[:, position] = np.round(weeks[f"{lane}.in_service"])[:, None]
        for name in (*held_names(model), "plant.temperature"):
            if name in weeks and not name.endswith(".in_service"):
                set_input(model, inputs, name, weeks[name][:, None])
        for zone in model.plant.aerated_zones:
            position, law = model.zone_positions[zone.name], self.law(zone.name)
            given, tuning = inputs.zones[:, position], model.parameters.zones.tuning[position]
            given.alpha = np.maximum(weeks[f"{zone.name}.alpha"], LEAST_ALPHA)[:, None] * _levels(given.alpha)
            if law == Law.LINEAR:  # the record's air, and the learned feedback on what departs from the record
                probe = model.plant.ammonium_probe(zone, model.plant.zones)
                feedback = (
                    tuning.per_ammonium * weeks[probe][:, None] + tuning.per_do * weeks[f"{zone.name}.do"][:, None]
                )
                given.airflow, tuning.actuator_response = weeks[zone.supply][:, None] - feedback, model.step
            elif law == Law.AIRFLOW and zone not in model.plant.intermittent_zones:
                given.airflow = weeks[zone.supply][:, None]
            elif law in _HOLD_DO:
                has_setpoint = zone.control is not None or f"{zone.name}.do_setpoint" in model.plant.signals
                given.do_setpoint = weeks[f"{zone.name}.do{'_setpoint' * has_setpoint}"][:, None]

    def _refit_alpha(self, first: Course) -> None:
        """A model that takes more air than the plant did, or holds less DO with it, transfers too little."""
        model, _, inputs, _ = self._future
        day = DAY // model.plant.step

        def excess(name: str, trace: float) -> np.ndarray:
            courses = first[name], self._weeks[name][:, None]
            own, recorded = (each.reshape(-1, day, each.shape[1]).mean(axis=1) + trace for each in courses)
            return np.log(own / recorded)

        for zone in model.plant.aerated_zones:
            assert zone.aerator
            lack = (1 + model.plant.aeration.sote_exponent) * excess(zone.supply, 0.01 * zone.aerator.rated)
            lack -= ALPHA_PER_DO * excess(f"{zone.name}.do", TRACE)
            factor = np.clip(np.exp(lack), 1 / LARGEST_REFIT, LARGEST_REFIT)
            inputs.zones.alpha[:, model.zone_positions[zone.name]] *= np.repeat(factor, day, axis=0)

    def _refit_nitrifiers(self, first: Course) -> None:
        weeks, kinetics = self._weeks, self._future.model.parameters.plant.kinetics
        gap = np.log((first["effluent.nh4"] + TRACE) / (weeks["effluent.nh4"][:, None] + TRACE))
        factor = np.exp(GROWTH_PER_AMMONIUM * gap[weeks.counts].mean(axis=0))
        kinetics.mu_a = kinetics.mu_a * np.clip(factor, 1 / LARGEST_REFIT, LARGEST_REFIT)


def _levels(values: np.ndarray) -> np.ndarray:
    """Each member's mean over that of all."""
    return (values.mean(axis=0) + 1e-9) / (values.mean() + 1e-9)
