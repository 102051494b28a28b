"""A small campaign with everything that an analysis must cope with."""

import asyncio
import functools
import math
import shutil

import msgspec

from hornsounder.calibration.record import datasheet
from hornsounder.campaign.store import Campaign
from hornsounder.core.setup import Setup
from hornsounder.equipment.opening import connect
from hornsounder.kinds.spin.acquisition import acquire

MARKUP = "<script>alert(1)</script> $\\frac{$ 街"
ROUTES = ("=north", MARKUP)
REMARKS = ("=1+1", "-3", "@sum", "'=quoted", " space ", "\tx", 'a,"b";c', "two\r\nlines", "'tis")
HEARD, CENSORED, REDO = 12, 3, 1


def true_gain_db(distance_m, step):
    return -61.4 - 28 * math.log10(distance_m) + (2, -1, -2, 1)[step % 4]


def _stops():
    for step in range(HEARD):
        distance_m = 40.0 + 15 * step
        yield distance_m, f"path_gain_db={true_gain_db(distance_m, step)}&k_factor_db=12"
    for distance_m in (190.0, 900.0, 1200.0):
        yield distance_m, "path_gain_db=-200"
    yield 12.0, "path_gain_db=-60"  # clips


async def _record(campaign):
    guess = msgspec.structs.replace(datasheet(), delay_us=30.0)  # so its links are uncalibrated
    for step, (distance_m, query) in enumerate(_stops()):
        tags = {"remark": REMARKS[step % len(REMARKS)], "=glass": "_low-e" if step % 3 else "$x$"}
        tags |= {"Range": f"{step % 2}", "verdict": "mine", "Turns": "left", "trees": f"{step - 3}"}
        setup = Setup(
            distance_m=distance_m,
            heading_deg=217.4,
            bearing_deg=90.0 * (step % 2),
            route=ROUTES[step % 2],
            stop=f"+{step}",
            tags=tags,
        )
        aoa_deg = setup.bearing_deg + 5
        async with connect(f"sim://?ideal&{query}&aoa_deg={aoa_deg}") as rig:
            await acquire(campaign, rig, setup, seconds=4 + step % 2, calibration=guess)


@functools.cache
def _original(folder):
    asyncio.run(_record(Campaign.create(folder)))
    return folder


def copy(tmp_path_factory):
    """Recorded once in each process."""
    original = _original(tmp_path_factory.getbasetemp() / "awkward")
    return Campaign(shutil.copytree(original, tmp_path_factory.mktemp("copy") / "campaign"))
