"""The text of a first plant file."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from connectors.server_settings import ServerSettings
from twin.onboarding.clues import with_clues
from twin.onboarding.equipment import doses_for, machines_for, zones_for
from twin.onboarding.offers import Offer
from twin.onboarding.places import has
from twin.onboarding.shapes import SHAPES, USUAL_ZONES, Shape, recycles_for
from twin.onboarding.signals_table import signals_table
from twin.onboarding.toml_text import toml_string
from twin.onboarding.vocabulary import kind_of, text_of
from twin.plant.dosing import CHEMICALS, USUAL_STRENGTHS
from twin.plant.example import figure
from twin.plant.loading import build_plant
from twin.plant.variables import PHOSPHORUS_QUANTITIES


def starter_file(
    name: str, us: bool, offers: Sequence[Offer], servers: Mapping[str, ServerSettings], shape: Shape | None = None
) -> str:
    """A commented plant file. `name` may be any text; `servers` are by their table's name.

    Without a shape, the tags suggest one.
    """
    environment = Environment(trim_blocks=True, undefined=StrictUndefined)
    environment.filters["toml"] = toml_string
    template = environment.from_string(files(__package__).joinpath("starter.toml.j2").read_text("utf-8"))
    offers = with_clues(offers)
    zones = SHAPES[shape] if shape else zones_for(offers) if offers else USUAL_ZONES
    name = re.sub(r"[^\w-]+", "-", name).strip("-")[:64] or "plant"
    doses, quantities = doses_for(offers), {kind_of(offer).quantity for offer in offers}
    taken = {zone.name for zone in zones}
    values = {
        "name": name,
        "us": us,
        "example": lambda key, among=1: toml_string(figure(key, us, among)),
        "shape": shape,
        "zones": zones,
        "recycles": recycles_for(zones),
        "doses": {name: chemical for name, chemical in doses.items() if name not in taken},
        "strengths": USUAL_STRENGTHS,
        "counted": CHEMICALS,
        "machines": machines_for(offers) if any(zone.aerated and not zone.is_ditch for zone in zones) else [],
        "has_phosphorus": bool(quantities & {*PHOSPHORUS_QUANTITIES} or set(doses.values()) - {"carbon"}),
        "wastes_mixed_liquor": any(has("mlws|ml was", text_of(offer)) for offer in offers) and shape != "alternating",
    }
    example = build_plant(tomllib.loads(template.render(values, servers={}, signals="")))
    return template.render(values, servers=servers, signals=signals_table(example, us, offers, {}) if offers else "")
