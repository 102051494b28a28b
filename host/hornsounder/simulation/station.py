"""A simulated station: the real drivers, talking to simulated instruments on loopback sockets."""

import argparse
import dataclasses
import functools
import threading
import tomllib
from collections.abc import Callable
from typing import Any

import numpy as np

from hornsounder.core.antenna import Antenna
from hornsounder.core.pattern import Cut
from hornsounder.core.setup import Setup
from hornsounder.core.units import Floats, to_db
from hornsounder.errors import InputError
from hornsounder.instruments.base import Clock
from hornsounder.instruments.bench import Connections, Instruments
from hornsounder.instruments.engineer import Engineer
from hornsounder.instruments.loading import chosen_receiver, described_by
from hornsounder.instruments.station import Station
from hornsounder.simulation import rig, sdr
from hornsounder.simulation.loopback import BUILT_IN, Loopback
from hornsounder.simulation.rig import STEPPED_HORN
from hornsounder_sim import antennas, scenes
from hornsounder_sim.bench import fast_sensors
from hornsounder_sim.bench import site as sites
from hornsounder_sim.bench.analyser import Analyser
from hornsounder_sim.bench.oscilloscope import CorrelatorScope
from hornsounder_sim.bench.rotator import Rotator
from hornsounder_sim.bench.sdr import Radio
from hornsounder_sim.bench.server import Device
from hornsounder_sim.bench.vna import NetworkAnalyser
from hornsounder_sim.correlator import SlidingCorrelator
from hornsounder_sim.vna import Vna
from hornsounder_sim.world import World

RECEIVERS: dict[str, Callable[[sites.Site], Device | Radio]] = {
    "analyser": lambda site: Analyser(site, "keysight" if site.world.seed % 2 else "rohde-schwarz"),
    "sensor": fast_sensors.fast_sensor,
    # With an amplifier at each end, as outdoor distances need.
    "vna": lambda site: NetworkAnalyser(site, Vna(noise_figure_db=15.0)),
    # The 400 Mchip/s sounder, with clocks that are slightly off and 60 dB of gain.
    "correlator": lambda site: CorrelatorScope(
        site, SlidingCorrelator(400e6, 399.95e6 - 1.0, carrier_offset_hz=11.0), 60.0
    ),
    "sdr": Radio,
}
_HIGHEST_GHZ, _USUAL_IF_GHZ = 40.0, 2.4  # beyond the instruments' range, a converter is needed
_NARROW_UP_TO_GHZ = 150.0  # above it, the tone strays too far for a search with the usual filter
_CUT_DEG = np.r_[-180:-40:2.0, -40:40:0.25, 40:180:2.0]


class _SiteClock(Clock):
    def __init__(self, site: sites.Site) -> None:
        self._site = site

    def now_s(self) -> float:
        return self._site.time_s

    def wait(self, seconds: float, unless: threading.Event | None = None) -> None:
        self._site.spend(seconds)


class SimulatedStation(Station):
    """What a sim:// URL names: the 10° horn on a pan-tilt head, and a receiver.

    Its description holds what data sheets would say. The world's hidden errors are not in it.
    """

    simulated = True

    def __init__(
        self, url: str = "sim://", receiver: str | None = None, engineer: Engineer | None = None
    ) -> None:
        self.options = options = rig.options_from_url(url)
        world, faults = rig.build_world(options), _faults(options.fault)
        receiver = chosen_receiver(receiver, list(RECEIVERS), "sim://")
        self.site = self._new_site(world, faults, _if_ghz(options, receiver))
        self.site.tx = sites.Aim() if options.tx_antenna == STEPPED_HORN else None
        self.device = RECEIVERS[receiver](self.site)
        self.rotators = [Rotator(self.site, aim) for aim in (self.site.rx, self.site.tx) if aim]
        fields = bench_fields(options, receiver)
        described = described_by(BUILT_IN, fields, scanning=True, receiver=receiver)
        if isinstance(self.device, Radio):
            described = sdr.reading(self.device, described)
        self._exact = described if options.ideal else None
        super().__init__(described, engineer)
        self.rx = _as_measured(world.horn.gain) if self.options.horn_azimuth else _data_sheet()
        self.scene, self.tx = world.scene, self.tx_for(Setup(distance_m=1))

    def stage(self, setup: Setup, reference: str | None = None) -> None:
        world = self.site.world
        world.scene = scenes.FreeSpace() if reference else self.scene
        rig.stage(world, self.options, setup)
        self.site.through = reference == "through"
        self.site.begin()
        self.tx, self.ideal = self.tx_for(setup), self.described is self._exact

    def tx_for(self, setup: Setup) -> Antenna:
        return _data_sheet() if self.site.tx else _data_sheet(setup.tx_antenna)

    def instruments(self) -> Instruments:
        return Instruments(self.described, self.engineer, self.connections(_SiteClock(self.site)))

    def connections(self, clock: Clock) -> Connections:
        devices = zip(self.table.ports, [self.device, *self.rotators], strict=True)
        return Loopback({role: one for role, one in devices if not isinstance(one, Radio)}, clock)

    def _new_site(self, world: World, faults: sites.SiteFaults, if_ghz: float | None) -> sites.Site:
        return sites.Site(world, faults, self.options.speed, if_ghz)


def bench_fields(options: argparse.Namespace, receiver: str | None = None) -> dict[str, Any]:
    """Return the tables of the station's bench file, for these options.

    The sensor has an amplifier that the others lack, so it is there only as the `receiver`.
    """
    built_in = tomllib.loads(BUILT_IN.read_text(encoding="utf-8"))
    if_ghz = _if_ghz(options, receiver)
    station = built_in["station"]
    for name in RECEIVERS:
        station[name] |= {"if_ghz": if_ghz} if if_ghz else {}
    widest_mhz = 1000 * min(options.freq_ghz, if_ghz or options.freq_ghz)
    station["vna"]["span_mhz"] = min(station["vna"]["span_mhz"], widest_mhz)
    if options.freq_ghz > _NARROW_UP_TO_GHZ:
        station["analyser"]["rbw_hz"] = 10_000
    if receiver == "sensor":
        station["sensor"]["dialect"] = "keysight" if options.seed % 2 else "nrp"
        station["rx"]["amplifier_gain_db"] = fast_sensors.GAIN_DB
    else:
        del station["sensor"]
    if options.tx_antenna != STEPPED_HORN:
        del station["tx"]["positioner"]
    return {"version": built_in["version"], "freq_ghz": options.freq_ghz, "station": station}


def _if_ghz(options: argparse.Namespace, receiver: str | None) -> float | None:
    converted = options.freq_ghz > _HIGHEST_GHZ or receiver == "sensor"
    return options.if_ghz or (_USUAL_IF_GHZ if converted else None)


@functools.cache
def _data_sheet(name: str = STEPPED_HORN) -> Antenna:
    if name == STEPPED_HORN:
        return _as_measured(antennas.ApertureHorn().gain)
    return _as_measured(lambda round_deg, up_deg: antennas.transmit_gain(name, up_deg, round_deg))


def _as_measured(gain: Callable[[Floats, Floats], Floats]) -> Antenna:
    """Return an antenna as its two cuts in a chamber would describe it."""
    level = np.zeros(len(_CUT_DEG))
    azimuth = Cut(_CUT_DEG, to_db(gain(_CUT_DEG, level)))
    elevation = Cut(_CUT_DEG, to_db(gain(level, _CUT_DEG)))
    return Antenna(round(azimuth.peak_gain_dbi, 3), azimuth_cut=azimuth, elevation_cut=elevation)


def _faults(texts: list[str]) -> sites.SiteFaults:
    forms = {f.name: f.metadata["form"] for f in dataclasses.fields(sites.SiteFaults)}
    values: dict[str, Any] = {}
    for text in texts:
        name, _, value = text.partition("=")
        try:
            numbers = tuple(map(float, value.split(":")))
            valid = len(numbers) == 1 + forms[name := name.replace("-", "_")].count(":")
        except (KeyError, ValueError):
            valid = False
        if not valid or not all(abs(number) < 1e8 for number in numbers):
            known = ", ".join(sites.SiteFaults.usage())
            raise InputError(f"A simulated station has no fault {text!r}. Choose from {known}.")
        values[name] = numbers if len(numbers) > 1 else numbers[0]
    return sites.SiteFaults(**values)
