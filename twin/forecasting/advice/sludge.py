"""The wasting's share of the advice."""

from datetime import datetime

from twin.forecasting.advice.parts import Occasion, Share
from twin.forecasting.documents import Advice, Wasting
from twin.forecasting.outlook import Outlook
from twin.forecasting.wasting import instruction, reason_not_to_advise, wasting_advice
from twin.plant.clock import DAY, local_second
from twin.sludge.keeping import WASTE


def share(occasion: Occasion, advice: Advice) -> Share | None:
    """A simulation has no measurement of its solids, and gets none."""
    if not isinstance(outlook := occasion.outlook, Outlook):
        return None
    wasting = _of_today(outlook, occasion.previous) or wasting_advice(
        outlook, [*outlook.plant.limits, *occasion.limits]
    )
    present, flow = wasting["present_flow"], wasting["waste_flow"]
    if present is None or flow is None:
        return Share({}, {}, notes=[wasting["summary"]], keys={"wasting": wasting})
    line = instruction(outlook, wasting) if flow != present else None
    notes = [wasting["summary"], *wasting["warnings"]]
    return Share({WASTE: present}, {WASTE: flow}, line, notes, keys={"wasting": wasting})


def _of_today(outlook: Outlook, previous: Advice | None) -> Wasting | None:
    """It is one flow for the whole local day, unless what it started from has changed."""
    if not previous or not (wasting := previous.get("wasting")) or reason_not_to_advise(outlook):
        return None
    times = outlook.time, int(datetime.fromisoformat(previous["time"]).timestamp())
    days = {local_second(time, outlook.plant.timezone) // DAY for time in times}
    return wasting if len(days) == 1 and wasting["present_flow"] == outlook.keeping.waste_flow else None
