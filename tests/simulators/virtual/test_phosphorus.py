from copy import deepcopy

import numpy as np
import pytest

from simulators.virtual.plant import VirtualPlant
from tests.process.plants import document
from tests.process.test_dosing import FERRIC, SEWAGE
from twin.plant.loading import build_plant

START, DAY = 1_746_403_200, 24


@pytest.fixture(scope="module")
def virtual():
    dosing, signals = [FERRIC | {"dose": "60 L/h"}], {"influent.flow": {}, "effluent.po4": {}}
    return VirtualPlant(build_plant(document(step="60 min", influent=SEWAGE, dosing=dosing, signals=signals)), START)


def at_dose(virtual, dose, days):
    copy = deepcopy(virtual)
    copy.set("ferric.dose", dose)
    return copy.run(days * DAY).truth


def test_more_metal_does_ever_less_and_leaves_a_tail(virtual):
    none, usual, double = (at_dose(virtual, dose, 4) for dose in (0, 60, 120))
    last = [truth["effluent.po4"][-DAY:].mean() for truth in (none, usual, double)]
    assert last[0] - last[1] > 2 * (last[1] - last[2]) > 0
    by_day = none["effluent.po4"].reshape(-1, DAY).mean(axis=1)
    assert by_day[0] < 0.75 * by_day[-1]
    assert np.all(usual["effluent.po4"] < usual["effluent.tp"])


def test_it_is_the_same_in_any_size_of_pieces(virtual):
    whole, stepped = deepcopy(virtual).run(6), deepcopy(virtual)
    assert [stepped.step().readings["effluent.po4"] for _ in range(6)] == pytest.approx(whole.readings["effluent.po4"])
