"""The demo's past, which the twin replays before it goes live, as it would replay a real plant's export."""

from simulators.demo.outside import Outside
from simulators.demo.script import HISTORY
from simulators.virtual.fleet import write_record
from simulators.virtual.plant import VirtualPlant
from twin.replay import replay
from twin.results import StepResult
from twin.steps.recorded import RecordedSteps


def replay_history(virtual: VirtualPlant, outside: Outside) -> list[StepResult]:
    """Into the plant's `state_dir`, from which the daemon goes on."""
    plant, folder = virtual.plant, virtual.plant.service.state_dir
    record, results = virtual.run(HISTORY // plant.step), list[StepResult]()
    write_record(plant, record, folder)
    steps = RecordedSteps(plant, [folder / "record.csv"])
    steps.add_news(item for sample in record.samples() for item in outside.after(sample))
    replay(plant, steps, folder, observe=results.append)
    return results
