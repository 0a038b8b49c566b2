from dataclasses import replace

import pytest

from simulators.predictive import SimulatedOutlook
from simulators.studies.changes import PlantFile
from simulators.studies.learned import learned
from simulators.virtual.fleet import plant_file
from twin.estimation.priors import KINETICS
from twin.process.model import ProcessModel


def outlook_on(file):
    model = ProcessModel(file.build())
    return SimulatedOutlook(model, model.steady_state(), model.inputs(96))


def test_a_study_gets_every_constant_that_the_twin_learns():
    file = PlantFile.read("bsm1")
    outlook = outlook_on(file)
    design = outlook.model.parameters.plant
    design.settler.hindered *= 0.5
    for name in KINETICS:
        getattr(design.kinetics, name)[...] *= 1.1
    plant = learned(file, outlook).build()
    found = plant.kinetics.values()
    assert [found[name] for name in KINETICS] == pytest.approx([getattr(design.kinetics, name)[0] for name in KINETICS])
    assert plant.clarifier.settling.hindered == pytest.approx(design.settler.hindered[0])


def test_a_learned_constant_that_no_plant_file_may_have_does_not_stop_the_study():
    file = PlantFile.read("bsm1")
    outlook = outlook_on(file)
    outlook.model.parameters.plant.kinetics.eta_g = 1.05
    assert learned(file, outlook).build().kinetics.eta_g == 1


def test_the_notes_say_where_the_study_differs_from_the_plant():
    file = PlantFile.read(plant_file("delta"))
    del next(zone for zone in file.document["zones"] if zone["name"] == "north3")["control"]
    notes = learned(file, replace(outlook_on(file), lanes_out=frozenset({"south"}))).influent.summary
    assert "lane south is out of service" in notes and "north3 has no control" in notes
