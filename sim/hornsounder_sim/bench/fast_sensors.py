"""Diode power sensors as a station's receiver, with a converter, an amplifier and a filter ahead.

They can run freely, as an R&S NRP18S does into its buffer, or a Keysight U2044XA in blocks.
"""

import math

import numpy as np

from hornsounder_sim.arrays import Floats
from hornsounder_sim.bench.scpi import KeysightSensor, NrpSensor
from hornsounder_sim.bench.scpi_device import (
    Choice,
    Number,
    Reply,
    ScpiDevice,
    ScpiError,
    Switch,
    formatted,
)
from hornsounder_sim.bench.site import Site

GAIN_DB = 50.0  # of converter, amplifier and filter together
_FILTER_HZ = 1e6
_NOISE_DBM_PER_HZ = -169.0  # a noise figure of 5 dB
_SENSOR_NOISE_MW, _SENSOR_NOISE_S = 1e-8, 10.24  # a standard deviation, after so long
_MOST_MW = 400.0
_OVER_RANGE = 9.9e37


class IfChain:
    """What reaches the sensor, and the readings that it makes of that while it runs freely."""

    faults: frozenset[str] = frozenset()

    def __init__(self, site: Site) -> None:
        self.site, self.frequency_hz = site, site.freq_hz
        self._start_s, self._step_s = math.inf, 1.0
        self._dropped = False

    def sensor_mw(self, seconds: float) -> float:
        self.site.spend(seconds)
        return float(self._readings_mw(np.array([self.site.time_s - seconds / 2]), seconds)[0])

    def check_connection(self) -> None:
        if not self._dropped and self.site.due(self.site.faults.disconnect):
            self._dropped = True
            raise ConnectionResetError

    def run(self, aperture_s: float | None) -> None:
        """Start to read without a break, or stop."""
        self._start_s = math.inf if aperture_s is None else self.site.time_s
        self._step_s = (aperture_s or 1.0) * self.site.second_s

    @property
    def count(self) -> int:
        """How many readings it has made."""
        site = self.site
        until_s = site.started_s + (site.faults.stall or 0.0)
        until_s = until_s if site.due(site.faults.stall) else site.time_s
        return int(max(until_s - self._start_s, 0.0) / self._step_s + 1e-6)

    def wait_for(self, count: int) -> None:
        self.site.spend(max(self._start_s + count * self._step_s - self.site.time_s, 0.0))

    def watts(self, first: int, end: int) -> Floats:
        step_s = self._step_s
        time_s = self._start_s + step_s * (np.arange(first, end) + 0.5)
        return (
            self.site.averaged(lambda at_s: self._readings_mw(at_s, step_s), time_s, step_s) / 1e3
        )

    def _readings_mw(self, time_s: Floats, step_s: float) -> Floats:
        site = self.site
        signal_mw = sum(
            power_mw / (1 + (2 * (freq_hz - site.freq_hz) / _FILTER_HZ) ** 12)
            for power_mw, freq_hz in site.powers(time_s, step_s)
        )
        noise_mw = _FILTER_HZ * 10 ** ((_NOISE_DBM_PER_HZ + site.world.site.noise_offset_db) / 10)
        freedom = 2 * _FILTER_HZ * step_s
        spread = site.rng.noncentral_chisquare(freedom, freedom * signal_mw / noise_mw)
        own_mw = site.rng.normal(
            0, _SENSOR_NOISE_MW * (_SENSOR_NOISE_S / step_s) ** 0.5, len(time_s)
        )
        return np.minimum(10 ** (GAIN_DB / 10) * noise_mw * spread / freedom + own_mw, _MOST_MW)


class _Free(ScpiDevice):
    """`_taken` counts the readings that have been fetched, or lost."""

    def _run_freely(self, chain: IfChain, aperture: str, most_triggers: int) -> None:
        self._chain, self._taken = chain, 0
        self.setting(aperture, "aperture_s", Number(0.02, 20e-6, 0.2))
        self.setting("TRIGger:COUNt", "triggers", Number(1, 1, most_triggers))
        self.on("INITiate:CONTinuous", self._set_continuous)

    def answer(self, line: str) -> bytes | None:
        self._chain.check_connection()
        return super().answer(line)

    def _set_continuous(self, text: str) -> None:
        state = self.state
        state["continuous"], self._taken = Switch(True).parse(text), 0
        # Outside its fast mode, each reading is an average of chopped pairs.
        slower = 1 if state["fast"] in (True, "FAST") else 2 * state["averages"]
        self._chain.run(slower * state["aperture_s"] if state["continuous"] else None)


class BufferedNrp(_Free, NrpSensor):
    def __init__(self, site: Site) -> None:
        NrpSensor.__init__(self, chain := IfChain(site), "NRP18S", 18e9)
        under = "[SENSe]:[POWer]:[AVG]:"
        self._run_freely(chain, f"{under}APERture", 8192)
        self.setting(f"{under}FAST", "fast", Switch(False))
        self.setting(f"{under}BUFFer:SIZE", "size", Number(1, 1, 8192))
        self.setting(f"{under}BUFFer:STATe", "buffered", Switch(False))
        self.setting("TRIGger:SOURce", "trigger", Choice("IMMediate", "EXTernal"))
        self.on(f"{under}BUFFer:COUNt?", lambda _: str(self._stored))
        self.on(f"{under}BUFFer:DATA?", self._empty)

    @property
    def _stored(self) -> int:
        return int(
            min(self._chain.count - self._taken, self.state["size"] * self.state["buffered"])
        )

    def _empty(self, _: str) -> Reply:
        """A full buffer takes no more."""
        if not (stored := self._stored):
            raise ScpiError('-230,"Data corrupt or stale"')
        watts, self._taken = self._chain.watts(self._taken, self._taken + stored), self._chain.count
        return formatted(watts, "ASC", little_endian=True)


class FastKeysight(_Free, KeysightSensor):
    def __init__(self, site: Site) -> None:
        KeysightSensor.__init__(self, chain := IfChain(site), "U2044XA", 18e9)
        self._run_freely(chain, "[SENSe]:SWEep:APERture", 200)
        self.setting("[SENSe]:MRATe", "fast", Choice("NORMal", "DOUBle", "FAST"))
        self.setting("[SENSe]:DETector:FUNCtion", "detector", Choice("NORMal", "AVERage"))
        self.setting("UNIT:POWer", "unit", Choice("DBM", "W"))
        self.on("FETCh?", self._fetch)
        self._block: Reply = None

    def _fetch(self, _: str) -> Reply:
        """It holds one block, the newest. If that has been fetched, it waits for the next."""
        chain, size = self._chain, int(self.state["triggers"])
        if not self.state["continuous"] or self.state["detector"] != "AVER":
            raise ScpiError('-230,"Data corrupt or stale"')
        chain.wait_for(self._taken + size)
        if (end := chain.count // size * size) > self._taken:
            watts, self._taken = chain.watts(end - size, end), end
            values = watts if self.state["unit"] == "W" else 30 + 10 * np.log10(watts.clip(1e-12))
            values = np.where(1e3 * watts < 0.999 * _MOST_MW, values, _OVER_RANGE)
            self._block = formatted(values, "ASC", little_endian=False)
        return self._block or f"{_OVER_RANGE}"


def fast_sensor(site: Site) -> ScpiDevice:
    return FastKeysight(site) if site.world.seed % 2 else BufferedNrp(site)
