"""A simulated station that other programs reach on loopback, and the bench file that names it."""

import argparse
import contextlib
import itertools
import json
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hornsounder.core.antenna import Antenna
from hornsounder.core.setup import Setup
from hornsounder.errors import InputError
from hornsounder.instruments.bench_file import RX, TX
from hornsounder.rig.staging import Staging
from hornsounder.simulation.rig import url_of
from hornsounder.simulation.station import RECEIVERS, SimulatedStation, bench_fields
from hornsounder.simulation.truth import Truth, simulated_truth
from hornsounder_sim.bench.sdr import Radio, RadioServer
from hornsounder_sim.bench.server import Device, Server

_HEADING = """\
# A simulated bench. This file holds for as long as the program that printed it runs.
# The line `simulator` lets each scan tell it where the transmitter stands. Keep that line.
"""
_ROTATOR_SPEED = 50.0  # times real time: quick, yet a client that does not wait is caught


@dataclass(frozen=True)
class ServedBench:
    """`path` is a bench file, and `resources` has each instrument's address, by its name there."""

    path: Path
    resources: dict[str, str]
    world: str  # the sim:// URL of the same world

    def truth(self, setup: Setup) -> Truth:
        """Return what a perfect measurement with this set-up would give."""
        return simulated_truth(self.world, setup)


@contextlib.contextmanager
def serve_bench(options: argparse.Namespace) -> Iterator[ServedBench]:
    """Serve every instrument for the length of a `with` block."""
    with serve_station(SimulatedStation(with_one_antenna(options))) as bench:
        yield bench


def with_one_antenna(options: argparse.Namespace) -> str:
    """Return the URL of a world in which the bench file's one transmit antenna is really fitted."""
    return url_of(options, tx_antenna=options.tx_antenna or "omni")


@contextlib.contextmanager
def serve_station(station: SimulatedStation) -> Iterator[ServedBench]:
    url = url_of(station.options)
    keeper, fields = _Keeper(station, url), bench_fields(station.options)
    if station.site.spins:
        tables, station.rotators = fields["station"], []
        del tables["vna"], tables["correlator"], tables["rx"]["positioner"]
    with contextlib.ExitStack() as stack:

        def serve(device: Device | Radio) -> Server | RadioServer:
            if isinstance(device, Radio):
                return stack.enter_context(contextlib.closing(RadioServer(keeper.samples)))
            return stack.enter_context(contextlib.closing(Server(_Served(keeper, device))))

        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sounder-bench-")))
        tables, resources = fields["station"], {}
        for name in filter(tables.get, RECEIVERS):
            device = RECEIVERS[name](station.site)
            resources[name] = tables[name]["resource"] = serve(device).resource
        for (end, role), rotator in zip([("rx", RX), ("tx", TX)], station.rotators, strict=False):
            resources[role] = f"rotctld://127.0.0.1:{serve(rotator).port}"
            tables[end]["positioner"] |= {"resource": resources[role], "settle_s": 0}
        tx = station.tx_for(Setup(distance_m=1, tx_antenna=station.options.tx_antenna))
        for end, antenna in (("rx", station.rx), ("tx", tx)):
            del tables[end]["beamwidth_deg"]
            tables[end] |= _antenna_keys(antenna, folder, end)
        resources["simulator"] = f"tcp://127.0.0.1:{serve(keeper).port}"
        keeper.text = _HEADING + _toml({"simulator": resources["simulator"]} | fields)
        (path := folder / "bench.toml").write_text(keeper.text, encoding="utf-8")
        yield ServedBench(path, resources, url)


class _Keeper:
    """Keeps the station's time, and stands its tripods where a line of JSON says.

    Sweeps cost no real time, unless a speed is set. Real time counts only while a rotator moves,
    so a client may wait as long as it likes and still meet the same channel.
    """

    def __init__(self, station: SimulatedStation, url: str) -> None:
        self._station, self._url = station, url
        self.text = ""
        self.lock = threading.Lock()
        self.used: set[Device] = set()  # since the latest set-up
        self._real_s = time.monotonic()

    def catch_up(self) -> None:
        site, rotators = self._station.site, self._station.rotators
        before_s, self._real_s = self._real_s, time.monotonic()
        passed_s = (self._real_s - before_s) * (site.speed or _ROTATOR_SPEED)
        site.skip(min(passed_s, max((rotator.left_s for rotator in rotators), default=0.0)))
        for rotator in rotators:
            rotator.turn()

    def samples(self) -> Iterator[bytes]:
        """Yield an SDR's blocks in real time, which passes for the whole station meanwhile."""
        if (site := self._station.site).spins:
            site.begin()  # or the last link's faults would keep it from opening
        radio = Radio(site)
        for due_s in itertools.count(
            site.time_s if site.spins else time.monotonic(), radio.block_s
        ):
            if site.spins:
                site.spend(max(due_s - site.time_s, 0.0))
            else:
                time.sleep(max(due_s - time.monotonic(), 0.0))
            with self.lock:
                self.catch_up()
                site.skip(radio.block_s)
                block = radio.block(due_s)
            yield block

    def answer(self, line: str) -> str:
        try:
            self._arrange(Staging.parse(line))
        except (ValueError, InputError) as error:
            return json.dumps({"error": str(error)})
        ideal = self._station.options.ideal
        return json.dumps({"world": self._url, "ideal_bench": self.text if ideal else None})

    def _arrange(self, told: Staging) -> None:
        station, site = self._station, self._station.site
        if told.setup and site.spins:
            raise ValueError(
                f"its horn spins. For a scan or a reference, use --bench '{self._url}'"
            )
        if told.setup:
            station.stage(setup := Setup(**told.setup), told.reference)
            site.retune()
            self.used.clear()
            for rotator, tilt_deg in zip(station.rotators, (setup.rx_tilt_deg, 0.0), strict=False):
                rotator.put(0.0, tilt_deg)
        for role, rotator in zip((RX, TX), station.rotators, strict=False):
            # A client that drives the rotator itself is judged by where that really points.
            if role in told.pointed_deg and rotator not in self.used:
                rotator.put(*told.pointed_deg[role])


@dataclass
class _Served:
    """Lets one instrument at a time answer, in a world that is up to date."""

    keeper: _Keeper
    device: Device

    def answer(self, line: str) -> str | bytes | None:
        with self.keeper.lock:
            self.keeper.catch_up()
            self.keeper.used.add(self.device)
            try:
                return self.device.answer(line)
            except (ValueError, LookupError, ArithmeticError) as error:  # it must outlive nonsense
                raise ConnectionResetError from error


def _antenna_keys(antenna: Antenna, folder: Path, end: str) -> dict[str, Any]:
    """Write an antenna's cuts as files. A beamwidth alone would leave out its side lobes."""
    keys: dict[str, Any] = {"gain_dbi": antenna.gain_dbi}
    for key, cut in (
        ("pattern", antenna.azimuth_cut),
        ("elevation_pattern", antenna.elevation_cut),
    ):
        assert cut
        rows = (f"{a:g},{g:.4f}\n" for a, g in zip(cut.angle_deg, cut.gain_dbi, strict=True))
        (path := folder / f"{end}_{key}.csv").write_text("".join(["angle_deg,gain_dbi\n", *rows]))
        keys[key] = str(path)
    return keys


def _toml(table: dict[str, Any], name: str = "") -> str:
    inner = {key: value for key, value in table.items() if isinstance(value, dict)}
    lines = [f"{key} = {json.dumps(value)}\n" for key, value in table.items() if key not in inner]
    for key, value in inner.items():
        lines += [f"\n[{name}{key}]\n", _toml(value, f"{name}{key}.")]
    return "".join(lines)
