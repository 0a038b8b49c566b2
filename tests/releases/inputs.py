"""Inputs in the forms that the releases' manuals describe, and that users had. Each has one right reading."""

import json

TIME, ISO = 1_752_408_900, "2025-07-13T12:15:00Z"  # 14:15 in Berlin
DO = {TIME: 2.16, TIME + 900: 2.25}

PLANT = """
name = "small"
timezone = "Europe/Berlin"
influent = { flow = "400 m3/h", cod = "380 mg/L", tkn = "45 mg/L", nh4 = "28 mg/L", temperature = "16 degC" }
clarifier = { area = "700 m2", depth = "4 m", return_flow = "400 m3/h", waste_flow = "6 m3/h" }
energy = { price = "0.2 EUR/kWh", co2 = "300 g/kWh" }
limits = { "effluent.nh4" = "3 mg/L" }

[[zones]]
name = "anoxic"
volume = "1200 m3"

[[zones]]
name = "tank"
volume = "3000 m3"
diffusers = { submergence = "4.2 m", sote = "25 %", rated_airflow = "2500 Nm3/h" }
control = { kind = "do", setpoint = "2 mg/L" }

[service]
clock = "data"

[signals]
"""
TWO_TAGS = '"influent.flow" = { tag = "FT100" }\n"tank.do" = { tag = "AT311" }\n'


def _wide(header, time, more=""):
    return f"{header}\n{time.format(15)},400,2.16{more}\n{time.format(30)},410,2.25{more}\n"


def _long(header, more=""):
    rows = [(15, "FT100", 400), (15, "AT311", 2.16), (30, "FT100", 410), (30, "AT311", 2.25)]
    return "".join([f"{header}\n", *(f"{tag},2025-07-13 14:{minute},{value}{more}\n" for minute, tag, value in rows)])


# Each gives DO.
FILES = {
    "wide": _wide("time,FT100,AT311", "2025-07-13T12:{}:00Z"),
    "UTC in the header": _wide("Time (UTC),FT100,AT311", "2025/07/13 12:{}"),
    "a zone's name": _wide("time,FT100,AT311", "2025-07-13 14:{} CEST"),
    "month first": _wide("time,ft100,AT311 (mg/L)", "7/13/25 2:{} PM"),
    "a month's name": _wide("time,FT100,AT311", "13-Jul-25 14:{}"),
    "date and time apart": _wide("Date,Time,FT100,AT311", "2025-07-13,14:{}"),
    "German": "Bericht\n\nZeit;FT100;AT311\n;m3/h;mg/L\n13.07.2025 14:15;400;2,16\n13.07.2025 14:30;410;2,25\n",
    "long": _long("Tagname,TimeStamp,Value,Quality", ",Good"),
    "long, archived": _long("Tagname,TimeStamp,Value,Status", ",Archived"),
    "a pump's fault": _wide("time,FT100,AT311,Fault", "2025-07-13T12:{}:00Z", ",1"),
}

# Each gives 2.16 for the tag AT311, on its own topic.
_LONE = {"time": ISO, "value": 2.16}
_TELEGRAF = {"name": "scada", "tags": {}, "fields": {"AT311": 2.16}, "timestamp": TIME}
_MESSAGES = {
    "a list": [_LONE],
    "by name": {"timestamp": TIME, "AT311": 2.16, "AT321": 1.9},
    "with its own quality": {"timestamp": TIME, "AT311": 2.16, "AT311_quality": "Good"},
    "Kepware": {"values": [{"id": "AT311", "v": 2.16, "q": True, "t": 1000 * TIME}]},
    "Telegraf": _TELEGRAF,
    "Telegraf, by a tag": _TELEGRAF | {"tags": {"id": "AT311"}, "fields": {"value": 2.16}},
    "Telegraf, in Bavaria": _TELEGRAF | {"tags": {"state": "Bavaria"}},
    "Siemens": {"vals": [{"id": "AT311", "val": 2.16, "ts": ISO, "qc": 3}]},
    "PubSub": {"Messages": [{"Payload": {"AT311": {"Value": 2.16, "SourceTimestamp": ISO}}}]},
    "active": _LONE | {"state": "active"},
    "measuring": _LONE | {"status": "Measuring"},
    "a parameter": _LONE | {"parameter": "DO"},
    "a node": _LONE | {"NodeId": "ns=2;i=1045"},
    "a pump's fault": {"time": ISO, "AT311": 2.16, "P1": 0, "fault": True},
}
PAYLOADS = {name: json.dumps(message) for name, message in _MESSAGES.items()} | {
    "bare": "2.16",
    "a decimal comma": "2,16",
    "line protocol": f"scada,host=a AT311=2.16 {TIME}000000000",
}

BOD_TEST = "day,bod\n1,82\n2,140\n3,181\n4,210\n5,231\n6,245\n7,255\n"
QUERY = {"horizon": "6 h", "set": {"tank.do_setpoint": {"06:00": 2, "22:00": "-30 %"}, "influent.flow": "3 MGD"}}

# In this order, in a folder with plant.toml, export.csv and test.csv.
COMMANDS = [
    "check plant.toml export.csv --json",
    "replay plant.toml export.csv --out state --forecast-every 1h",
    "whatif plant.toml --state state --set plant.do_setpoint=1 --set 'influent.flow=+50 %' --horizon 6h --json",
    "backup plant.toml monday.backup",
    "restore plant.toml monday.backup --state restored",
    "report plant.toml --state state --month 2025-05 --out may.html",
    "size aeration --flow '0.451 m3/s' --bod '200 mg/L' --set 'elevation=450 m' --json",
    "size basin --flow '35000 m3/d' --bod '388 mg/L' --set loading=high --json",
    "size lagoon --flow '35000 m3/d' --test test.csv --set 'temperature=12 degC' --json",
    "bod test.csv --json",
    "simulate plant.toml --json",
]
