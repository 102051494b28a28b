"""SCPI generators (Keysight PSG and MXG, R&S SMA and SMB) and power sensors."""

import contextlib
import math
import re
import time

import numpy as np

from hornsounder.core.units import Floats, to_db
from hornsounder.errors import RigError
from hornsounder.instruments import bench_file
from hornsounder.instruments.base import Driver, in_range, once_more_if_late, threaded
from hornsounder.instruments.visa import Line

_ZERO_S = 60.0
_MEASURING = 16
_GOAL_DB = 0.005  # the noise of one reading
_MOST_AVERAGES = 1024
_AVERAGE_S = 0.06  # allowed for each; a Keysight meter makes 20 a second, an NRP 100
_NRP_BUFFER = 8192
_OVER_RANGE = 9.9e37  # SCPI's infinity; anything above it is its NaN
_KEYSIGHT_GHZ = {"U2000": 18.0, "U2001": 6.0, "U2002": 24.0, "U2004": 6.0}


class _Scpi(Driver):
    def __init__(self, role: str, port: bench_file.Port, library: str) -> None:
        super().__init__(role, port)
        self._line = Line(role, port, library)

    def release(self) -> None:
        self._line.close()

    def _greet(self) -> None:
        """Nothing is set on an instrument that is not the one named."""
        identity = self._line.identify()
        if identity.count(",") < 2:
            raise RigError(
                f"The {self.role} answers *IDN? with {identity[:60]!r}, which is no SCPI identity. "
                "Check its resource in the bench file."
            )
        self.accept(identity)


class Generator(_Scpi):
    def __init__(self, port: bench_file.Generator, library: str) -> None:
        super().__init__("generator", port, library)
        self._max_dbm = port.max_dbm

    @threaded
    def open(self, freq_ghz: float) -> None:
        self._greet()
        self._line.command("*CLS", "OUTP 0", "*RST")
        self._line.set("OUTP", 0, 0)
        self._line.set("FREQ", freq_ghz * 1e9, within=1.0)

    @threaded
    def tune(self, frequency_hz: float) -> None:
        self._line.set("FREQ", frequency_hz, within=1.0)
        self._line.ask("*OPC?")

    @threaded
    def set_level(self, level_dbm: float) -> None:
        if level_dbm > self._max_dbm:
            raise RigError(f"{level_dbm:g} dBm is above the generator's max_dbm in the bench file.")
        self._line.set("POW", round(level_dbm, 2), within=0.006)
        self._line.ask("*OPC?")

    @threaded
    def switch(self, on: bool) -> None:
        self._line.set("OUTP", int(on), 0)
        self._line.ask("*OPC?")

    def release(self) -> None:
        try:
            if self.identity and once_more_if_late(self._still_on):
                raise RigError("The generator keeps its output on.")
        finally:
            self._line.close()

    def _still_on(self) -> bool:
        self._line.send("OUTP 0")
        return bool(self._line.number("OUTP?"))


class ScpiSensor(_Scpi):
    repeats = 4
    poll_s: float  # between two calls of `buffered_w`
    _SETUP: tuple[str, ...]
    _FAST: tuple[str, ...]  # has it run freely, with no averaging, and give watts
    _APERTURE: tuple[str, float]

    def __init__(self, port: bench_file.Sensor, library: str) -> None:
        super().__init__("sensor", port, library)
        self._port = port
        self._averages = 0
        self._runs_freely = False

    @threaded
    def open(self, freq_ghz: float) -> None:
        self._greet()
        self.check_coverage(freq_ghz, self._port.max_ghz or self._known_ghz())
        self._freq_hz = freq_ghz * 1e9
        self._reset()

    @threaded
    def can_run_freely(self) -> bool:
        return self._line.ask_if_known(f"{self._FAST[0].split()[0]}?") is not None and (
            self._line.ask_if_known(f"{self._APERTURE[0]}?") is not None
        )

    @threaded
    def run_freely(self) -> float:
        """Start readings that follow each other for good, and return how many make a second."""
        line, (aperture, aperture_s) = self._line, self._APERTURE
        self._reset()
        self._runs_freely = True
        for command in self._FAST:
            line.command(command)
        line.set(aperture, aperture_s, within=aperture_s / 10)
        rate_hz = 1 / line.number(f"{aperture}?")
        line.command("INIT:CONT ON")
        return rate_hz

    @threaded
    def buffered_w(self) -> Floats:
        """Return the readings that it has made since the last call. There may be none."""
        if (query := self._buffer_query()) is None:
            return np.empty(0)
        reply = self._line.ask(query)
        with contextlib.suppress(ValueError):
            watts = np.array(reply.split(","), float)
            # A full buffer has lost readings, and it is not known which.
            if ((watts > -1e-3) & (watts <= _OVER_RANGE)).all():
                return watts if len(watts) < _NRP_BUFFER else np.empty(0)
        raise RigError(
            f"The sensor answered {query} with {reply[:40]!r}, which are not powers in watts. "
            "Check its input level, and that no other program controls it."
        )

    @threaded
    def zero(self) -> None:
        self._line.ask("CAL:ZERO:AUTO ONCE", "*OPC?", timeout_s=_ZERO_S)
        self._line.command()

    @threaded
    def read_dbm(self, expected_dbm: float | None) -> float:
        """Read the level, averaging the longer the weaker it is."""
        if self._runs_freely:
            self._reset()
        averages = self._port.averages if expected_dbm is None else self._needed(expected_dbm)
        while True:
            self._average(averages)
            power_dbm = once_more_if_late(self._measure_dbm)
            self._line.command()
            if self._needed(in_range(power_dbm, self._port)) <= 2 * averages:
                return power_dbm
            averages = self._needed(power_dbm)

    def _reset(self) -> None:
        self._line.command("*CLS", "*RST")
        # Without the automatic delay, a thermal sensor's reading leans toward the level before.
        common = ("INIT:CONT OFF", "TRIG:DEL:AUTO ON", "SENS:AVER:COUN:AUTO OFF")
        for command in (*common, *self._SETUP):
            self._line.command(command)
        self._line.set("SENS:FREQ", self._freq_hz, within=1e6)
        self._averages, self._runs_freely = 0, False
        self._average(self._port.averages)

    def _needed(self, power_dbm: float) -> int:
        count = _MOST_AVERAGES * (self._port.noise_db(power_dbm) / _GOAL_DB) ** 2
        return max(self._port.averages, min(_MOST_AVERAGES, 1 << int(count).bit_length()))

    def _average(self, count: int) -> None:
        if count != self._averages:  # some round it to a power of two
            self._line.set("SENS:AVER:COUN", count, within=count / 2)
            self._averages = count

    @property
    def _timeout_s(self) -> float:
        return self._port.timeout_s + _AVERAGE_S * (self._averages - self._port.averages)

    def _known_ghz(self) -> float | None:
        if nrp := re.search(r"NRP(\d+)[A-Z]", self.identity):
            return float(nrp[1])
        return next((ghz for model, ghz in _KEYSIGHT_GHZ.items() if model in self.identity), None)

    def _measure_dbm(self) -> float:
        raise NotImplementedError

    def _buffer_query(self) -> str | None:
        """Return the query that fetches its readings, or None if it has none yet."""
        raise NotImplementedError


class NrpSensor(ScpiSensor):
    _SETUP = ('SENS:FUNC "POW:AVG"', "FORMAT ASCII", "SENS:AVER:STAT ON", "SENS:AVER:TCON REP")
    _FAST = (
        *("SENS:POW:AVG:FAST ON", "TRIG:DEL:AUTO OFF", "TRIG:SOUR IMM", f"TRIG:COUN {_NRP_BUFFER}"),
        *(f"SENS:POW:AVG:BUFF:SIZE {_NRP_BUFFER}", "SENS:POW:AVG:BUFF:STAT ON"),
    )
    _APERTURE = "SENS:POW:AVG:APER", 0.0005
    poll_s = 0.1

    def _buffer_query(self) -> str | None:
        stored = self._line.status("SENS:POW:AVG:BUFF:COUN?")[0]
        return "SENS:POW:AVG:BUFF:DATA?" if stored else None

    def _measure_dbm(self) -> float:
        started_s = time.monotonic()
        condition = self._line.number("INIT:IMM", "STAT:OPER:COND?")
        while int(condition) & _MEASURING:
            waited_s = time.monotonic() - started_s
            if waited_s > self._timeout_s or self.closing.wait(waited_s / 10):
                raise RigError("The sensor's reading does not end. Raise its timeout_s.")
            condition = self._line.number("STAT:OPER:COND?")
        power_w = self._line.numbers("FETCH?")[0]  # some models send a list
        return to_db(1000 * power_w) if power_w > 0 else -math.inf


class KeysightSensor(ScpiSensor):
    _SETUP = ("UNIT:POW DBM", "FORM ASC", "TRIG:SOUR IMM")
    _FAST = ("DET:FUNC AVER", "SENS:MRAT FAST", "TRIG:DEL:AUTO OFF", "UNIT:POW W", "TRIG:COUN 200")
    _APERTURE = "SWE:APER", 0.001  # so that a block of the most readings lasts 0.2 s
    poll_s = 0.005

    def _buffer_query(self) -> str | None:
        return "FETC?"

    def _measure_dbm(self) -> float:
        return self._line.number("READ?", timeout_s=self._timeout_s)
