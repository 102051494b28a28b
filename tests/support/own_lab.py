"""A lab with its own drivers, behind a converter at 140 GHz, in a room that has a closed form."""

import sys
import textwrap
from dataclasses import dataclass, field

import numpy as np

import hornsounder as hs
from support.stations import gaussian

CARRIER_HZ, IF_HZ = 140e9, 2.4e9
ZERO_DEG, WIDTH_DEG, DISTANCE_M = 37.0, 9.0, 13.7  # the table's own angle at the zero mark
CHAIN_DB = 21 + 25 + 31.5 - 8.7 - 1.9  # both antennas, the converter and the cables
# Gain in dB, azimuth and delay in ns. The first is free space.
PATHS = [(-98.10, 3.1, 45.7), (-104.3, 131.8, 71.2), (-109.6, 247.4, 118.9)]
BENCH = """
freq_ghz = 140.0

[station]
tx_power_dbm = 3.3
tx = {{ gain_dbi = 21.0, cable_loss_db = 1.9 }}

[station.receiver]
driver = "mylab:{receiver}"
port = "COM4"
if_ghz = 2.4
{receiver_keys}

[station.rx]
gain_dbi = 25.0
beamwidth_deg = 9.0
amplifier_gain_db = 31.5
cable_loss_db = 8.7
"""
POSITIONER = """
[station.rx.positioner]
driver = "mylab:{positioner}"
zero_deg = 37
settle_s = 0
{positioner_keys}
"""
DRIVERS = """\
import asyncio, math, sys, time
import numpy as np
import hornsounder as hs
from support import own_lab

class Meter:
    def __init__(self, port):
        self.room = own_lab.ROOM
    def open(self, freq_hz):
        self.room.tuned_hz = freq_hz
    def read(self):
        return self.room.power_dbm()
    def close(self):
        self.room.calls.append("meter closed")

class Vna(Meter):
    def read(self):
        return self.room.sweep()

class Table:
    def __init__(self):
        self.room = own_lab.ROOM
    def move_to(self, azimuth_deg, elevation_deg):
        self.room.moves.append((azimuth_deg, elevation_deg))
    def stop(self):
        self.room.calls.append("stopped")
    def close(self):
        self.room.calls.append("table closed")
"""
ROOM = None


@dataclass
class Room:
    """`error_db` is by how much the chain is better than the bench file says."""

    paths: list = field(default_factory=lambda: list(PATHS))
    error_db: float = 0.0
    through_db: float | None = None  # the attenuator between the joined cables
    level_deg: float = 0.0  # the table's own elevation when it is level
    up: int = 1
    path_elevation_deg: float = 0.0
    tuned_hz: float = 0.0
    reads: int = 0
    fault_at: int | None = None
    moves: list = field(default_factory=list)
    calls: list = field(default_factory=list)
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(7))

    def gains(self):
        self.reads += 1
        if self.through_db is not None:
            return np.array([10 ** ((CHAIN_DB - 46 + self.error_db - self.through_db) / 10), 0, 0])
        own_deg, tilt_deg = self.moves[-1] if self.moves else (ZERO_DEG, self.level_deg)
        gain_db, azimuth_deg, _ = np.transpose(self.paths)
        aim_deg = own_deg - ZERO_DEG, self.up * (tilt_deg - self.level_deg)
        beam = gaussian(azimuth_deg, self.path_elevation_deg, *aim_deg, WIDTH_DEG)
        return 10 ** ((gain_db + CHAIN_DB + self.error_db) / 10) * beam

    def power_dbm(self):
        heard = abs(self.tuned_hz - IF_HZ) < 1
        return 3.3 + 10 * np.log10(heard * self.gains().sum() + 1e-13) + self.rng.normal(0, 0.005)

    def sweep(self):
        offset_hz = np.linspace(-400e6, 400e6, 401)
        turns = np.outer(CARRIER_HZ + offset_hz, [path[2] * 1e-9 for path in self.paths])
        noise = self.rng.normal(0, 1e-6, (401, 2)) @ [1, 1j]
        s21 = np.exp(-2j * np.pi * turns) @ np.sqrt(self.gains()) + noise
        return hs.Sweep(self.tuned_hz + offset_hz, s21)

    @property
    def broken(self):
        return self.fault_at is not None and self.reads >= self.fault_at


class Lab:
    """A folder with mylab.py and bench.toml. `more` is added to the drivers above."""

    def __init__(self, folder, sounder):
        global ROOM
        ROOM = self.room = Room()
        self.folder, self.sounder, self.day = folder, sounder, folder / "day"
        self.bench, self.file = folder / "bench.toml", folder / "mylab.py"

    def write(self, more="", receiver="Meter", positioner="Table", **keys):
        self.file.write_text(DRIVERS + textwrap.dedent(more))
        keys = {"receiver_keys": "", "positioner_keys": ""} | keys
        text = BENCH + POSITIONER * bool(positioner)
        self.bench.write_text(text.format(receiver=receiver, positioner=positioner, **keys))
        return self

    def line_of(self, text):
        [number] = [n for n, x in enumerate(self.file.read_text().splitlines(), 1) if text in x]
        return f"mylab.py line {number}"

    def scan(self, *options, distance_m=DISTANCE_M):
        where = ("--distance-m", distance_m, "--path", "los")
        return self.sounder("scan", self.day, "--bench", self.bench, *where, *options, "--json")

    def forget(self):
        for name in [name for name in sys.modules if name.startswith("mylab")]:
            del sys.modules[name]
