"""Where a probe hangs along its zone."""

import numpy as np
import pytest

from connectors.errors import InputError
from tests.process.plants import HOLD_DO, document, series
from twin.plant.loading import build_plant
from twin.process.model import ProcessModel

FLOW = {"influent.flow": {}}
ON_AMMONIUM = {"kind": "ammonium", "setpoint": "1.2 mg/L", "sensor": "last.nh4"}


def settled(signals=None, control=HOLD_DO, **of_zone):
    plant = document(control, signals=FLOW | (signals or {}))
    plant["zones"][-1] |= {"tanks": 3} | of_zone
    model = ProcessModel(build_plant(plant))
    result = series(model, model.inputs(4))
    return lambda name: result(name)[-1]


def test_each_probe_reads_its_own_tank_and_the_plant_is_the_same():
    at_the_outlet, moved = settled(), settled({"last.nh4": {"at": "0 %"}, "last.no3": {"at": "50 %"}})
    assert moved("last.nh4") > 1.5 * at_the_outlet("last.nh4")
    assert moved("last.no3") < at_the_outlet("last.no3") - 0.1
    for name in ("last.do", "last.airflow", "effluent.nh4", "effluent.no3"):
        assert moved(name) == pytest.approx(at_the_outlet(name), rel=1e-6)


def test_the_do_probes_place_leaves_the_other_probes_at_the_outlet():
    one, every = settled({"last.do": {"at": "0 %"}}), settled(probe_at="0 %")
    assert one("last.airflow") == pytest.approx(every("last.airflow"), rel=1e-6)
    assert one("last.nh4") == pytest.approx(one("effluent.nh4"), rel=0.01)
    assert every("last.nh4") > 1.5 * one("last.nh4")


def test_a_controller_acts_on_the_ammonium_at_its_probe():
    early = settled({"last.nh4": {"at": "0 %"}}, ON_AMMONIUM)
    np.testing.assert_allclose(early("last.nh4"), 1.2, rtol=0.05)
    assert early("effluent.nh4") < 0.8


@pytest.mark.parametrize(
    ("table", "variable"), [("signals", "last.airflow"), ("signals", "effluent.nh4"), ("lab", "last.nh4")]
)
def test_only_a_probe_in_a_zone_has_a_place(table, variable):
    tables = {"signals": dict(FLOW), "lab": {}}
    tables[table][variable] = {"at": "40 %"}
    with pytest.raises(InputError, match=f"{table}.{variable}.at"):
        build_plant(document(**tables))
