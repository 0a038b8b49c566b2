"""Everything that goes into the compiled model or comes out of it.

Water flows are m3/h, airflows Nm3/h, concentrations mg/L and the controllers' times seconds.
For surface aerators, a zone's airflow stands for their power in kW, in all but the outputs.
In the four bundles at the end, each member is a `Table` of the record that it is declared as.
The records are declared for ASM1. `Biology.record` gives them with another biology's water and kinetics.
Dosing pumps follow the recycles in every table of those, with their flows in L/h.
"""

from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from controllers.inlining import Value
from controllers.pid import PidMemory, PidTuning
from twin.process.aeration import Transfer
from twin.process.asm1 import Concentrations, Kinetics, Warming
from twin.process.settler import Layer, Settler
from twin.process.sludge import Sludge, SludgeOutput
from twin.process.tables import Record

if TYPE_CHECKING:
    from twin.process.graph import Graph

UNLIMITED = 1e12


class Law(IntEnum):
    """What sets a zone's air."""

    UNAERATED = 0
    AIRFLOW = 1  # the input `airflow`, as it is
    KLA = 2  # the input `kla`
    BAND = 3
    OXYGEN = 4
    AMMONIUM = 5
    TIMER = 6
    ON_OFF = 7
    LINEAR = 8  # the input `airflow`, plus terms in ammonium and DO
    AMMONIUM_DIRECT = 9


class Wiring(NamedTuple):
    """What all members of a run share. Zones are given by their position."""

    laws: np.ndarray  # for each zone
    ammonium_probes: np.ndarray  # for each zone, where its probe is; one past the last zone is the effluent
    nitrate_probes: np.ndarray  # for each recycle; -1 when its flow is an input
    graph: "Graph"


class PlantDesign(Record):
    kinetics: Kinetics
    warming: Warming
    settler: Settler
    transfer_theta: Value
    typical_ammonium_load: Value  # g/h


class ZoneTuning(Record):
    """The settings of every law. Each law reads its own."""

    min_airflow: Value
    max_airflow: Value
    mixing_airflow: Value  # even while the law has the air off
    max_change: Value  # Nm3/h in a second
    sensor_response: Value
    actuator_response: Value
    oxygen: PidTuning  # its gain is kLa, 1/d, for each mg/L
    ammonium: PidTuning  # its output is the DO setpoint or, under `Law.AMMONIUM_DIRECT`, kLa
    min_do: Value
    max_do: Value
    load_gain: Value
    band_rate: Value  # kLa, 1/d, in a second
    on_time: Value
    off_time: Value
    stop_below: Value
    start_above: Value
    per_ammonium: Value  # Nm3/h for each mg/L
    per_do: Value


class ZoneDesign(Record):
    volume: Value  # m3
    transfer: Transfer
    tuning: ZoneTuning


class RecycleTuning(Record):
    min_flow: Value
    max_flow: Value
    sensor_response: Value
    nitrate: PidTuning


class Stream(Record):
    water: Concentrations
    flow: Value


class PlantInput(Record):
    return_flow: Value
    waste_flow: Value
    temperature: Value  # °C, of the water
    min_airflow: Value  # of all zones together, while any is on
    max_airflow: Value
    clock: Value  # seconds since local midnight, at the step's start
    svi: Value  # mL/g
    held_back: Value  # the share of the clarifier's solids that stays in the last tanks, where nothing stirs them


class ZoneInput(Record):
    alpha: Value
    airflow: Value
    kla: Value  # 1/d
    do_setpoint: Value
    nh4_setpoint: Value
    do_error: Value  # what the controller's probe reads above the truth
    nh4_error: Value
    running: Value  # the share of the step for which the air is let on, whatever the law
    running_from: Value  # the share of the step that passes before that


class RecycleInput(Record):
    flow: Value
    no3_setpoint: Value
    no3_error: Value


class LaneInput(Record):
    share: Value  # of the influent and the return sludge, in proportion to those of the other lanes in service
    in_service: Value  # 1 or 0


class PairInput(Record):
    """Which of its two tanks has the open weir: 1, 2, or the step's mean of those."""

    inlet: Value
    outlet: Value


class AirLoop(Record):
    """What a zone's controller remembers. Each PID's `measured` is its probe's reading."""

    oxygen: PidMemory
    ammonium: PidMemory
    do_setpoint: Value


class Valve(Record):
    command: Value  # the airflow while it is on, within every limit
    running: Value  # 1 or 0
    airflow: Value


class Pump(Record):
    flow: Value
    nitrate: PidMemory


class PlantOutput(Record):
    """At the step's end."""

    feed: Concentrations  # of the clarifier
    effluent: Stream
    waste: Stream  # of the return sludge, unless it is drawn from a zone
    return_sludge: Concentrations
    settler_tss: Value  # the mean of the layers
    sludge: SludgeOutput


class StepMeans(Record):
    """What a zone's probes and hood show on average over a step. That matters where the air goes on and off."""

    do: Value
    nh4: Value
    no3: Value
    our: Value
    otr: Value


class ZoneOutput(Record):
    """A rate is the mean of the zone's tanks."""

    water: Concentrations  # at the probes and at the step's end, like the four rates below
    our: Value  # mg/L/h
    otr: Value  # mg/L/h
    denitrification: Value  # mg N/L/h
    solids_growth: Value  # mg/L/h
    do_setpoint: Value
    airflow: Value  # the step's mean, like all below; 0 for surface aerators
    power: Value  # of surface aerators, kW
    kla: Value  # 1/d
    mean: StepMeans


class RecycleOutput(Record):
    flow: Value  # the step's mean


class Parameters(NamedTuple):
    plant: PlantDesign
    zones: ZoneDesign  # by zone
    recycles: RecycleTuning  # by recycle


class State(NamedTuple):
    zones: Concentrations  # by tank: first each zone's tank with the DO probe, and then the zones' other tanks
    layers: Layer  # by layer
    loops: AirLoop  # by zone
    valves: Valve  # by zone
    pumps: Pump  # by recycle
    sludge: Sludge  # one


class Inputs(NamedTuple):
    influent: Stream  # at the start and at each step's end; it changes linearly in between
    plant: PlantInput  # by step
    zones: ZoneInput  # by step and zone
    recycles: RecycleInput  # by step and recycle
    lanes: LaneInput  # by step and lane
    pairs: PairInput  # by step and pair


class Outputs(NamedTuple):
    plant: PlantOutput  # by step
    zones: ZoneOutput  # by step and zone
    recycles: RecycleOutput  # by step and recycle
