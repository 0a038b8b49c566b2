"""What the world outside the plant tells the daemon: rain forecasts and prices."""

import asyncio
import json
import logging
import sqlite3
import time

from connectors.errors import InputError
from connectors.link import Link
from connectors.mqtt.connector import MqttConnector, Request
from connectors.weather.forecast import RainForecast, read_payload
from connectors.weather.service import Memory, WeatherService
from twin.plant.day_ahead import DayAhead
from twin.plant.schema import Plant
from twin.results import iso_time
from twin.service.intake import MOST_AHEAD_S
from twin.service.stepper import Stepper
from twin.store.writing import Store

log = logging.getLogger(__name__)

READ_PRICE_FILE_EVERY_S = 600.0


class Outside:
    """The stepper holds the prices, since it writes each step's cost."""

    def __init__(self, plant: Plant, store: Store, stepper: Stepper, mqtt: MqttConnector | None) -> None:
        self._plant, self._store, self._stepper = plant, store, stepper
        self.weather: WeatherService | None = None
        if plant.weather:
            self.weather = WeatherService(plant.weather, self._keep_forecast, store.note("weather"), self._remember)
        if mqtt:
            self._link: Link = mqtt.link
            mqtt.on_request("weather", self._take_forecast, retained=True)
            mqtt.on_request("prices", self._take_prices, retained=True)

    async def keep_reading_prices(self) -> None:
        """Another program renews their file."""
        energy, trouble = self._plant.energy, None
        while energy.day_ahead.file:
            try:
                if prices := await asyncio.to_thread(energy.filed_day_ahead, self._plant.timezone):
                    await self._keep_prices(prices)
                trouble = None
            except (InputError, OSError, sqlite3.OperationalError) as error:
                if str(error) != trouble:
                    log.warning("no new day-ahead prices: %s", error)
                trouble = str(error)
            await asyncio.sleep(READ_PRICE_FILE_EVERY_S)

    async def _take_prices(self, message: Request) -> None:
        try:
            await self._keep_prices(DayAhead.from_message(json.loads(message.payload), self._plant.energy.currency))
        except (InputError, ValueError, RecursionError) as error:
            self._link.reject(f"a message on the prices topic: {error}")

    async def _keep_prices(self, new: DayAhead) -> None:
        known = self._stepper.day_ahead
        self._stepper.day_ahead = prices = known.updated(new) if known else new
        await asyncio.to_thread(self._store.set_note, "prices", prices.as_message())

    async def _remember(self, memory: Memory) -> None:
        await asyncio.to_thread(self._store.set_note, "weather", memory)

    async def _take_forecast(self, message: Request) -> None:
        try:
            await self._keep_forecast(await asyncio.to_thread(read_payload, message.payload))
        except InputError as error:
            self._link.reject(f"a message on the weather topic: {error}")

    async def _keep_forecast(self, forecast: RainForecast) -> None:
        if self._plant.service.clock == "wall" and forecast.issued > time.time() + MOST_AHEAD_S:
            raise InputError(f"it is issued in the future, at {iso_time(forecast.issued)}; check the sender's clock")
        await asyncio.to_thread(self._store.add_news, [forecast])
