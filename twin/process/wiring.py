"""Turns a plant file into the compiled model's wiring and parameters."""

import numpy as np

from controllers.pid import PidTuning
from twin.plant import control as kinds
from twin.plant.dosing import Dosing
from twin.plant.equipment import Recycle, Zone
from twin.plant.schema import Plant
from twin.plant.variables import place_of
from twin.process.aeration import Transfer, transfer_of
from twin.process.asm1 import Kinetics, Warming
from twin.process.biologies import biology_of
from twin.process.graph import graph_of
from twin.process.records import UNLIMITED, Law, Parameters, PlantDesign, RecycleTuning, Wiring, ZoneDesign
from twin.process.settler import SVI_OF_BSM1, Settler
from twin.process.sludge import FREE_VELOCITY, USUAL_SVI
from twin.process.tables import Table

FIRST_ALPHA, ALPHA_RISE = 0.45, 0.25  # of fine bubbles at the inlet, and what they gain by the outlet
NITRATE_GAIN_SHARE = 10_000 / 92_230  # of the pump's range for each mg/L, as in BSM1
DOSE_GAIN_SHARE = 0.1  # of the largest dose, for each mg/L
UNKNOWN_CONTROL = kinds.OxygenControl(kind="do")  # stands in for a law until the twin has learned it

_LAWS = {"band": Law.BAND, "do": Law.OXYGEN, "predictive": Law.OXYGEN, "timer": Law.TIMER, "on_off": Law.ON_OFF}
_LAWS |= {"ammonium": Law.AMMONIUM, "feedforward": Law.AMMONIUM, "ammonium_direct": Law.AMMONIUM_DIRECT}
_IDLE = PidTuning(gain=0.0, integral_time=1.0, derivative_time=0.0, tracking_time=1.0)


def wiring_of(plant: Plant) -> Wiring:
    positions = {name: position for position, name in enumerate([*plant.zone_names, "effluent"])}
    ammonium_probes = [place_of(getattr(zone.control, "sensor", zone.name)) for zone in plant.zones]
    pumps: list[Recycle | Dosing] = [*plant.recycles, *plant.dosing]
    columns = (
        [_law_of(zone) for zone in plant.zones],
        [positions[place] for place in ammonium_probes],
        [positions[place_of(pump.control.sensor)] if pump.control else -1 for pump in pumps],
    )
    laws, ammonium, nitrate = (np.array(column, dtype=np.int64) for column in columns)
    return Wiring(laws, ammonium, nitrate, graph_of(plant))


def kinetics_of(plant: Plant) -> Kinetics:
    biology = biology_of(plant)
    values = {name: value for part in biology.parts for name, value in part.kinetics._field_defaults.items()}
    values |= plant.kinetics.values()
    return biology.reactions.Kinetics(*(values[name] for name in biology.reactions.Kinetics._fields))


def parameters_of(plant: Plant) -> Parameters:
    """The parameters of one member."""
    parameters = Parameters(
        Table.zeros(biology_of(plant).record(PlantDesign), members=1),
        Table.zeros(ZoneDesign, len(plant.zones), members=1),
        Table.zeros(RecycleTuning, len(plant.recycles) + len(plant.dosing), members=1),
    )
    values = plant.kinetics.values()
    design = PlantDesign(
        kinetics=kinetics_of(plant),
        warming=Warming(*(values[name] for name in Warming._fields)),
        settler=_settler_of(plant),
        transfer_theta=plant.aeration.theta,
        typical_ammonium_load=plant.influent.flow * max(plant.influent.ammonium, 0.1),
    )
    parameters.plant.fill(design)
    for position, zone in enumerate(plant.zones):
        _fill_zone(parameters.zones[position], zone, plant)
    for position, tuning in enumerate([*map(_recycle_tuning, plant.recycles), *map(_dosing_tuning, plant.dosing)]):
        parameters.recycles[position].fill(tuning)
    return parameters


def typical_alphas(plant: Plant) -> np.ndarray:
    """Each zone's alpha before any reading: the plant file's, or else rising along the aerated zones.

    Surfactants are degraded on the way, so fine bubbles do worst where the water enters.
    """
    way_along: dict[str, float] = {}
    for path in plant.layout.paths:
        volumes = np.array([zone.volume if zone.aerator else 0.0 for zone in path])
        ways = (np.cumsum(volumes) - volumes / 2) / (volumes.sum() or 1.0)
        way_along |= {zone.name: way for zone, way in zip(path, ways, strict=True)}
    return np.array(
        [
            (zone.aerator and zone.aerator.alpha) or FIRST_ALPHA + ALPHA_RISE * way_along[zone.name]
            for zone in plant.zones
        ]
    )


def _settler_of(plant: Plant) -> Settler:
    """A `hindered` that the plant file gives is for its typical sludge, and so is BSM1's where no SVI is known."""
    clarifier = plant.clarifier
    is_its_own = "hindered" in clarifier.settling.model_fields_set or not plant.knows_settling
    svi = (clarifier.svi or USUAL_SVI) if is_its_own else SVI_OF_BSM1
    return Settler(clarifier.area, clarifier.depth, **dict(clarifier.settling), free_velocity=FREE_VELOCITY, svi=svi)


def _law_of(zone: Zone) -> Law:
    control = zone.control or UNKNOWN_CONTROL
    if zone.aerator is None:
        return Law.UNAERATED
    if isinstance(control, kinds.ManualControl):
        return Law.KLA if control.kla else Law.AIRFLOW
    return _LAWS[control.kind]


def _fill_zone(design: ZoneDesign, zone: Zone, plant: Plant) -> None:
    design.volume = zone.volume
    if zone.aerator is None:
        design.transfer = Transfer(1.0, 0.0, 0.0, 0.0, 0.0)
        return
    design.transfer = transfer_of(zone.aerator, zone.volume, plant.elevation, plant.aeration)

    tuning, diffusers, control = design.tuning, zone.diffusers, zone.control or UNKNOWN_CONTROL
    tuning.min_airflow, tuning.max_airflow = zone.aerator.least, zone.aerator.most
    tuning.mixing_airflow = diffusers.mixing_airflow if diffusers else 0.0
    tuning.max_change = diffusers.max_change / 60 if diffusers and diffusers.max_change else UNLIMITED
    # Every aerated zone gets a DO loop, so that a caller can switch it to `Law.OXYGEN`.
    loop = control if isinstance(control, kinds.PidControl) else UNKNOWN_CONTROL
    tuning.oxygen = PidTuning(loop.gain, loop.integral_time, loop.derivative_time, loop.tracking_time)
    lags = control if isinstance(control, kinds.FeedbackControl) else UNKNOWN_CONTROL
    tuning.sensor_response, tuning.actuator_response = lags.sensor_response, lags.actuator_response
    tuning.ammonium = _IDLE

    match control:
        case kinds.BandControl():
            tuning.min_do, tuning.max_do, tuning.band_rate = control.min_do, control.max_do, control.kla_per_minute / 60
        case kinds.AmmoniumControl():
            # With equal integral and tracking times, the loop leaves a limit just as its error changes sign.
            reset = control.ammonium_integral_time
            tuning.ammonium = PidTuning(-control.ammonium_gain, reset, 0.0, reset)
            tuning.min_do, tuning.max_do = control.min_do, control.max_do
            tuning.load_gain = control.load_gain if control.kind == "feedforward" else 0.0
        case kinds.DirectAmmoniumControl():
            reset = control.ammonium_integral_time
            tuning.ammonium = PidTuning(-control.kla_per_ammonium, reset, 0.0, reset)
        case kinds.TimerControl():
            tuning.on_time, tuning.off_time = control.on, control.off
        case kinds.OnOffControl():
            tuning.stop_below, tuning.start_above = control.stop_below, control.start_above


def _recycle_tuning(recycle: Recycle) -> RecycleTuning:
    control = recycle.control
    if control is None:
        return RecycleTuning(0.0, UNLIMITED, 0.0, _IDLE)
    gain = control.gain or NITRATE_GAIN_SHARE * control.max_flow
    loop = PidTuning(gain, control.integral_time, 0.0, control.tracking_time)
    return RecycleTuning(control.min_flow, control.max_flow, control.sensor_response, loop)


def _dosing_tuning(dosing: Dosing) -> RecycleTuning:
    control = dosing.control
    if control is None:
        return RecycleTuning(0.0, UNLIMITED, 0.0, _IDLE)
    reset = control.integral_time
    loop = PidTuning(-(control.gain or DOSE_GAIN_SHARE * control.max_dose), reset, 0.0, reset)
    return RecycleTuning(control.min_dose, control.max_dose, control.sensor_response, loop)
