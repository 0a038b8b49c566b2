"""Advice as text for a terminal."""

import textwrap

from twin.forecasting.advice.schedules import has_timetable
from twin.forecasting.advice.words import local_clock
from twin.forecasting.documents import Advice
from twin.forecasting.whatif.text import aligned, answer_text
from twin.plant.schema import Plant
from twin.plant.words import in_words

WIDTH = 100


def advice_text(advice: Advice, plant: Plant) -> str:
    parts = ["\n".join(textwrap.fill(line, WIDTH, subsequent_indent="  ") for line in advice["lines"])]
    if notes := [textwrap.fill(f"- {note}", WIDTH, subsequent_indent="  ") for note in advice["notes"]]:
        parts.append("\n".join(notes))
    if has_timetable(advice):
        parts.append(_schedule_text(advice, plant))
    if advice["worthwhile"] and not advice["saving_in_doubt"]:
        parts.append(answer_text(advice, "as advised", plant))
    elif not advice["withheld"]:
        parts += [f"Warning: {in_words(plant, warning)}" for warning in advice["warnings"]]
    if not advice["withheld"]:
        parts.append(f"This advice expires at {local_clock(advice['expires'], plant)} ({advice['expires']}).")
    return "\n\n".join(parts)


def _schedule_text(advice: Advice, plant: Plant) -> str:
    schedule = advice["schedule"]
    zones = [zone for zone in schedule[0]["do_setpoint"] if zone not in advice.get("swing_zones", ())]
    rows = [[f"DO in mg/L from ({plant.timezone})", *zones]]
    for entry in schedule:
        marked = [f"{'*' * (zone in entry['untried'])}{entry['do_setpoint'][zone]:g}" for zone in zones]
        rows.append([local_clock(entry["from"], plant), *marked])
    note = "\n* is outside the DO that the zone has lately run at." * any(entry["untried"] for entry in schedule)
    return aligned(rows) + note
