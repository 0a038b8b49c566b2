from tests.service.harness import START, STEP, TYPICAL, open_store, readings, small_plant
from twin.core import Twin
from twin.results import iso_time
from twin.service.sources import step_maker
from twin.service.stepper import Stepper
from twin.store.points import step_lines


def test_an_effluent_meter_that_stands_in_for_the_influent_is_one_trusted_signal(tmp_path):
    inputs = {name.replace("influent", "effluent"): value for name, value in TYPICAL.items()}
    plant = small_plant(tmp_path, signals=inputs)
    lines = step_lines(plant, inputs, Twin(plant, None).step(START, inputs), 0.0)
    (health,) = (line for line in lines if line.startswith("health,"))
    assert "signals=5" in health and "signals_trusted=5" in health


def test_each_step_posts_the_plants_status_and_the_advice_that_stood_then(tmp_path):
    plant = small_plant(tmp_path, influxdb="http://127.0.0.1:8086")
    advice = {"time": iso_time(START + 2 * STEP), "expires": iso_time(START + 3 * STEP), "dose": {"ferric": 18.0}}
    with open_store(plant) as store:
        store.set_note("advice", advice | {"wasting": {"waste_flow": 5.5, "sludge_age": None}})
        store.add_readings(readings(4))
        stepper = Stepper(plant, store, step_maker(plant))
        while stepper.advance():
            pass
        lines = [line for entry in store.oldest_posted(9) for line in entry.lines]
    assert sum(line.startswith("status,plant=small level=") for line in lines) == 3
    assert sum(line.startswith("limit_use,on=peak,") and " used=" in line for line in lines) == 3
    assert [line for line in lines if line.startswith("advice,")] == [
        f"advice,place={place},plant=small {field} {1000 * (START + 2 * STEP)}"
        for place, field in (("ferric", "dose=18.0"), ("clarifier", "waste_flow=5.5"))
    ]
