"""A simulated rig with a bought detector: its calibration, and links with a known truth."""

import numpy as np

from hornsounder.campaign.store import Campaign
from hornsounder.chamber import procedure
from hornsounder.core.setup import Setup
from hornsounder.kinds.spin.acquisition import acquire
from hornsounder.rig.driver import Rig
from hornsounder.simulation.bench import Onlooker, simulated_bench
from hornsounder.simulation.rig import SimTransport
from hornsounder_sim.scenes import OnePath
from support.benches import described


def with_detector(seed, **options):
    more = "".join(f"&{key}={value}" for key, value in options.items())
    return SimTransport(f"sim://?seed={seed}&detector=ad8317&servo=0{more}")


async def calibrate(transport, steps=procedure.MEASURING_STEPS, so_far=None, **tables):
    with simulated_bench(transport.rig.world, described(**tables), Onlooker()) as (bench, _):
        async with Rig(transport) as rig:
            return await procedure.calibrate(rig, bench, steps, so_far)


async def link_errors(transport, record, folder, snrs_db=(15,), temperatures_c=(0, 45)):
    """Rows of the errors in dB and degrees, and whether the interval holds the truth.

    The links have an omni power at each of `snrs_db`, a peak 3 dB under the top, and one midway.
    """
    world, campaign, rows = transport.rig.world, Campaign.create(folder), []
    rng = np.random.default_rng(world.seed)
    horn = world.horn.gain(np.arange(0, 360, 0.1), np.zeros(3600))
    noise_dbm = record.gain_states[0].noise_dbm - 10 * np.log10(horn.mean())
    top_dbm = world.receiver.compression_dbm(0) - 3 - 10 * np.log10(horn.max())
    levels_dbm = [*(noise_dbm + np.array(snrs_db)), (noise_dbm + 15 + top_dbm) / 2, top_dbm]
    eirp_dbm = world.tx_power_dbm(10.0) + 10 * np.log10(world.tx_gain("omni", np.array(0.0)))
    setup = Setup(distance_m=200, tx_attenuation_db=10.0, arrival_elevation_deg=0.0)
    async with Rig(transport) as rig:
        for level_dbm in levels_dbm:
            world.scene = path = OnePath(float(level_dbm - eirp_dbm), rng.uniform(0, 360))
            world.receiver.temperature_c = rng.uniform(*temperatures_c)
            rpm = float(rng.choice([120, -120, 300, -300]))
            link = await acquire(campaign, rig, setup, seconds=10, rpm=rpm, calibration=record)
            low_db, high_db = link.interval_95_db
            off_deg = (link.aoa_deg - path.aoa_deg + 180) % 360 - 180
            held = low_db <= path.path_gain_db <= high_db
            rows.append((link.path_gain_db - path.path_gain_db, off_deg, held))
    return np.array(rows)
