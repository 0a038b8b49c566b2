"""Ways to serve a plant and to ask it."""

import asyncio
from typing import NamedTuple

import aiohttp

from tests.servers import eventually
from tests.service.harness import STEP, publish
from twin.plant.web import WebSettings
from twin.web.shown import StoredPlant
from twin.web.site import site


class Reply(NamedTuple):
    status: int
    body: object
    headers: object


def viewed(*plants, **settings):
    """The plants' state folders on a free port, as a context that gives the URL."""
    shown = [StoredPlant(plant, plant.service.state_dir) for plant in plants]
    return site(WebSettings(listen="127.0.0.1:0", **settings), shown)


async def ask(url, **options):
    async with aiohttp.request("POST" if {"json", "data"} & {*options} else "GET", url, **options) as response:
        is_json = response.content_type == "application/json"
        return Reply(response.status, await (response.json() if is_json else response.text()), response.headers)


async def feed(client, daemon, given):
    """Return once the readings have made their steps; the last one stays open."""
    live = daemon.plants["small"]
    await eventually(lambda: live.links and live.links["mqtt"].connected)
    await asyncio.to_thread(publish, client, "small", given)
    await eventually(lambda: live.last_step == given[-1].time - STEP)
