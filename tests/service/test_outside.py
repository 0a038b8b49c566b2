"""Rain forecasts and day-ahead prices, on their way to the step that first knows them."""

import json

import pytest

from connectors.weather.forecast import RainForecast
from tests.servers import eventually
from tests.service import harness
from tests.service.harness import START, STEP, readings, small_plant, write_wide
from tests.service.test_daemon import feed, online
from twin.core import Twin
from twin.plant.clock import HOUR
from twin.results import iso_time
from twin.store.restoring import restore_twin


def forecast_at(issued):
    return RainForecast(issued, (START + 2 * HOUR, START + 3 * HOUR), (0.0, 4.5))


@pytest.fixture
def given(monkeypatch):
    """By step, the forecast that it was given."""
    found, step = {}, Twin.step

    def spy(twin, time, inputs, lab=(), rain_forecast=None, scatter=None):
        found.update({time: rain_forecast} if rain_forecast else {})
        return step(twin, time, inputs, lab, rain_forecast, scatter)

    monkeypatch.setattr(Twin, "step", spy)
    return found


def test_a_replay_gives_a_step_the_last_forecast_issued_by_then(tmp_path, twin_command, given):
    forecasts = [forecast_at(START + offset) for offset in (-HOUR, 0, STEP + 60, 5 * STEP)]
    rows = [
        f"{iso_time(one.issued)},{iso_time(time)},{rain}\n"
        for one in forecasts
        for time, rain in zip(*one[1:], strict=True)
    ]
    (tmp_path / "rain.csv").write_text("".join(["issued,time,rain\n", *rows]))
    files = harness.write_plant(tmp_path), write_wide(tmp_path / "data.csv", readings(3))
    assert twin_command("replay", *files, "--out", tmp_path, "--rain-forecast", tmp_path / "rain.csv").status == 0
    assert given == {START + STEP: forecasts[1], START + 2 * STEP: forecasts[2]}


async def test_a_live_forecast_waits_for_its_step_and_prices_set_the_cost(tmp_path, broker, influxdb, given):
    plant, forecast = small_plant(tmp_path, mqtt=broker.url, influxdb=influxdb.url), forecast_at(START + STEP + 60)
    with broker.client() as client:
        client.publish("twin/small/weather", json.dumps(forecast.document()), retain=True)
    async with online(broker, plant) as (live, client):
        for topic in ("weather", "prices"):
            client.publish(f"twin/small/{topic}", "{")
        client.publish("twin/small/prices", json.dumps({"time": [iso_time(START)], "price": [50], "unit": "EUR/MWh"}))
        await eventually(live["small"].history.prices)
        await feed(client, live["small"], 1, 5)
        await eventually(lambda: harness.steps_in_influxdb(influxdb, "small") == 5)
        assert live["small"].links["mqtt"].rejected == 2
    assert [row["price"] for row in influxdb.query("SELECT price FROM energy")] == pytest.approx([0.05] * 4 + [0.2])
    assert given.pop(START + 2 * STEP) == forecast and not given
    restore_twin(plant, plant.service.state_dir)
    assert given == {START + 2 * STEP: forecast}
