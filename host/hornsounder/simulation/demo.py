"""The demo's field day: a simulated rig, calibrated and then taken along a street."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from urllib.parse import urlsplit

import numpy as np

from hornsounder.calibration.record import Calibration
from hornsounder.campaign.routes import Route, Stop
from hornsounder.campaign.routes.route import walk
from hornsounder.campaign.store import Campaign
from hornsounder.errors import RigError
from hornsounder.kinds.spin.acquisition import acquire
from hornsounder.rig.driver import Rig
from hornsounder.rig.mqtt_transport import MqttAddress, MqttTransport
from hornsounder.rig.urls import embedded_broker
from hornsounder.simulation.bench import calibrate_simulated
from hornsounder.simulation.rig import SimTransport, build_rig, join_broker, options_from_url
from hornsounder_sim import pacing
from hornsounder_sim.channel import Truth
from hornsounder_sim.world import World

EMBEDDED = "embedded"
SECONDS, MOVED_M, TILTS = 20.0, 0.5, 3
_STILL_EVERY = 4  # stops, since only a link that stands still has a K-factor
_RIG = "demo"
_BEARING_DEG = 60.0
_FIRST_M, _LAST_M, _CORNER_M = 25.0, 255.0, 260.0
_SIDE_FIRST_M, _SIDE_LAST_M = 5.0, 75.0
_TX_HEIGHT_M, _RX_HEIGHT_M = 1.5, 3.0
_FEWEST_FOR_A_CORNER = 8
_MQTT_SPEED = 100.0


def route(count: int) -> Route:
    """Return a route with three stops in four along the street, and the rest round its corner.

    The first are stated to be in line of sight. Of the others' elevation nothing is stated.
    """
    turned = count // 4 if count >= _FEWEST_FOR_A_CORNER else 0
    corner = walk((0, 0), _BEARING_DEG, _CORNER_M)
    stops = []
    for along_m in np.linspace(_FIRST_M, _LAST_M, count - turned).round(1).tolist():
        east_m, north_m = walk((0, 0), _BEARING_DEG, along_m)
        # Near the receiver, the tone would clip without an attenuator.
        attenuation_db = 30 if along_m < 40 else 20 if along_m < 100 else 10
        stops.append(
            Stop(
                name=f"{along_m:g}",
                east_m=east_m,
                north_m=north_m,
                corner=corner,
                tx_attenuation_db=attenuation_db,
            )
        )
    for beyond_m in np.linspace(_SIDE_FIRST_M, _SIDE_LAST_M, turned).round(1).tolist():
        east_m, north_m = walk(corner, _BEARING_DEG + 90, beyond_m)
        stops.append(
            Stop(
                name=f"{_CORNER_M:g}+{beyond_m:g}",
                east_m=east_m,
                north_m=north_m,
                corner=corner,
                past_corner=True,
            )
        )
    return Route(
        name="street", stops=stops, tx_height_m=_TX_HEIGHT_M, rx_height_m=_RX_HEIGHT_M, path="los"
    )


async def record(
    campaign: Campaign, count: int, seed: int, mqtt: str | None, progress: Callable[[str], None]
) -> tuple[Calibration, dict[int | None, Truth]]:
    """Calibrate, then record each stop. Returns the calibration, and the truth by link id."""
    if mqtt is not None and mqtt != EMBEDDED:
        mqtt = _with_rig(mqtt)
        MqttAddress.parse(mqtt)  # refuses a bad URL before the long part
    # The seed fixes the hidden errors, so the rig on the bench is the one in the field.
    url, truths = f"sim://?seed={seed}&name={_RIG}", {}
    async with _by_cable(url) as (rig, world):
        calibration = await calibrate_simulated(
            rig, world, progress=lambda text: progress(f"Calibrating: {text}")
        )
    async with _by_cable(url) if mqtt is None else _over_mqtt(url, mqtt) as (rig, world):
        for done, setup in enumerate(route(count).setups()):
            progress(f"Recording stop {done + 1} of {count}, at {setup.distance_m:.0f} m")
            link = await acquire(
                campaign,
                rig,
                setup,
                seconds=SECONDS,
                moved_m=MOVED_M if (done + 1) % _STILL_EVERY else None,
                tilts=TILTS,
                calibration=calibration,
            )
            if "unfinished" in link.flags:
                reason = next(f.reason for f in link.findings if f.flag == "unfinished")
                raise RigError(f"Stop {setup.stop} failed: {reason}")
            truths[link.id] = world.truth
    return calibration, truths


def _with_rig(url: str) -> str:
    """A broker's URL, with the demo's rig unless it names one."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return url
    return parts._replace(path=parts.path.rstrip("/") or f"/{_RIG}").geturl()


@contextlib.asynccontextmanager
async def _by_cable(sim_url: str) -> AsyncIterator[tuple[Rig, World]]:
    transport = SimTransport(sim_url)
    async with Rig(transport) as rig:
        yield rig, transport.rig.world


@contextlib.asynccontextmanager
async def _over_mqtt(sim_url: str, url: str) -> AsyncIterator[tuple[Rig, World]]:
    options = options_from_url(sim_url)
    async with contextlib.AsyncExitStack() as stack:
        if url == EMBEDDED:
            url = _with_rig(await stack.enter_async_context(embedded_broker("127.0.0.1", 0)))
        # In a thread, because the embedded broker answers from this loop.
        port, options.name = await asyncio.to_thread(join_broker, url)
        stack.callback(port.close)
        simulated = build_rig(options, port, follows_setup=True)
        stack.enter_context(pacing.running(simulated, _MQTT_SPEED, patient=True))
        async with Rig(MqttTransport(url)) as rig:
            yield rig, simulated.world
