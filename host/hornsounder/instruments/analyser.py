"""Spectrum analysers: Keysight X-series, and Rohde & Schwarz FSW and FSV.

Every reading is a sweep across the tone, so that it holds the noise and the tone's frequency as
well as its power.
"""

import math
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from msgspec import Meta

from hornsounder.core.readings import Power, Trace
from hornsounder.core.units import Floats, from_db, to_db
from hornsounder.errors import InputError, RigError
from hornsounder.instruments import bench_file
from hornsounder.instruments.analyser_dialects import DIALECTS, KNOWN, MODELS
from hornsounder.instruments.base import Clock, Driver, threaded
from hornsounder.instruments.found_state import FoundState
from hornsounder.instruments.known_models import maker_of
from hornsounder.instruments.visa import Line

_LEAST_SPAN_RBW, _MOST_SPAN_RBW = 40, 500
_POINTS_PER_RBW = 5
_WIDER = 30  # the search for a tone that is not where it should be
_FOUND = 30.0  # a peak this far above the median is no noise, even with no averaging
_STEADY = 0.015  # the standard error to reach, as a share of the strongest pointing
_FIRST_VARIANCE = 0.002  # until fading has been seen
_PLAUSIBLE_DBM = (-250.0, 60.0)
_LOW_BAND_GHZ = 3.6  # above it, an X-series' preamplifier works only in its full band


class AnalyserTable(bench_file.Port, frozen=True, kw_only=True):
    dialect: Literal["keysight", "rohde-schwarz"] | None = None  # None: as its identity says
    rbw_hz: Annotated[float, Meta(ge=10, le=3e6)] = 10_000.0
    tone_within_ppm: Annotated[float, Meta(ge=0, le=1000)] = 5.0
    sweep_s: Annotated[float, Meta(ge=0.001, le=60)] = 0.1  # or longer, if its filter needs it
    max_sweeps: Annotated[int, Meta(ge=2, le=1000)] = 20  # for a strong pointing that fades
    attenuation_db: Annotated[float, Meta(ge=0, le=70)] = 10.0
    preamplifier: bool = False
    reference_level_dbm: Annotated[float, Meta(ge=-100, le=30)] = -10.0


class Analyser(Driver):
    """Sends no *RST. Its state is saved in a file on the instrument, and restored by `close`."""

    kind: ClassVar[str] = "stepped"
    Table: ClassVar[type] = AnalyserTable

    def __init__(self, table: AnalyserTable, library: str, clock: Clock) -> None:
        super().__init__("analyser", table)
        self._table = table
        self._line = Line("analyser", table, library)
        self._found = FoundState("analyser", self._line)
        self._tone_hz: float | None = None
        self._strongest_mw = self._previous_mw = 0.0
        self._fading = np.zeros(2)  # a weighted sum of sweeps' relative variances, and its weight
        self._last = b""
        self.settings: dict[str, Any] = {}

    @threaded
    def open(self, freq_ghz: float) -> None:
        table, line = self._table, self._line
        # The source errs by a share of the carrier, and a converter hands that on in hertz.
        within_hz = 1e3 * table.tone_within_ppm * (self.carrier_ghz or freq_ghz)
        span_hz = max(_LEAST_SPAN_RBW * table.rbw_hz, 2.5 * within_hz)
        if span_hz > _MOST_SPAN_RBW * table.rbw_hz:
            raise InputError(
                f"With rbw_hz = {table.rbw_hz:g}, a search of {table.tone_within_ppm:g} ppm is too "
                "slow. Widen rbw_hz, or share a frequency reference and lower tone_within_ppm."
            )
        if span_hz > freq_ghz * 1e9:
            raise InputError(
                f"A span of {span_hz / 1e6:g} MHz round {1e3 * freq_ghz:g} MHz comes too near to "
                "0 Hz, where the analyser shows a peak of its own. Lower rbw_hz or tone_within_ppm."
            )
        identity = line.identify()
        self.accept(identity)
        self._dialect = dialect = DIALECTS[
            table.dialect or maker_of("analyser", identity, MODELS, KNOWN)
        ]
        self._save_state()
        line.command("INIT:CONT OFF", "TRIG:SOUR IMM", *dialect.setup, "FORM REAL,32")
        self._found.override(dialect.for_noise)
        overridden = self._found.override(self._for_level(freq_ghz))
        line.set(dialect.reference_level, table.reference_level_dbm, within=0.1)
        line.set(dialect.attenuation, table.attenuation_db, within=0.1)
        if table.preamplifier:
            line.set(dialect.preamplifier, 1, within=0)
        else:
            line.attempt(f"{dialect.preamplifier} OFF")  # it may have none
        self._points = 2 * math.ceil(_POINTS_PER_RBW * span_hz / table.rbw_hz / 2) + 1
        line.set("SWE:POIN", self._points, within=0)
        self._tune(freq_ghz * 1e9)
        self._span_hz, self._rbw_hz = span_hz, self._set_band(span_hz, table.rbw_hz)
        self._speed_query = [dialect.too_fast] if line.ask_if_known(dialect.too_fast) else []
        self.settings = {
            "span_hz": span_hz,
            "rbw_hz": self._rbw_hz,
            "sweep_s": self._sweep_s,
            "attenuation_db": table.attenuation_db,
            "preamplifier": table.preamplifier,
            "reference_level_dbm": table.reference_level_dbm,
            "overridden": ", ".join(overridden),
        }

    @threaded
    def read(self) -> Trace:
        """Average sweeps in watts. A first sweep decides how many, and is then left out.

        To stop when the mean looks steady, or weak, would favour the moments when it has faded.
        """
        self._line.ask(f"{self._dialect.status}?")  # clears what latched while the antenna moved
        self._overloaded = False
        first = self._sweep()
        retuned = self._tone_hz is None and first.peak()[1] < _FOUND and self._search()
        if retuned:
            first = self._sweep()
        wanted = self._sweeps_wanted(*first.level_mw(self._follow(first)))
        traces = [self._sweep()]
        while len(traces) < wanted and not self.closing.is_set():
            traces.append(self._sweep())
        levels_mw = np.array([trace.level_mw(self._follow(trace)) for trace in traces])
        power_mw, noise_mw = levels_mw.mean(axis=0).tolist()
        error_mw = _error_mw(levels_mw[:, 0])
        self._strongest_mw, self._previous_mw = max(self._strongest_mw, power_mw), power_mw
        if power_mw > _FOUND * noise_mw:
            variance = len(traces) * (error_mw / power_mw) ** 2
            self._fading += (len(traces) - 1) * power_mw * np.array([variance, 1])
        marker = Power(
            to_db(power_mw),
            noise_dbm=to_db(noise_mw),
            error_db=to_db(1 + error_mw / power_mw),
            overloaded=self._overloaded,
            retuned=retuned,
            details={"sweeps": len(traces)},
        )
        if self._tone_hz and abs(self._tone_hz - self._centre_hz) > self._span_hz / 8:
            self._tune(self._tone_hz)
        mean_mw = np.mean([trace.power_mw for trace in traces], axis=0)
        return replace(traces[0], power_mw=mean_mw, marker=marker)

    def release(self) -> None:
        self._found.restore()

    def _save_state(self) -> None:
        line, dialect, found = self._line, self._dialect, self._found
        line.command("*CLS")
        mode = line.ask("INST:SEL?").strip("'\"")
        if mode not in ("SA", "SAN", "SANALYZER"):
            raise RigError(f"The analyser is in the mode {mode[:40]!r}. Select its spectrum mode.")
        found.remember(*dialect.unsaved)
        found.override(dialect.for_saving)
        found.save_in_file(dialect.store, dialect.load, dialect.file)

    def _for_level(self, freq_ghz: float) -> dict[str, str]:
        """Return the settings that a true level needs."""
        wanted = dict(self._dialect.for_level)
        if self._table.preamplifier and freq_ghz > _LOW_BAND_GHZ:
            wanted |= self._dialect.full_band
        if self.carrier_ghz:  # with no if_ghz, an offset may be how a converter is allowed for
            wanted["FREQ:OFFS"] = "0"
        return wanted

    def _tune(self, centre_hz: float) -> None:
        self._centre_hz = float(round(centre_hz))
        self._line.set("FREQ:CENT", self._centre_hz, within=1.0)

    def _set_band(self, span_hz: float, rbw_hz: float, *, wider: bool = False) -> float:
        """Set the span, the bandwidth and a sweep time to suit. Return the bandwidth that it chose.

        In this order, it is never set to sweep faster than its filter allows.
        """
        line = self._line
        line.attempt("SWE:TIME:AUTO ON")  # in an FFT, the time cannot be set
        if not wider:
            line.set("FREQ:SPAN", span_hz, within=1e-4 * span_hz + 1)
        line.set("BAND:RES", rbw_hz, within=rbw_hz / 2)
        line.command(f"BAND:VID {3 * rbw_hz:g}")
        if wider:
            line.set("FREQ:SPAN", span_hz, within=1e-4 * span_hz + 1)
        if line.number("SWE:TIME?") < self._table.sweep_s:
            line.attempt(f"SWE:TIME {self._table.sweep_s:g}")
        self._sweep_s = line.number("SWE:TIME?")
        return line.number("BAND:RES?")

    def _search(self) -> bool:
        """Look far and wide for a tone that has not been seen, and say if that moved the centre."""
        wider = min(_WIDER, 3e6 / self._rbw_hz, self._centre_hz / self._span_hz)  # clear of 0 Hz
        rbw_hz = self._set_band(wider * self._span_hz, wider * self._rbw_hz, wider=True)
        found_hz, ratio = self._sweep(wider * self._span_hz, rbw_hz).peak()
        self._set_band(self._span_hz, self._rbw_hz)
        elsewhere = ratio > _FOUND and abs(found_hz - self._centre_hz) > 0.45 * self._span_hz
        if elsewhere:
            self._tune(found_hz)
        return elsewhere

    def _follow(self, trace: Trace) -> float:
        found_hz, ratio = trace.peak()
        if ratio > _FOUND:
            self._tone_hz = found_hz
        return self._tone_hz or (found_hz if ratio > _FOUND / 6 else self._centre_hz)

    def _sweeps_wanted(self, power_mw: float, noise_mw: float) -> int:
        if self._overloaded or power_mw < _FOUND * noise_mw:
            return 2
        # This sweep may have fallen in a fade, so the pointing is taken to be stronger.
        share = min(max(2 * power_mw, self._previous_mw) / (self._strongest_mw or power_mw), 1.0)
        scatter, weight = self._fading
        variance = scatter / weight if weight else _FIRST_VARIANCE
        wanted = math.ceil(variance * (share / _STEADY) ** 2)
        return min(max(wanted, 4 if share > 0.1 else 2), self._table.max_sweeps)

    def _sweep(self, span_hz: float | None = None, rbw_hz: float | None = None) -> Trace:
        line, dialect = self._line, self._dialect
        timeout_s = self._table.timeout_s + 2 * self._sweep_s
        count = self._points * dialect.values_per_point
        values = line.array("<f4", count, dialect.sweep, timeout_s=timeout_s)
        level_dbm = values.reshape(self._points, -1)[:, -1].astype(float)
        # The event register latches only a change, so the condition is read as well.
        latched, present, *speed = line.status(
            f"{dialect.status}?", f"{dialect.status}:COND?", *self._speed_query
        )
        self._overloaded |= bool((latched | present) & dialect.overload_bits)
        if speed and speed[0] & dialect.too_fast_bit:
            raise RigError(
                "The analyser sweeps too fast to be calibrated. Raise its sweep_s, and check that "
                "nobody changes its settings during a scan."
            )
        if not _PLAUSIBLE_DBM[0] < level_dbm.min() < level_dbm.max() < _PLAUSIBLE_DBM[1] or (
            level_dbm.max() - level_dbm.min() < 1e-6
        ):
            raise RigError("The analyser's trace holds no real levels. Check its dialect.")
        last, self._last = self._last, level_dbm.tobytes()
        if last == self._last:
            raise RigError(
                "The analyser gave the same trace twice, so it is not sweeping. "
                "Check its trigger, and that no other program controls it."
            )
        span_hz, rbw_hz = span_hz or self._span_hz, rbw_hz or self._rbw_hz
        return Trace(from_db(level_dbm), self._centre_hz, span_hz, rbw_hz)


def _error_mw(powers_mw: Floats) -> float:
    """Return the standard error of the mean. Slow fading makes successive sweeps alike."""
    off_mw, count = powers_mw - powers_mw.mean(), len(powers_mw)
    if not (squares := float(off_mw @ off_mw)):
        return 0.0
    alike = min(max(float(off_mw[1:] @ off_mw[:-1]) / squares, 0.0), 0.8)
    return math.sqrt(squares / (count - 1) / count * (1 + alike) / (1 - alike))
