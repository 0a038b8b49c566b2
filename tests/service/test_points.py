from tests.service.harness import START, TYPICAL, small_plant
from twin.core import Twin
from twin.store.points import step_lines


def test_an_effluent_meter_that_stands_in_for_the_influent_is_one_trusted_signal(tmp_path):
    inputs = {name.replace("influent", "effluent"): value for name, value in TYPICAL.items()}
    plant = small_plant(tmp_path, signals=inputs)
    lines = step_lines(plant, inputs, Twin(plant, None).step(START, inputs), 0.0)
    (health,) = (line for line in lines if line.startswith("health,"))
    assert "signals=5" in health and "signals_trusted=5" in health
