import tomllib

import pytest

from twin.calibration.changes import Change, Edit, Estimate, Move
from twin.calibration.draft import Draft
from twin.calibration.writing import applied, rewritten
from twin.plant.loading import build_plant

HEAD = """name = "works"  # ours
influent = { flow = "5 MGD", cod = "400 mg/L", tkn = "45 mg/L" }
clarifier = { area = "1500 m2", depth = "4 m", return_flow = "4 MGD", waste_flow = "60 gpm" }
"""
GRID = 'submergence = "5 m", sote = "30 %", rated_airflow = "3000 Nm3/h"'
STYLES = {
    "inline": f"""{HEAD}
[[zones]]
name = "a1"
volume = "1 MG"  # from the drawings
[[zones]]
name = "a2"
volume = "1 MG"
diffusers = {{ {GRID} }}
control = {{ kind = "do", setpoint = "2 mg/L" }}
[signals]
"influent.flow" = {{}}
"a2.nh4" = {{ unit = "mg/L" }}  # new in May
"a2.airflow" = {{}}
""",
    "headed": f"""{HEAD}
[[zones]]
name = "a1"
volume = "1 MG"  # from the drawings
[[zones]]
name = "a2"
volume = "1 MG"
  [zones.diffusers]
  {GRID.replace(", ", chr(10))}
  [zones.control]
  kind = "do"
[signals."influent.flow"]
[signals."a2.nh4"]
unit = "mg/L"  # new in May
[signals."a2.airflow"]
""",
    "dotted": f"""{HEAD}signals."influent.flow".tag = "Q"
signals."a2.nh4".tag = "N"  # new in May
signals."a2.airflow".tag = "A"
[[zones]]
name = "a1"
volume = "1 MG"  # from the drawings
[[zones]]
name = "a2"
diffusers.submergence = "5 m"
volume = "1 MG"
diffusers.sote = "30 %"
diffusers.rated_airflow = "3000 Nm3/h"
""",
    "one list": f"""{HEAD}zones = [
  {{ name = "a1", volume = "1 MG" }},  # from the drawings
  {{ name = "a2", volume = "1 MG", diffusers = {{ {GRID} }} }},
]
signals = {{ "influent.flow" = {{}}, "a2.nh4" = {{}}, "a2.airflow" = {{}} }}  # new in May
""",
    "lanes": f"""{HEAD}
[lanes.a]
[lanes.b]
[[zones]]
name = "{{lane}}1"
volume = "1 MG"  # from the drawings
[[zones]]
name = "{{lane}}2"
volume = "1 MG"
diffusers = {{ {GRID} }}
[signals]
"influent.flow" = {{}}
"{{lane}}2.nh4" = {{ tag = "N_{{lane}}" }}  # new in May
"{{lane}}2.airflow" = {{}}
""",
}
FOUND = [
    Change(("influent", "flow"), "m3/h", 788.6, Estimate(946.4, 900, 1000), "the flow"),
    Change(("influent", "fractions", "particulate_inert"), "", 0.13, Estimate(0.2, 0.1, 0.3), "the sludge"),
    Change(("zones", "a1", "volume"), "m3", 3785, Estimate(7571, 6000, 9000), "the volume"),
    Change(("zones", "a2", "diffusers", "sote"), "", 0.3, Estimate(0.2, 0.1, 0.3), "the sote"),
    Change(("zones", "a2", "diffusers", "alpha"), "", 0.5, Estimate(0.6, 0.5, 0.7), "the alpha"),
    Edit(("zones", "a2", "control"), None, {"kind": "ammonium", "sensor": "a1.nh4"}, "the law"),
    Change(("zones", "a2", "control", "setpoint"), "mg/L", 1, Estimate(1.5, 1, 2), "the aim"),
    Change(("signals", "a2.airflow", "scale"), "", 1, Estimate(3, 2, 4), "the meter"),
    Change(("blowers", "efficiency"), "", 0.7, Estimate(0.6, 0.5, 0.7), "the power"),
    Move({"a2.nh4": "a1.nh4"}, "the probe"),
]


@pytest.mark.parametrize("style", STYLES)
def test_every_way_to_write_a_file_takes_every_kind_of_change(style):
    given = Draft.of(tomllib.loads(STYLES[style]))
    fitted = applied(given, FOUND)
    text = rewritten(STYLES[style], given, fitted, FOUND)
    assert build_plant(tomllib.loads(text)) == fitted.filed
    assert all(comment in text for comment in ("# ours", "# from the drawings", "# new in May"))
    assert all(f"; {each.reason}" in text for each in FOUND)
    assert all(value in text for value in ('"6 MGD"', '"2 MG"', '"20 %"'))
    assert fitted.filed.tags["a1.nh4"] == given.filed.tags["a2.nh4"]


def test_two_signals_change_places_and_keep_their_tags():
    text = STYLES["inline"] + '"a1.nh4" = {}\n'
    given, swap = Draft.of(tomllib.loads(text)), [Move({"a1.nh4": "a2.nh4", "a2.nh4": "a1.nh4"}, "swapped")]
    tags = build_plant(tomllib.loads(rewritten(text, given, applied(given, swap), swap))).tags
    assert (tags["a1.nh4"], tags["a2.nh4"]) == ("a2.nh4", "a1.nh4")
