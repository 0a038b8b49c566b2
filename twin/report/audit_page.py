"""An audit as one printable page of HTML that needs no other file."""

from datetime import datetime
from zoneinfo import ZoneInfo

from markupsafe import Markup
from matplotlib.figure import Figure

from twin.audit.documents import Audit
from twin.audit.measures import KINDS
from twin.audit.words import by_reason
from twin.plant.schema import Plant
from twin.plots import COLOURS, inline_svg, label, new_figure
from twin.report.templates import rendered


def audit_page(plant: Plant, audit: Audit) -> str:
    return rendered(
        "audit.html.jinja",
        plant,
        {},
        audit=audit,
        reasons=by_reason(audit["not_found"]),
        until=datetime.fromisoformat(audit["time"]).astimezone(ZoneInfo(plant.timezone)).date(),
        chart=Markup(inline_svg(trade_off(audit))) if audit["trade_off"] else None,
    )


def trade_off(audit: Audit) -> Figure:
    """Energy against ammonium, with a line for each kind of measure."""
    figure, (panel,) = new_figure(width=4.2, row_height=2.5)
    tried = [kind for kind in KINDS if any(point["kind"] == kind.name for point in audit["trade_off"])]
    for kind, colour in zip(tried, COLOURS, strict=False):
        points = [point for point in audit["trade_off"] if point["kind"] == kind.name]
        rises = [point["effluent"]["nh4_mean"]["value"] for point in points]
        savings = [point["percent"]["value"] for point in points]
        panel.plot([0.0, *rises], [0.0, *savings], color=colour, label=kind.title)
        faces = [colour if point["keeps_limits"] else "white" for point in points]
        panel.scatter(rises, savings, facecolors=faces, edgecolors=colour, s=22, zorder=3)
    label(panel, x="More ammonium in the effluent, mg/L", y="Energy saved, %")
    return figure
