"""Makes a query's changes to a future."""

import numpy as np

from connectors.errors import InputError
from twin.estimation.forcing import LOAD_LAGS
from twin.forecasting.outlook import Future
from twin.forecasting.sludge import follow_wasting
from twin.forecasting.terms import Course
from twin.forecasting.whatif.layout import let_settle, settling_zones
from twin.forecasting.whatif.query import THRESHOLDS, Change, Query, with_control
from twin.learning.lags import lagged
from twin.plant.clock import DAY, local_seconds
from twin.plant.equipment import Zone
from twin.plant.variables import place_of, quantity_of
from twin.process import batches
from twin.process.composition import cod, tkn
from twin.process.model import ProcessModel
from twin.process.records import Law, ZoneTuning
from twin.process.tables import Table

HOLD_A_GIVEN_SETPOINT = (Law.OXYGEN, Law.TIMER, Law.ON_OFF)
_OF_THE_VALVE = ("min_airflow", "max_airflow", "mixing_airflow", "max_change")  # these stay when the control changes
COD_COMPONENTS = ("s_i", "s_s", "x_i", "x_s", "x_bh", "x_ba", "x_p")
_TINY = 1e-9


def changed(future: Future, query: Query, baseline: Course, has_settled: bool = False) -> Future:
    """The scenario's future, which takes over the one given. A percentage is of what the baseline does.

    With `has_settled`, the sludge has answered to another waste flow already.
    """
    members = batches.members_of(future.state)
    if any(table.array.shape[-1] != members for table in future.inputs):
        future = future._replace(inputs=batches.widen(future.inputs, members))
    model = future.model
    edges = np.append(future.times[0] - model.step, future.times)
    minutes = local_seconds(edges, model.plant.timezone)[:, None] % DAY / 60

    for zone in query.controlled.values():
        _give_control(future, zone)
    load_before, wasted_before = _cod_load(future), future.inputs.plant.waste_flow.copy()
    _change_influent(future, query.changes, minutes)
    # Surfactants come with the load, and lower alpha once they have reached the zones.
    more_load = lagged(np.log(_cod_load(future) / load_before), kept=max(1 - model.step / LOAD_LAGS[0], 0.0))
    future.inputs.zones.alpha *= np.exp(model.alpha_per_load * more_load.clip(-1.0, 1.0)[:, None])
    for name, change in query.changes.items():
        if quantity_of(name) in THRESHOLDS:
            tune(future, name, change.amount.values[0])
        elif quantity_of(name) == "min_airflow" and place_of(name) != "blowers":
            tuning = model.parameters.zones.tuning[model.zone_positions[place_of(name)]]
            tuning.min_airflow = _new(change, minutes[0], tuning.min_airflow)
        elif place_of(name) != "influent" and quantity_of(name) != "share":
            _set(future, name, change, minutes[:-1], baseline)
    _share_flow(future, query.changes, minutes[:-1])
    if "clarifier.waste_flow" in query.changes:
        follow_wasting(future, wasted_before, has_settled)
    if by_hand := [zone for zone in settling_zones(model.plant) if zone.supply in query.changes]:
        let_settle(future, by_hand)
    query.layout.apply(future)
    if any(quantity_of(name) == "in_service" for name in query.changes):
        _require_a_lane(future)
    if "blowers.max_airflow" in query.changes:
        future.inputs.plant.min_airflow = np.minimum(future.inputs.plant.min_airflow, future.inputs.plant.max_airflow)
    return future


def tune(future: Future, name: str, value: float) -> None:
    """Set one of a zone's `THRESHOLDS`. Under direct ammonium control, the highest DO is its DO loop's setpoint."""
    position = future.model.zone_positions[place_of(name)]
    setattr(future.model.parameters.zones.tuning[position], quantity_of(name), value)
    if future.model.wiring.laws[position] == Law.AMMONIUM_DIRECT:
        future.inputs.zones.do_setpoint[:, position] = value


def follow_do_setpoint(model: ProcessModel, position: int) -> None:
    """Make a zone follow its `do_setpoint` input. Air that goes on and off keeps doing so."""
    if model.wiring.laws[position] not in HOLD_A_GIVEN_SETPOINT:
        model.wiring.laws[position] = Law.OXYGEN


def _cod_load(future: Future) -> np.ndarray:
    influent = future.inputs.influent[1:]
    return influent.flow * cod(influent.water) + _TINY


def _new(change: Change, minutes: np.ndarray, before: np.ndarray) -> np.ndarray:
    values = change.factor.at(minutes) * before + change.amount.at(minutes)
    return np.clip(values, change.allowed.low, change.allowed.high)


def _set(future: Future, name: str, change: Change, minutes: np.ndarray, baseline: Course) -> None:
    model, inputs, place, quantity = future.model, future.inputs, place_of(name), quantity_of(name)
    table: Table = inputs.plant
    before = baseline.get(name)
    if name == "clarifier.waste_flow":  # as the plant states it, which the model may take for more or less
        inputs.plant.waste_flow = model.wastage * _new(change, minutes, inputs.plant.waste_flow / model.wastage)
        return
    if name in model.pump_positions:
        table, quantity = inputs.recycles[:, model.pump_positions[name]], "flow"
        model.wiring.nitrate_probes[model.pump_positions[name]] = -1
    elif quantity == "no3_setpoint":
        table = inputs.recycles[:, list(map(place_of, model.pump_positions)).index(place)]
    elif place in model.lane_positions:
        table = inputs.lanes[:, model.lane_positions[place]]
    elif place in model.zone_positions:
        position = model.zone_positions[place]
        table, law = inputs.zones[:, position], model.wiring.laws[position]
        if quantity == "do_setpoint":
            before = None if law in HOLD_A_GIVEN_SETPOINT else baseline[f"{place}.do"]
            follow_do_setpoint(model, position)
        elif quantity == "nh4_setpoint" and law not in (Law.AMMONIUM, Law.AMMONIUM_DIRECT):
            _give_control(future, with_control(model.plant, place, "ammonium"))
        elif quantity in ("airflow", "power", "kla"):
            quantity = "airflow" if quantity == "power" else quantity  # the model's word for either supply
            model.wiring.laws[position], inputs.zones.running[:, position] = Law[quantity.upper()], 1.0
    setattr(table, quantity, _new(change, minutes, getattr(table, quantity) if before is None else before))


def _require_a_lane(future: Future) -> None:
    """With every lane out the model would run them all, and answer for a larger plant."""
    if not (future.inputs.lanes.in_service >= 0.5).any(axis=1).all():
        raise InputError("in_service: no lane would be left in service, since the others are out already")


def _share_flow(future: Future, changes: dict[str, Change], minutes: np.ndarray) -> None:
    """The lanes that are not named share what is left as they did before."""
    lanes = future.inputs.lanes
    named = {position: changes.get(f"{lane}.share") for lane, position in future.model.lane_positions.items()}
    if any(named.values()):
        shares = lanes.share / lanes.share.sum(axis=1, keepdims=True)
        for position, change in named.items():
            if change:
                shares[:, position] = _new(change, minutes, shares[:, position])
        others = np.array([change is None for change in named.values()])
        left = np.maximum(1 - shares[:, ~others].sum(axis=1, keepdims=True), _TINY)
        shares[:, others] *= left / shares[:, others].sum(axis=1, keepdims=True)
        lanes.share = shares


def _give_control(future: Future, zone: Zone) -> None:
    """Take a zone's law, tuning and setpoints from a model of the plant with that control."""
    model, position = future.model, future.model.zone_positions[zone.name]
    zones = tuple(zone if each.name == zone.name else each for each in model.plant.zones)
    other = ProcessModel(model.plant.model_copy(update={"zones": zones}))
    model.wiring.laws[position] = other.wiring.laws[position]
    model.wiring.ammonium_probes[position] = other.wiring.ammonium_probes[position]
    for name in ZoneTuning._fields:
        if name not in _OF_THE_VALVE:
            setattr(
                model.parameters.zones[position].tuning, name, getattr(other.parameters.zones[position].tuning, name)
            )
    given = other.inputs(len(future.times), start=future.times[0] - model.step).zones[:, position]
    for name in ("airflow", "kla", "do_setpoint", "nh4_setpoint"):
        setattr(future.inputs.zones[:, position], name, getattr(given, name))


def _change_influent(future: Future, changes: dict[str, Change], minutes: np.ndarray) -> None:
    """More flow brings more load, unless the load is set too: then the water dilutes it."""
    influent, kinetics = future.inputs.influent, future.model.kinetics
    water, flow_before = influent.water, influent.flow.copy()

    def scale(components: tuple[str, ...], factor: np.ndarray) -> None:
        for component in components:
            setattr(water, component, getattr(water, component) * factor)

    if change := changes.get("influent.flow"):
        influent.flow = _new(change, minutes, flow_before)
    if change := changes.get("influent.load"):
        factor = np.minimum(change.factor.at(minutes) * flow_before / (influent.flow + _TINY), change.allowed.high)
        scale(tuple(name for name in water.record._fields if name not in ("s_o", "s_alk")), factor)
    if change := changes.get("influent.cod"):
        scale(COD_COMPONENTS, _new(change, minutes, cod(water)) / (cod(water) + _TINY))
    if change := changes.get("influent.nh4"):
        water.s_nh = _new(change, minutes, water.s_nh)
    if change := changes.get("influent.tkn"):
        total, free = tkn(water, kinetics), water.s_nh + water.s_nd + water.x_nd  # the rest is bound in solids
        scale(("s_nh", "s_nd", "x_nd"), np.maximum(_new(change, minutes, total) - total + free, 0.0) / (free + _TINY))
