import numpy as np
import pytest

from tests.process.plants import document
from twin.plant.loading import build_plant
from twin.process.simulation import simulate

PLANT = build_plant(document())
FLOW = 750 * (1 + 0.3 * np.sin(np.arange(192) * 2 * np.pi / 96))


def test_the_record_drives_the_plant_and_a_reading_stands_through_a_gap():
    setpoint = np.r_[np.nan, 1.0, np.full(94, np.nan), np.full(96, 3.0)]
    record = {"influent.flow": FLOW, "last.do_setpoint": setpoint, "nitrate.flow": np.full(192, np.nan)}
    run = simulate(PLANT, record)
    assert run.variable("influent.flow")[:, 0] == pytest.approx(FLOW)
    assert run.variable("last.do")[[90, 190], 0] == pytest.approx([1, 3], abs=0.1)
    assert run.variable("nitrate.flow") == pytest.approx(50_000 / 24)
    assert np.isnan(setpoint[0])
    np.testing.assert_array_equal(simulate(PLANT, record).outputs.zones.array, run.outputs.zones.array)


def test_following_the_air_gives_back_the_do_and_following_the_do_gives_back_the_air():
    truth = simulate(PLANT, {"influent.flow": FLOW, "last.do_setpoint": np.repeat([2.0, 1.2], 96)})
    record = {name: truth.variable(name)[:, 0] for name in ("influent.flow", "last.do", "last.airflow")}
    for follow, name in (("air", "last.do"), ("do", "last.airflow")):
        assert simulate(PLANT, record, follow=follow).variable(name)[110:, 0] == pytest.approx(
            record[name][110:], rel=0.1
        )


def test_plants_side_by_side_each_have_their_own_values():
    other = build_plant(document(kinetics={"mu_a": "0.4 1/d"}, influent=document()["influent"] | {"cod": "300 mg/L"}))
    together = simulate([PLANT, other], {"influent.flow": FLOW}).variable("effluent.nh4")
    for position, plant in enumerate((PLANT, other)):
        alone = simulate(plant, {"influent.flow": FLOW}).variable("effluent.nh4")
        assert together[:, position] == pytest.approx(alone[:, 0], rel=2e-3)


def test_what_cannot_run_together_is_refused():
    with pytest.raises(ValueError, match="same steps"):
        simulate(PLANT, {"influent.flow": FLOW, "plant.temperature": np.ones(3)})
    with pytest.raises(ValueError, match="same step, layout"):
        simulate([PLANT, build_plant(document(recycles=[]))], {"influent.flow": FLOW})
