"""How the readings of a step drive the model."""

import math

import pytest

from tests.process.plants import DIFFUSERS, HOLD_DO, document
from tests.process.test_graphs import ROTORS, started
from twin.estimation.operation import DO_JITTER, Operation
from twin.plant.loading import build_plant
from twin.process.model import ProcessModel
from twin.process.valves import RANGEABILITY

ON_OFF = {"kind": "on_off", "sensor": "basin.nh4"}
LANES = [
    {"name": f"{lane}{number}", "lane": lane, "volume": "2000 m3", "diffusers": DIFFUSERS, "control": HOLD_DO}
    for lane in "ab"
    for number in (1, 2)
]


class Driven:
    def __init__(self, zones, signals, **sections):
        signals = {name: {} for name in ("influent.flow", *signals)}
        self.model = ProcessModel(build_plant(document(zones=zones, recycles=[], signals=signals, **sections)))
        self.state, self.operation = started(self.model), Operation(self.model)

    def step(self, readings, held=None):
        inputs = self.model.inputs(1)
        self.driving = self.operation.apply(inputs, 900, readings, held or {}, self.state)
        outputs = self.model.run(self.state, inputs)
        return lambda name: self.model.variable(name, inputs, outputs).item()


def test_a_lanes_air_is_split_by_its_valves_or_else_by_its_loops():
    readings = {"a.airflow": 5000.0, "a1.valve": 70.0, "a2.valve": 50.0, "a1.do": 0.3, "a2.do": 0.3}
    plant = Driven(LANES, readings)
    found = plant.step(readings)
    assert found("a.airflow") == pytest.approx(5000)
    assert found("a1.airflow") / found("a2.airflow") == pytest.approx(RANGEABILITY**0.2)
    del readings["a2.valve"]
    readings |= {"a1.do": 2.0, "a2.do": 2.0}
    plant.step(readings)  # in which the DO comes down from all that air
    assert plant.step(readings)("a2.do") == pytest.approx(2.0, abs=DO_JITTER)
    assert "a.airflow" not in plant.driving


def test_the_one_zone_without_a_meter_gets_the_rest():
    readings = {"a.airflow": 5000.0, "a1.airflow": 3200.0, "a1.do": 2.0, "a2.do": 2.0}
    supplies = Driven(LANES, readings).operation.supplies(readings)
    assert (supplies["a1.airflow"], supplies["a2.airflow"]) == (3200, 1800) and math.isnan(supplies["a.airflow"])


def test_a_steady_do_is_held_and_a_probes_jitter_moves_no_air():
    plant = Driven(LANES, ["a1.do", "a1.airflow"])
    air = [plant.step({"a1.do": do, "a1.airflow": 3000.0})("a1.airflow") for do in [2.0] * 60 + [2.1, 1.9, 2.1]]
    assert not plant.driving and plant.state.zones.s_o.item(0) == pytest.approx(2.0, abs=0.2)
    assert air[-3:] == pytest.approx([air[-4]] * 3, rel=0.02)
    assert plant.step({"a1.do": 0.2, "a1.airflow": 3000.0})("a1.airflow") == pytest.approx(3000)


def test_air_that_switches_within_a_step_starts_late_and_stops_early():
    plant = Driven(
        [{"name": "basin", "volume": "6000 m3", "diffusers": DIFFUSERS, "control": ON_OFF}], ["basin.airflow"]
    )
    ends = []
    for mean in (12_000, 12_000, 4000, 0, 0, 4000):
        found = plant.step({"basin.airflow": mean})
        assert found("basin.airflow") == pytest.approx(mean)
        ends.append(plant.state.valves.airflow.item())
    assert ends[2:5] == [0, 0, 0] and ends[5] > 8000


def test_a_lasting_turndown_is_not_taken_for_switching():
    plant = Driven(
        [{"name": "basin", "volume": "6000 m3", "diffusers": DIFFUSERS, "control": ON_OFF}], ["basin.airflow"]
    )
    for mean in [6000] * 12 + [3000] * 6:
        plant.step({"basin.airflow": mean})
    assert plant.state.valves.airflow.item() == pytest.approx(3000)


@pytest.mark.parametrize("readings", [{"basin.power": 100.0}, {"basin.running": 0.5}, {"blowers.power": 100.0}])
def test_surface_aerators_follow_their_power_or_their_state(readings):
    plant = Driven([{"name": "basin", "volume": "6000 m3", "aerators": ROTORS, "control": ON_OFF}], readings)
    assert plant.step(readings)("blowers.power") == pytest.approx(100)


def test_with_no_meter_the_do_shows_when_the_air_is_on():
    plant = Driven([{"name": "basin", "volume": "6000 m3", "diffusers": DIFFUSERS, "control": ON_OFF}], ["basin.do"])
    ends = [plant.step({"basin.do": do})("basin.do") for do in (0, 0, 0, 2.0, 2.0, 2.0)]
    assert ends[2] < 0.05 and ends[5] == pytest.approx(2.0, abs=0.2)


def test_a_lane_out_of_service_gets_nothing_and_its_probes_mean_nothing():
    plant, out = Driven(LANES, ["b.in_service", "b1.do", "a1.do", "b.airflow"]), {"b.in_service": 0.0}
    found = plant.step(out, held=out)
    assert (found("b.flow"), found("b.airflow"), found("a.flow")) == (0, 0, 750)
    assert plant.operation.idle(900, {}, out) == {"b1.do", "b.airflow"}
    assert plant.operation.idle(900, {"b.in_service": float("nan")}, out) == {"b1.do", "b.airflow"}
    assert not plant.operation.idle(900, {"b.in_service": 1.0}, out)


def test_a_hood_means_nothing_without_air():
    operation = Driven(LANES, ["a1.ote", "a1.airflow"]).operation
    assert [operation.idle(900, {"a1.airflow": air}, {}) for air in (-50.0, 2000.0)] == [{"a1.ote"}, set()]


def test_a_pair_follows_its_phase_signal():
    zones = [{"name": name, "volume": "4000 m3", "diffusers": DIFFUSERS} for name in ("one", "two")]
    plant = Driven(zones, ["p.inlet"], pairs=[{"name": "p", "zones": ["one", "two"], "air_while_fed": False}])
    found = [plant.step({"p.inlet": 2.0}) for _ in range(3)][-1]
    assert (found("p.outlet"), found("two.running"), found("one.running")) == (1, 0, 1)
