"""What must be said beside any answer or advice on a plant with phosphorus or dosing."""

from collections.abc import Iterator, Mapping

from twin.forecasting.outcomes import Foresight
from twin.forecasting.outlook import Outlook
from twin.forecasting.reliance import Standing
from twin.plant.shown_units import shown_units

FAR = 0.3  # of the highest dose that was tried; a dose is far outside if it misses their range by more
TRACE_METAL, TRACE_CARBON = 0.3, 1.5  # mg/L in the typical flow; a smaller miss does nothing


def biological_removal(standing: Standing) -> str | None:
    """The twin's finding that this plant removes phosphorus biologically, if it has made one."""
    return next((each.message for each in standing.trust.findings if each.subject == "phosphorus"), None)


def untried_doses(outlook: Foresight, doses: Mapping[str, float]) -> Iterator[str]:
    """`doses` are means in L/h, by variable. A simulation knows its own dose curve."""
    if not isinstance(outlook, Outlook):
        return
    plant, unit = outlook.plant, shown_units(outlook.plant)["dose"]
    for dosing in (each for each in plant.dosing if each.variable in doses):
        dose, (low, high) = doses[dosing.variable], outlook.futures.tried(dosing.variable)
        far = max(FAR * high, dosing.dose_for(TRACE_METAL if dosing.is_metal else TRACE_CARBON, plant.influent.flow))
        if not low - far <= dose <= high + far:
            tried = f"{unit.text(low)} to {unit.text(high)}" if high > 1.1 * low else unit.text(high)
            yield (
                f"{dosing.name}: a dose of {unit.text(dose)} is far outside what the plant has tried lately ({tried}), "
                "so its effect rests on the model alone. Move in steps, and check each with samples."
            )
