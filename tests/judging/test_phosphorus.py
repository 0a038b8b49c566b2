"""What the twin says of biological removal and of untried doses. The records come from the process model."""

import numpy as np
import pytest

from tests.estimation.test_extras import DAY, START, flow
from tests.process.plants import document
from tests.process.test_dosing import FERRIC, SEWAGE
from twin.core import Twin
from twin.forecasting.advice import advise
from twin.forecasting.dosing import biological_removal
from twin.forecasting.whatif import answer
from twin.plant.loading import build_plant
from twin.process.simulation import simulate

FILED = {"influent": SEWAGE, "step": "60 min"}


def followed(given, true_kinetics=None, **sections):
    """The twin, and its error of phosphate through the last day, for which the analyser is silent."""
    true = build_plant(document(**FILED, **sections, kinetics=true_kinetics or {}))
    phosphate = simulate([true] * 2, given, START).variable("effluent.po4")[:, 0]
    signals = {name: {} for name in (*given, "effluent.po4")}
    twin, errors = Twin(build_plant(document(**FILED, **sections, signals=signals)), None), []
    for step, truth in enumerate(phosphate):
        readings = {name: values[step] for name, values in given.items()}
        readings |= {"effluent.po4": truth} if step < len(phosphate) - DAY else {}
        errors.append(twin.step(START + 3600 * (step + 1), readings).values["effluent.po4"] - truth)
    return twin, np.abs(errors[-DAY:]).mean()


def warnings(twin, changes):
    return " ".join(answer(twin.outlook(), {"set": changes})["warnings"])


@pytest.mark.parametrize(("content", "is_said"), [(0.02, False), (0.09, True)])
def test_a_sludge_that_stores_phosphorus_is_learned_and_named(content, is_said):
    twin, error = followed({"influent.flow": flow(8)}, {"i_pb": content})
    assert error < 0.3
    assert bool(biological_removal(twin.outlook())) == is_said
    assert ("Low DO can upset it" in warnings(twin, {"plant.do_setpoint": 1})) == is_said


def test_an_anaerobic_zone_is_named_from_the_start():
    twin, _ = followed({"influent.flow": flow(1)}, zones=[{"name": "bio", "volume": "900 m3"}, *document()["zones"]])
    assert "unaerated zone bio" in biological_removal(twin.outlook())


def test_a_dose_far_outside_what_was_tried_draws_a_warning():
    twin, _ = followed({"influent.flow": flow(3), "ferric.dose": np.repeat([40.0, 50, 60], DAY)}, dosing=[FERRIC])
    said = {dose: "far outside" in warnings(twin, {"ferric.dose": dose}) for dose in (0, 35, 70, 120)}
    assert said == {0: True, 35: False, 70: False, 120: True}


def test_a_dose_that_was_changed_is_not_taken_for_a_daily_pattern():
    dose = np.repeat([40.0, 80.0], [66, 6]) * np.random.default_rng(0).normal(1, 0.03, 72)
    twin, _ = followed({"influent.flow": flow(3), "ferric.dose": dose}, dosing=[FERRIC])
    assert twin.outlook().future(DAY, 1).inputs.recycles.flow[:, -1] == pytest.approx(dose[-1])


def test_a_dose_is_not_cut_while_nothing_measures_phosphorus():
    signals = {name: {} for name in ("influent.flow", "first.do", "last.do")}
    sections = {"dosing": [FERRIC | {"dose": "150 L/h"}], "limits": {"effluent.tp": "3 mg/L"}, "signals": signals}
    twin = Twin(build_plant(document(**FILED, **sections)), None)
    for step, inflow in enumerate(flow(2)):
        twin.step(START + 3600 * (step + 1), dict.fromkeys(signals, 2 + step % 3 / 20) | {"influent.flow": inflow})
    advice = advise(twin.outlook())
    assert advice["dose"] == {"ferric": 150} and "Nothing measures phosphorus" in " ".join(advice["notes"])
