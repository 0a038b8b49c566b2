"""The pieces of Grafana's JSON that the dashboards and the alert rules are made of."""

import re
from typing import Any

Json = dict[str, Any]

DATA_SOURCE = {"type": "influxdb", "uid": "aerotwin"}
PLANT = '"plant" =~ /^$plant$/'
GRID_WIDTH = 24
WRAPPED = {"cellOptions": {"type": "auto", "wrapText": True}}


def query(text: str, alias: str = "$col", form: str = "time_series") -> Json:
    return {"datasource": DATA_SOURCE, "rawQuery": True, "query": text, "alias": alias, "resultFormat": form}


def series(columns: str, measurement: str, where: str = "", by: str = "", every: str = "$__interval") -> Json:
    """The chosen plant over the chosen period. With `by`, one series for each value of those quoted tags."""
    conditions = " AND ".join(filter(None, [PLANT, where, "$timeFilter"]))
    groups = f"time({every}), {by}" if by else f"time({every})"
    text = f'SELECT {columns} FROM "{measurement}" WHERE {conditions} GROUP BY {groups} fill(none)'
    return query(text, " ".join(f"$tag_{tag}" for tag in re.findall(r"\w+", by)) or "$col")


def chart(title: str, unit: str, *queries: Json, about: str = "", width: int = 12, bars: bool = False) -> Json:
    """Series named `sensor` and `laboratory` are points, `forecast` is dashed, and `low` and `high` make a band."""
    named = " ".join(each["query"] for each in queries)
    styles: dict[str, Json] = {
        "sensor": {"custom.drawStyle": "points", "custom.pointSize": 3, "color": _colour("orange")},
        "laboratory": {"custom.drawStyle": "points", "custom.pointSize": 9, "color": _colour("red")},
        "twin": {"color": _colour("blue")},
        "forecast": {"custom.lineStyle": {"fill": "dash", "dash": [8, 6]}, "color": _colour("purple")},
    }
    for line in ("twin", "forecast"):
        edge = {"custom.lineWidth": 0, "color": styles[line]["color"]}
        edge["custom.hideFrom"] = {"legend": True, "tooltip": False, "viz": False}
        styles[f"{line} low"] = edge
        styles[f"{line} high"] = edge | {"custom.fillBelowTo": f"{line} low", "custom.fillOpacity": 15}
    overrides = [_override(name, style) for name, style in styles.items() if f'AS "{name}"' in named]
    look = {"drawStyle": "bars", "fillOpacity": 70, "barAlignment": 1} if bars else {"showPoints": "never"}
    defaults = {"unit": unit, "color": {"mode": "palette-classic"}, "custom": look | {"axisSoftMin": 0}}
    options = {"tooltip": {"mode": "multi"}, "legend": {"showLegend": True, "placement": "bottom"}}
    return _panel("timeseries", title, about, width, 8, queries, defaults, overrides) | {"options": options}


def figure(title: str, unit: str, text: str, about: str = "", alarm_from: float | None = None, field: str = "") -> Json:
    steps: list[Json] = [{"color": "text", "value": None}]
    steps += [] if alarm_from is None else [{"color": "red", "value": alarm_from}]
    defaults = {"unit": unit, "noValue": "no data", "thresholds": {"mode": "absolute", "steps": steps}}
    options = {"graphMode": "none", "reduceOptions": {"calcs": ["lastNotNull"], "fields": field}}
    return _panel("stat", title, about, 4, 4, (query(text),), defaults, []) | {"options": options}


def in_words(panel: Json, colours: dict[str, str]) -> Json:
    """A figure that shows 0 as the first word, 1 as the second, and so on."""
    words = {str(value): {"text": word, "color": colours[word], "index": value} for value, word in enumerate(colours)}
    defaults = panel["fieldConfig"]["defaults"] | {"mappings": [{"type": "value", "options": words}]}
    return panel | {"fieldConfig": panel["fieldConfig"] | {"defaults": defaults}}


def table(title: str, text: str, empty: str) -> Json:
    overrides = [_override("Time", {"displayName": "time"}), _override("until", {"unit": "dateTimeAsIso"})]
    return _panel(
        "table", title, "", 12, 8, (query(text, "", "table"),), {"noValue": empty, "custom": WRAPPED}, overrides
    )


def for_each_zone(panel: Json) -> Json:
    return panel | {"repeat": "zone", "repeatDirection": "h", "maxPerRow": 3, "gridPos": {"w": GRID_WIDTH, "h": 8}}


def selector(name: str, label: str, text: str, many: bool = False) -> Json:
    chosen = {"current": {"text": "All", "value": "$__all"}} if many else {}
    variable = {"type": "query", "name": name, "label": label, "datasource": DATA_SOURCE, "query": text}
    return variable | {"refresh": 1, "sort": 1, "multi": many, "includeAll": many} | chosen


def dashboard(name: str, title: str, period: tuple[str, str], selectors: list[Json], panels: list[Json]) -> Json:
    """Panels fill each row from the left."""
    x = y = 0
    placed = []
    for number, panel in enumerate(panels, 1):
        placed.append(panel | {"id": number, "gridPos": panel["gridPos"] | {"x": x, "y": y}})
        x += panel["gridPos"]["w"]
        if x >= GRID_WIDTH:
            x, y = 0, y + panel["gridPos"]["h"]
    return {
        "uid": f"aerotwin-{name}",
        "title": title,
        "tags": ["aerotwin"],
        "schemaVersion": 41,
        "time": {"from": period[0], "to": period[1]},
        "refresh": "5m",
        "graphTooltip": 1,
        "links": [{"type": "dashboards", "tags": ["aerotwin"], "includeVars": True, "title": "aerotwin"}],
        "templating": {"list": selectors},
        "panels": placed,
    }


def rule(name: str, title: str, text: str, test: tuple[str, float], lasting: str, no_data: str, summary: str) -> Json:
    """Fires for each series of the query whose last value passes `test`, such as ("gt", 4)."""
    threshold = {"evaluator": {"type": test[0], "params": [test[1]]}}
    models = {
        "A": query(text, ""),
        "B": {"type": "reduce", "expression": "A", "reducer": "last", "settings": {"mode": "dropNN"}},
        "C": {"type": "threshold", "expression": "B", "conditions": [threshold]},
    }
    data = [
        {
            "refId": reference,
            "datasourceUid": DATA_SOURCE["uid"] if reference == "A" else "__expr__",
            "relativeTimeRange": {"from": 3600, "to": 0},  # Grafana needs one; each query sets its own
            "model": model | {"refId": reference},
        }
        for reference, model in models.items()
    ]
    states = {"for": lasting, "noDataState": no_data, "execErrState": "Error", "annotations": {"summary": summary}}
    return {"uid": f"aerotwin-{name}", "title": title, "condition": "C", "data": data} | states


def _panel(
    kind: str, title: str, about: str, width: int, height: int, queries: tuple[Json, ...], defaults: Json, rest: list
) -> Json:
    return {
        "type": kind,
        "title": title,
        "description": about,
        "gridPos": {"w": width, "h": height},
        "datasource": DATA_SOURCE,
        "targets": [each | {"refId": chr(ord("A") + number)} for number, each in enumerate(queries)],
        "fieldConfig": {"defaults": defaults, "overrides": rest},
    }


def _override(name: str, properties: Json) -> Json:
    listed = [{"id": key, "value": value} for key, value in properties.items()]
    return {"matcher": {"id": "byName", "options": name}, "properties": listed}


def _colour(name: str) -> Json:
    return {"mode": "fixed", "fixedColor": name}
