"""Writes the dashboards and the alert rules. From the repository's root: python -m deploy.grafana.generate"""

import json
from pathlib import Path

from deploy.grafana.parts import (
    PLANT,
    Json,
    chart,
    dashboard,
    figure,
    for_each_zone,
    in_words,
    rule,
    selector,
    series,
    table,
)

AMMONIUM_ALERT = 4.0  # mg/L in the effluent; any other level alerts in the place of each plant's own peak limit
TWINS_OWN_ALERT = 4.0  # which the twin takes as that limit, where a plant file has none

MG_L, AIR, FLOW, KW, KWH = "suffix: mg/L", "suffix: Nm³/h", "suffix: m³/h", "suffix: kW", "suffix: kWh"
ANALYSED = ("nh4", "cod", "tss", "po4", "tp")
BANDS = "Bands hold the central 90 %. Points are the sensor's readings, if there is one."
N2O = "Without an N₂O sensor, it is only the IPCC's default, and a plant can emit far less or far more."
DAYS = "Days are in UTC, and the last is not over."
NEXT_DAY = "\"lead\" = 'latest' AND time > now() AND time <= now() + 24h"
ZONE = '"place" =~ /^$zone$/'
LIMIT_TAGS = '"variable", "on", "unit"'
PROCESS_ALARMS = {  # by kind: a title, and what to do
    "upset": ("Nitrification is upset", "nitrification is failing. Do not cut the air, and take a sample."),
    "overload": ("The clarifier is overloaded", "the sludge blanket is rising to the weir. The page says what helps."),
    "trip": ("A blower has tripped", "the air has stopped, and no control asked for that. Check the blowers."),
}
LIMIT_WINDOWS = {"weekly_mean": 7, "monthly_mean": 30, "annual_mean": 365}  # days; InfluxQL knows no calendar

PLANTS = selector("plant", "Plant", 'SHOW TAG VALUES FROM "health" WITH KEY = "plant"')
AERATED_ZONES = selector(
    "zone",
    "Zones",
    f'SHOW TAG VALUES FROM "forecast" WITH KEY = "place" WHERE {PLANT} '
    'AND "place" !~ /^(influent|effluent|clarifier|blowers|ambient|plant)$/',
    many=True,
)
LEADS = {
    "type": "custom",
    "name": "lead",
    "label": "Minutes ahead",
    "query": "60,360,1440",
    "current": {"text": "60", "value": "60"},
}


def at(place: str) -> str:
    return ZONE if place == "$zone" else f"\"place\" = '{place}'"


def band(quantity: str, name: str) -> str:
    ends = {"": name, "_lo": f"{name} low", "_hi": f"{name} high"}
    return ", ".join(f'mean("{quantity}{end}") AS "{label}"' for end, label in ends.items())


def estimated(place: str, quantity: str) -> Json:
    return series(band(quantity, "twin"), "twin", at(place))


def expected(place: str, quantity: str) -> Json:
    return series(band(quantity, "forecast"), "forecast", f"{at(place)} AND {NEXT_DAY}")


def line(name: str, measurement: str, place: str, quantity: str) -> Json:
    return series(f'mean("{quantity}") AS "{name}"', measurement, at(place))


def course(title: str, unit: str, place: str, quantity: str, width: int = 12, about: str = "") -> Json:
    """The estimate running into the forecast, with the sensor's readings."""
    sensor = line("sensor", "sensor", place, quantity)
    lab = [line("laboratory", "lab", place, quantity)] if quantity in ANALYSED else []
    queries = estimated(place, quantity), expected(place, quantity), sensor, *lab
    return chart(title, unit, *queries, about=f"{BANDS} {about}".strip(), width=width)


def by_place(title: str, unit: str, quantity: str, where: str = "", about: str = "") -> Json:
    return chart(title, unit, series(f'mean("{quantity}")', "twin", where, by='"place"'), about=about)


def present(title: str, unit: str, field: str, measurement: str, where: str = "", alarm: float | None = None) -> Json:
    conditions = " AND ".join(filter(None, [PLANT, where, "time > now() - 2h"]))
    text = f'SELECT last("{field}") FROM "{measurement}" WHERE {conditions}'
    return figure(title, unit, text, "Of the last step, unless that is over two hours old.", alarm)


def total(title: str, unit: str, amount: str, about: str = "") -> Json:
    return figure(title, unit, f'SELECT {amount} FROM "energy" WHERE {PLANT} AND $timeFilter', about)


def daily(title: str, unit: str, amount: str) -> Json:
    return chart(title, unit, series(f'{amount} AS "{title}"', "energy", every="1d"), about=DAYS, bars=True)


def outcome(title: str, unit: str, place: str, quantity: str) -> Json:
    forecast = series(band(quantity, "forecast"), "forecast", f'{at(place)} AND "lead" =~ /^$lead$/')
    estimate = series(f'mean("{quantity}") AS "twin"', "twin", at(place))
    return chart(f"{title}: the forecast of $lead min before, and the outcome", unit, forecast, estimate)


def last_step() -> Json:
    return figure(
        "Last step", "dateTimeFromNow", f'SELECT last("signals") FROM "health" WHERE {PLANT}', field="/^Time$/"
    )


def trust() -> Json:
    return in_words(present("Trust", "none", "trust", "health"), {"good": "green", "limited": "orange", "poor": "red"})


def findings() -> Json:
    text = f'SELECT last("findings") AS "finding" FROM "health" WHERE {PLANT} AND time > now() - 2h'
    return table("What the twin doubts, and what to check", text, "Nothing")


def plant_status() -> Json:
    return in_words(present("Plant", "none", "level", "status"), {"ok": "green", "watch": "orange", "ACT": "red"})


def status_messages() -> Json:
    text = f'SELECT last("messages") AS "message" FROM "status" WHERE {PLANT} AND time > now() - 2h'
    return table("What needs attention in the plant", text, "Nothing")


def limit_use() -> Json:
    about = "As a share of the limit: of the last 24 hours, or of the calendar week, month or year so far."
    return chart(
        "How much of each limit is used", "percentunit", series('mean("used")', "limit_use", by=LIMIT_TAGS), about=about
    )


def limits() -> Json:
    about = "Each limit in force, as a share of it. A mean may be passed for some hours, but a peak may not."
    shares = series('mean("now")', "limit", by=LIMIT_TAGS)
    return chart("The effluent against its limits", "percentunit", shares, about=about)


def solids() -> Json:
    in_zones = '"place" !~ /^(influent|effluent|clarifier)$/'
    lab = series('mean("tss") AS "laboratory"', "lab", in_zones)
    return chart("Solids", MG_L, series('mean("tss")', "twin", in_zones, by='"place"'), lab)


def by_lane(title: str, unit: str, quantity: str) -> Json:
    """Only lanes have `in_service`."""
    return by_place(title, unit, quantity, '"in_service" > 0.5', "For a plant with lanes, while each is in service.")


def own_level() -> float | None:
    return None if AMMONIUM_ALERT == TWINS_OWN_ALERT else AMMONIUM_ALERT


def operations() -> Json:
    nearest = f'SELECT max("ahead") FROM "limit" WHERE {PLANT} AND "on" =~ /^(peak|daily_mean)$/ AND time > now() - 2h'
    in_tanks = "\"place\" != 'influent'"
    panels = [
        plant_status(),
        in_words(present("Nitrification", "none", "upset", "health"), {"normal": "green", "UPSET": "red"}),
        present("Effluent ammonium", MG_L, "nh4", "twin", at("effluent"), own_level()),
        figure("Nearest limit in the next 24 h", "percentunit", nearest, alarm_from=1),
        trust(),
        last_step(),
        status_messages(),
        findings(),
        limit_use(),
        limits(),
        course("Effluent ammonium", MG_L, "effluent", "nh4", 8),
        course("Air", AIR, "plant", "airflow", 8),
        course("Influent flow", FLOW, "influent", "flow", 8),
        for_each_zone(course("DO in $zone", MG_L, "$zone", "do")),
        for_each_zone(course("Air to $zone", AIR, "$zone", "airflow")),
        for_each_zone(course("Ammonium in $zone", MG_L, "$zone", "nh4")),
        by_place("Nitrate", MG_L, "no3", in_tanks),
        by_place("Oxygen uptake", "suffix: mg/L/h", "our"),
        course("Influent COD", MG_L, "influent", "cod"),
        solids(),
        course("Rain", "suffix: mm/h", "ambient", "rain"),
        by_place("Power of surface aerators", KW, "power", "\"place\" != 'blowers'"),
    ]
    return dashboard("operations", "Operations", ("now-2d", "now+1d"), [PLANTS, AERATED_ZONES], panels)


def energy() -> Json:
    per_m3 = 'sum("energy_kwh") / sum("water_m3")'
    per_nitrogen = 'sum("energy_kwh") / sum("nitrogen_removed_kg")'
    currency = f'SELECT last("currency") FROM "energy" WHERE {PLANT}'
    next_day = f'SELECT last("energy") FROM "forecast" WHERE {PLANT} AND {at("blowers")} AND {NEXT_DAY}'
    footprint = series('sum("co2_kg") AS "electricity", sum("n2o_co2e_kg") AS "N₂O"', "energy", every="1d")
    emission = series(band("n2o_emission", "twin"), "twin", at("plant"))
    panels = [
        total("Aeration energy", KWH, 'sum("energy_kwh")'),
        total("Cost in $currency", "locale", 'sum("cost")', "Needs a price under [energy] in the plant file."),
        total("CO₂", "suffix: kg", 'sum("co2_kg")', "Needs co2 under [energy] in the plant file."),
        total("For each m³", KWH, per_m3),
        total("For each kg of N removed", KWH, per_nitrogen),
        figure("Energy in the next 24 h", KWH, next_day, "From the latest forecast."),
        course("Aeration power", KW, "blowers", "power"),
        daily("Energy by day", KWH, 'sum("energy_kwh")'),
        daily("Energy for each m³", KWH, per_m3),
        daily("Energy for each kg of N removed", KWH, per_nitrogen),
        chart("The footprint by day, as CO₂", "suffix: kg", footprint, about=f"{DAYS} {N2O}", bars=True),
        chart("N₂O emission, as N", "suffix: kg/h", emission, about=f"{BANDS} {N2O}"),
        by_lane("Flow by lane", FLOW, "flow"),
        by_lane("Air by lane", AIR, "airflow"),
        for_each_zone(chart("Alpha in $zone", "none", series(band("alpha", "twin"), "twin", ZONE), about=BANDS)),
        by_place(
            "Fouling: alpha's slow part", "none", "alpha_trend", about="Do not rely on it while the twin doubts alpha."
        ),
        chart("Blower pressure", "suffix: kPa", series(band("pressure", "twin"), "twin", at("blowers")), about=BANDS),
    ]
    selectors = [PLANTS, AERATED_ZONES, selector("currency", "Currency", currency) | {"hide": 2}]
    return dashboard("energy", "Energy and alpha", ("now-14d", "now+1d"), selectors, panels)


def sludge() -> Json:
    settling = "Needs an SVI or a measured blanket."
    phosphorus = "Needs phosphorus in the plant file."
    ages = {"sludge_age": "whole", "aerated_sludge_age": "aerated", "least_sludge_age": "least aerated"}
    age = series(", ".join(f'mean("{field}") AS "{name}"' for field, name in ages.items()), "twin", at("plant"))
    doses = series('mean("dose")', "twin", by='"place"')
    advised_doses = series('mean("dose")', "advice", by='"place"') | {"alias": "$tag_place, advised"}
    overload = in_words(present("Clarifier", "none", "overload", "health"), {"normal": "green", "OVERLOAD": "red"})
    panels = [
        overload,
        present("Sludge age", "suffix: d", "sludge_age", "twin", at("plant")),
        present("Sludge blanket", "suffix: m", "blanket", "twin", at("clarifier")),
        present("Clarifier's capacity", FLOW, "capacity", "twin", at("clarifier")),
        present("Advised waste flow", FLOW, "waste_flow", "advice", at("clarifier")),
        present("Effluent total P", MG_L, "tp", "twin", at("effluent")),
        chart(
            "Sludge age",
            "suffix: d",
            age,
            line("whole, as advised", "advice", "plant", "sludge_age"),
            about="The nitrifiers are washed out if the aerated age stays below the least.",
        ),
        chart(
            "Waste flow",
            FLOW,
            line("sensor", "sensor", "clarifier", "waste_flow"),
            line("advised", "advice", "clarifier", "waste_flow"),
        ),
        course("Sludge blanket, above the floor", "suffix: m", "clarifier", "blanket", about=settling),
        chart(
            "The clarifier's capacity and the inflow",
            FLOW,
            estimated("clarifier", "capacity"),
            expected("clarifier", "capacity"),
            line("inflow", "twin", "influent", "flow"),
            series('mean("flow") AS "inflow, forecast"', "forecast", f"{at('influent')} AND {NEXT_DAY}"),
            about=f"The highest inflow that it could take for 12 hours. {settling}",
        ),
        chart(
            "SVI",
            "suffix: mL/g",
            estimated("clarifier", "svi"),
            line("laboratory", "lab", "clarifier", "svi"),
            about=settling,
        ),
        solids(),
        course("Effluent phosphate, as P", MG_L, "effluent", "po4", 8, phosphorus),
        course("Effluent total P", MG_L, "effluent", "tp", 8, phosphorus),
        chart("Doses", "suffix: L/h", doses, advised_doses, about="Needs [[dosing]] in the plant file.", width=8),
    ]
    return dashboard("sludge", "Sludge and dosing", ("now-14d", "now+1d"), [PLANTS], panels)


def health() -> Json:
    faults = f'FROM "fault" WHERE {PLANT} AND "active" ='
    counts = 'min("signals_trusted") AS "trusted", max("signals") AS "all", max("faults") AS "faults"'
    scored = {"airflow": "plant", "power": "blowers", "nh4": "effluent"}
    skills = [
        series(f'mean("{quantity}") AS "{place}.{quantity}"', "skill", f'{at(place)} AND "lead" =~ /^$lead$/')
        for quantity, place in scored.items()
    ]
    skill = "The forecast's error over that of holding the last value, so below 1 is better. It takes a day or two."
    panels = [
        last_step(),
        present("Signals", "none", "signals", "health"),
        present("Trusted", "none", "signals_trusted", "health"),
        present("Alarms", "none", "faults", "health", alarm=1),
        present("Model lost track", "bool_yes_no", "filter_lost", "health", alarm=1),
        present("Time for a step", "s", "step_seconds", "health"),
        table("Faults that last", f'SELECT "signal", "kind", "active" {faults} 1', "None"),
        table("Faults that ended", f'SELECT "signal", "kind", "end_ms" AS "until" {faults} 0 AND $timeFilter', "None"),
        findings(),
        chart("Trust: 0 is good, 1 limited and 2 poor", "none", series('max("trust") AS "trust"', "health")),
        chart("Signals", "none", series(counts, "health")),
        chart("Skill $lead min ahead", "none", *skills, about=skill),
        outcome("Air", AIR, "plant", "airflow"),
        outcome("Effluent ammonium", MG_L, "effluent", "nh4"),
    ]
    return dashboard("health", "Sensor and twin health", ("now-7d", "now"), [PLANTS, LEADS], panels)


def mean_rule(on: str, days: int, share: str) -> Json:
    text = f"""SELECT mean("now") FROM "limit" WHERE "on" = '{on}' AND time > now() - {days}d"""
    period = f"over the last {days} days, or as many as have results"
    summary = f"{{{{ .Labels.plant }}}}: {period}, {{{{ .Labels.variable }}}} was {share}."
    title = f"The last {days} days are over their limit"
    return rule(on, title, f'{text} GROUP BY "plant", {LIMIT_TAGS}', ("gt", 1), "0s", "OK", summary)


def alarm_rule(kind: str) -> Json:
    title, summary = PROCESS_ALARMS[kind]
    text = f'SELECT max("active") FROM "fault" WHERE "kind" = {kind!r} GROUP BY "plant"'
    return rule(kind, title, text, ("gt", 0), "0s", "OK", f"{{{{ .Labels.plant }}}}: {summary}")


def alert_rules() -> Json:
    """Summaries say .Labels, since some versions of Grafana take $labels from the environment."""
    each_limit = f'GROUP BY "plant", {LIMIT_TAGS}'
    soon = '"on" =~ /^(peak|daily_mean)$/'
    soon += "" if own_level() is None else """ AND ("variable" != 'effluent.nh4' OR "on" != 'peak')"""
    ahead = f'SELECT last("ahead") FROM "limit" WHERE {soon} AND time > now() - 3h {each_limit}'
    of_sensors = f'"kind" !~ /^({"|".join(PROCESS_ALARMS)})$/'
    faults = f'SELECT max("active") FROM "fault" WHERE {of_sensors} GROUP BY "plant", "signal"'
    trusts = 'SELECT last("trust") FROM "health" WHERE time > now() - 2h GROUP BY "plant"'
    # A count of the last hour alone would drop a silent plant, where this gives it a zero.
    steps = (
        'SELECT moving_average(count("signals"), 5) FROM "health" WHERE time > now() - 30d AND time <= now() '
        'GROUP BY time(15m), "plant" fill(0)'
    )
    share = '{{ printf "%.2f" .Values.B.Value }} times its {{ .Labels.on }} limit'
    high = f"{{{{ .Labels.plant }}}}: {{{{ .Labels.variable }}}} may reach {share} within 24 h."
    poor = "{{ .Labels.plant }}: rely only on the sensors' readings. The page says what to check."
    faulty = "{{ .Labels.plant }}: the twin does not trust {{ .Labels.signal }}."
    silent = "{{ .Labels.plant }}: no result has reached InfluxDB for over an hour."
    rules = [
        *map(alarm_rule, PROCESS_ALARMS),
        rule("ammonium", "A limit is forecast to be broken", ahead, ("gt", 1), "0s", "OK", high),
        *(mean_rule(on, days, share) for on, days in LIMIT_WINDOWS.items()),
        rule("trust", "The twin's trust is poor", trusts, ("gt", 1), "30m", "OK", poor),
        rule("fault", "A sensor or a source has a fault", faults, ("gt", 0), "30m", "OK", faulty),
        rule("silent", "The twin is silent", steps, ("lt", 0.1), "5m", "Alerting", silent),
    ]
    if (level := own_level()) is not None:
        peak = f'SELECT max("nh4") FROM "forecast" WHERE {at("effluent")} AND {NEXT_DAY} GROUP BY "plant"'
        above = f"{{{{ .Labels.plant }}}}: effluent ammonium may pass {level:g} mg/L within 24 h."
        rules.append(rule("ammonium-level", "Ammonium is forecast to be high", peak, ("gt", level), "0s", "OK", above))
    return {"apiVersion": 1, "groups": [{"name": "aerotwin", "folder": "aerotwin", "interval": "5m", "rules": rules}]}


def files() -> dict[Path, str]:
    documents = {f"dashboards/{make.__name__}.json": make() for make in (operations, energy, sludge, health)}
    documents["provisioning/alerting/aerotwin.json"] = alert_rules()
    folder = Path(__file__).parent
    return {folder / name: json.dumps(each, indent=1, ensure_ascii=False) + "\n" for name, each in documents.items()}


if __name__ == "__main__":
    for path, content in files().items():
        path.write_text(content, encoding="utf-8")
