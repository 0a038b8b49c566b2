import pickle

from simulators.studies import replays
from simulators.studies.changes import EXAMPLES

CONNECTIONS = """
[signals]
"influent.flow" = { topic = "scada/flow" }
[mqtt]
url = "mqtt://twin:hush-mqtt@127.0.0.1:1883"
[opcua_server]
username = "plc"
password = "hush-opcua-server"
[weather]
service = "open-meteo"
latitude = 52.0
longitude = 5.0
api_key = "hush-weather"
[web]
password = "hush-web-page-password"
units = "US"
"""


def test_a_job_holds_no_secret_and_all_else_that_the_plant_file_says(tmp_path, monkeypatch):
    (plant := tmp_path / "plant.toml").write_text(EXAMPLES["bsm1"].read_text() + CONNECTIONS)
    (data := tmp_path / "data.csv").touch()
    sent = []
    monkeypatch.setattr(replays, "spread", lambda work, jobs, *_, **__: sent.extend(jobs) or [])
    list(replays.replay_many([plant], [str(data)], tmp_path))
    (job,) = sent
    assert b"hush" not in pickle.dumps(job)
    assert job.plant.mqtt and job.plant.weather and job.plant.web.units == "US"
