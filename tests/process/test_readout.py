from itertools import filterfalse

import numpy as np
import pytest

from simulators.virtual.fleet import plant_file
from tests.process.plants import model_of
from tests.process.test_loops import TIMER
from twin.plant.loading import load_plant
from twin.plant.signals import Signal
from twin.plant.variables import is_beside_model, place_of, quantity_of
from twin.process import batches
from twin.process.model import ProcessModel
from twin.process.readout import Readout
from twin.process.steady import first_guess

MEMBERS = 19


def one_step(model):
    inputs = model.inputs(1, MEMBERS)
    inputs.influent.array[...] *= np.linspace(0.7, 1.3, MEMBERS)
    inputs.zones.alpha *= np.linspace(1.2, 0.8, MEMBERS)
    inputs = inputs._replace(plant=batches.select(inputs, [0]).plant)  # one table serves all members
    return inputs, model.run(first_guess(model.wiring, model.parameters, inputs), inputs)


@pytest.mark.parametrize("name", ["delta", "fjord", "lagoa", "meadow", "metro", "prairie"])
def test_every_variable_is_what_the_model_says(name):
    plant = load_plant(plant_file(name))
    measurable = list(filterfalse(is_beside_model, plant.measurable))
    model = ProcessModel(plant.model_copy(update={"signals": dict.fromkeys(measurable, Signal())}))
    inputs, outputs = one_step(model)
    readout, trends = Readout(model, given=["influent.flow"]), np.full((len(plant.aerated_zones), MEMBERS), 0.6)
    values = dict(zip(readout.names, readout.read(inputs, outputs, trends), strict=True))

    assert values.keys() >= set(measurable) and not values.pop("influent.flow").any()
    switched = {zone.name for zone in model.plant.intermittent_zones}
    for variable, found in values.items():
        if quantity_of(variable) == "alpha_trend":
            assert found == pytest.approx(0.6)
        elif place_of(variable) not in switched or quantity_of(variable) not in ("do", "nh4", "no3", "our", "otr"):
            expected = np.broadcast_to(model.variable(variable, inputs, outputs)[0], MEMBERS)
            np.testing.assert_allclose(found, expected, rtol=1e-12, err_msg=variable)


def test_where_the_air_switches_a_probe_is_between_the_steps_mean_and_its_end():
    model = model_of(TIMER)
    inputs, outputs = one_step(model)
    readout, zone = Readout(model, given=()), outputs.zones[0, 2]
    values = readout.read(inputs, outputs, np.ones(1))
    assert values[readout.rows["last.do"]] == pytest.approx((zone.mean.do + zone.water.s_o) / 2)
    assert values[readout.rows["last.our"]] == pytest.approx(zone.mean.our)
    assert {"effluent.tkn", "effluent.bod5"} <= readout.rows.keys()


def test_another_plants_step_is_refused():
    with pytest.raises(ValueError, match="not those of one step"):
        Readout(model_of(), given=()).read(*one_step(model_of(recycles=[])), np.ones(1))
