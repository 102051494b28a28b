"""A lab's own streaming meter on the simulated rig's horn, in a channel that has a closed form.

It takes only the platform's true angle and the horn's true tilt from the simulator.
"""

import asyncio
import threading
import time
from dataclasses import dataclass, field
from urllib.parse import urlencode

import numpy as np

import hornsounder as hs
from hornsounder.rig.driver import Rig
from hornsounder.simulation.rig import SimTransport
from support.stations import gaussian

WIDTH_DEG, NOISE_DBM = 11.3, -101.7
SENT_DBM = 17.3 + 2.2 - 1.9 + 23.1 + 14.6 - 4.4  # at the port, for a path of 0 dB on the axis
AZIMUTH_GAIN_DB = 10 * np.log10(360 / (1.0645 * WIDTH_DEG))
BENCH = f"""
freq_ghz = 73.5

[station]
tx_power_dbm = 17.3
tx = {{ gain_dbi = 2.2, cable_loss_db = 1.9 }}

[station.rx]
gain_dbi = 23.1
beamwidth_deg = {WIDTH_DEG}
amplifier_gain_db = 14.6
cable_loss_db = 4.4

[station.receiver]
driver = "support.spun_meter:Meter"
if_ghz = 1.7
"""
SCENE = None


@dataclass
class Scene:
    """`paths` have a gain in dB, an azimuth and an elevation. `fault(block)` may spoil a block."""

    paths: list = field(default_factory=lambda: [(-113.7, 217.4, 0.0)])
    lag_s: float = 0.031
    ppm: float = 100.0
    rate_hz: float = 2000.0
    block_s: float = 0.1
    dead_s: float = 0.0  # between blocks
    error_db: float = 0.0
    through_db: float | None = None
    fault: object = None
    fault_s: float = 3.0  # after the board's first sample
    wanted_s: float = 0.0  # the rig's time that the meter waits for
    streaming: bool = False
    starting: bool = False  # open, but its thread has not begun to stream
    closed: int = 0
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(11))


class Meter:
    def __init__(self, gain_db=0):
        self.scene, SCENE.starting = SCENE, True

    def read(self):
        scene = self.scene
        return SENT_DBM - 25.3 + scene.error_db - scene.through_db + scene.rng.normal(0, 0.003)

    def stream(self):
        scene, rig = self.scene, self.scene.transport
        step_s, count = (
            1 / scene.rate_hz / (1 + 1e-6 * scene.ppm),
            round(scene.block_s * scene.rate_hz),
        )
        start_s, scene.streaming, scene.starting = rig.rig.time_s, True, False
        delays = np.random.default_rng(5)
        try:
            while True:
                time_s = start_s + step_s * (np.arange(count) + 0.5)
                start_s += step_s * count + scene.dead_s
                scene.wanted_s = time_s[-1]
                rig.wait_for(time_s[-1])
                power_dbm = rig.power_dbm(time_s - scene.lag_s)
                # The rig's time moves in long steps. A computer's own delays are short, and vary.
                age_s = max(0.0, rig.rig.time_s - time_s[-1] - delays.exponential(0.003))
                block = hs.Powers(power_dbm, scene.rate_hz, after_gap=scene.dead_s > 0, age_s=age_s)
                if scene.fault and rig.rig.firmware.ring.sampled > 740 * scene.fault_s:
                    block = scene.fault(block)  # here
                yield block
        finally:
            scene.streaming = False

    def close(self):
        self.scene.closed, self.scene.starting = self.scene.closed + 1, False


class Coupled(SimTransport):
    """The rig's time passes only while the meter waits for it, so that a run repeats."""

    def __init__(self, scene, **options):
        super().__init__("sim://?" + urlencode({"ideal": 1, **options}, doseq=True))
        self.scene, self.log, self.stepped = scene, [], threading.Condition()
        world, advance = self.rig.world, self.rig.world.platform.advance

        def logged(time_s):
            angle_deg, speed = advance(time_s)
            bearing_deg = angle_deg + world.errors.index_offset_deg + world.heading_deg
            on = world.staging.transmitter_on + 0 * time_s
            self.log.append(np.array([time_s, bearing_deg, world.tilt_deg + 0 * time_s, on]))
            return angle_deg, speed

        world.platform.advance = logged

    def station(self, bench, receiver):
        """The file's station, without keeping to real time."""

    async def receive(self, timeout_s):
        until_s, received = self.rig.time_s + timeout_s, b""
        patience_s = time.monotonic() + 1
        while self.scene.starting and self.rig.firmware.speed.target_rpm:
            self.scene.starting &= time.monotonic() < patience_s
            await asyncio.sleep(0)
        while not received and self.rig.time_s < until_s:
            patience_s = time.monotonic() + (0.02 if self.scene.fault else 5)
            while self.scene.streaming and self.scene.wanted_s <= self.rig.time_s:
                if time.monotonic() > patience_s:
                    break
                await asyncio.sleep(0)
            received = await super().receive(0.001)
            with self.stepped:
                self.stepped.notify_all()
        return received

    def wait_for(self, time_s):
        with self.stepped:
            self.stepped.wait_for(lambda: self.rig.time_s >= time_s, 0.2)

    def power_dbm(self, time_s):
        scene, (logged_s, *logged) = self.scene, np.hstack([np.zeros((4, 1)), *self.log[-200:]])
        bearing_deg, tilt_deg, on = (np.interp(time_s, logged_s, row) for row in logged)
        signal_mw = on * sum(
            10 ** ((SENT_DBM + scene.error_db + gain_db) / 10)
            * gaussian(bearing_deg, tilt_deg, *way_deg, WIDTH_DEG)
            for gain_db, *way_deg in scene.paths
        )
        noise = scene.rng.normal(0, 10 ** (NOISE_DBM / 20) / np.sqrt(2), (2, len(time_s)))
        return 10 * np.log10((np.sqrt(signal_mw) + noise[0]) ** 2 + noise[1] ** 2)


class Platform:
    """A rig, a bench file and a campaign."""

    def __init__(self, folder, keys=f"noise_dbm = {NOISE_DBM}", rig=None, **scene):
        global SCENE
        SCENE = self.scene = Scene(**scene)
        self.scene.transport = self.transport = Coupled(self.scene, **rig or {})
        self.bench, self.campaign = folder / "bench.toml", hs.Campaign.create(folder / "day")
        self.bench.write_text(BENCH + keys)

    def acquire(self, setup=None, seconds=4, **options):
        async def run():
            async with Rig(self.transport) as rig:
                where = setup or hs.Setup(distance_m=130, path="los", heading_deg=41.3)
                return await hs.acquire(
                    self.campaign, rig, where, bench=self.bench, seconds=seconds, **options
                )

        return asyncio.run(run())

    def reference(self):
        self.scene.through_db, setup = 63, hs.Setup(distance_m=1, tx_attenuation_db=63)
        return asyncio.run(hs.scan(self.campaign, self.bench, setup, reference="through"))
