"""Compiles the model and the filter once, so that the test workers and their servers do not each do it."""

from concurrent.futures import ProcessPoolExecutor

from simulators.demo import PLANT_FILE
from simulators.virtual.fleet import plant_file
from twin.estimation.compiled import Loop
from twin.plant.loading import load_plant
from twin.process.model import ProcessModel
from twin.tracking import tracker  # noqa: F401 (with it come all of the filter's loops)


def compile_for(members):
    for path in (plant_file("village"), PLANT_FILE):  # without phosphorus, and with it
        model = ProcessModel(load_plant(path))
        model.steady_state(model.inputs(96, members))


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(compile_for, (1, 2)))  # single runs and batches have a kernel each
    for loop in Loop.ALL:
        loop.prepare()
