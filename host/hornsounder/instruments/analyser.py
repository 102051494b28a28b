"""Spectrum analysers: Keysight X-series, and Rohde & Schwarz FSW and FSV.

Every reading is a sweep across the tone, so that it holds the noise and the tone's frequency as
well as its power. Behind a spinning horn it streams in zero span instead.
"""

import math
from collections.abc import AsyncGenerator, Callable
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from msgspec import Meta

from hornsounder.core.powers import Powers
from hornsounder.core.readings import Power, Trace
from hornsounder.core.units import Floats, to_db
from hornsounder.errors import RigError
from hornsounder.instruments import bench_file
from hornsounder.instruments.analyser_dialects import DIALECTS, KNOWN, MODELS
from hornsounder.instruments.analyser_stream import ZeroSpan
from hornsounder.instruments.analyser_sweeps import FOUND, Sweeper, span_for
from hornsounder.instruments.base import Clock, Driver, threaded
from hornsounder.instruments.found_state import FoundState
from hornsounder.instruments.known_models import maker_of
from hornsounder.instruments.visa import Line

_WIDER = 30  # the search for a tone that is not where it should be
_STEADY = 0.015  # the standard error to reach, as a share of the strongest pointing
_FIRST_VARIANCE = 0.002  # until fading has been seen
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
        self._table, self._clock = table, clock
        self._line = Line("analyser", table, library)
        self._found = FoundState("analyser", self._line)
        self._tone_hz: float | None = None
        self._strongest_mw = self._previous_mw = 0.0
        self._fading = np.zeros(2)  # a weighted sum of sweeps' relative variances, and its weight
        self._streamed = False  # so it may be in the middle of a sweep in zero span
        self.settings: dict[str, Any] = {}

    @threaded
    def open(self, freq_ghz: float) -> None:
        table, line = self._table, self._line
        # The source errs by a share of the carrier, and a converter hands that on in hertz.
        self._within_hz = 1e3 * table.tone_within_ppm * (self.carrier_ghz or freq_ghz)
        self._centre_hz = freq_ghz * 1e9
        self._span_hz = span_for(table.rbw_hz, self._within_hz, self._centre_hz)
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
        self._sweeper = Sweeper(line, dialect, table.timeout_s)
        self._set_band()
        self.settings = {
            "span_hz": self._span_hz,
            "rbw_hz": self._sweeper.rbw_hz,
            "sweep_s": self._sweeper.sweep_s,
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
        sweeper = self._sweeper
        if self._streamed:
            sweeper.abort()
            self._set_band()
            self._streamed = False
        sweeper.clear()  # of what latched while the antenna moved
        first = sweeper.sweep()
        retuned = self._tone_hz is None and first.peak()[1] < FOUND and self._search()
        if retuned:
            first = sweeper.sweep()
        wanted = self._sweeps_wanted(*first.level_mw(self._follow(first)))
        traces = [sweeper.sweep()]
        while len(traces) < wanted and not self.closing.is_set():
            traces.append(sweeper.sweep())
        levels_mw = np.array([trace.level_mw(self._follow(trace)) for trace in traces])
        power_mw, noise_mw = levels_mw.mean(axis=0).tolist()
        error_mw = _error_mw(levels_mw[:, 0])
        self._strongest_mw, self._previous_mw = max(self._strongest_mw, power_mw), power_mw
        if power_mw > FOUND * noise_mw:
            variance = len(traces) * (error_mw / power_mw) ** 2
            self._fading += (len(traces) - 1) * power_mw * np.array([variance, 1])
        marker = Power(
            to_db(power_mw),
            noise_dbm=to_db(noise_mw),
            error_db=to_db(1 + error_mw / power_mw),
            overloaded=sweeper.overloaded,
            retuned=retuned,
            details={"sweeps": len(traces)},
        )
        if self._tone_hz and abs(self._tone_hz - self._centre_hz) > self._span_hz / 8:
            self._tune(self._tone_hz)
        mean_mw = np.mean([trace.power_mw for trace in traces], axis=0)
        return replace(traces[0], power_mw=mean_mw, marker=marker)

    def stream(self) -> AsyncGenerator[Powers, None]:
        """Yield sweeps in zero span, for a spinning horn."""
        self._streamed = True
        tone = {"centre_hz": self._centre_hz, "within_hz": self._within_hz}
        rbw_hz = self._table.rbw_hz
        return ZeroSpan(self._sweeper, self._call, self._clock, rbw_hz=rbw_hz, **tone).blocks()

    def release(self) -> None:
        self._found.restore(*["ABOR"] * self._streamed)

    @threaded
    def _call(self, job: Callable[[], Any]) -> Any:
        return job()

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
        self._sweeper.tune(centre_hz)
        self._centre_hz = self._sweeper.centre_hz

    def _set_band(self, wider: float = 1.0) -> None:
        table = self._table
        self._tune(self._centre_hz)
        self._sweeper.set_band(wider * self._span_hz, wider * table.rbw_hz, table.sweep_s)

    def _search(self) -> bool:
        """Look far and wide for a tone that has not been seen, and say if that moved the centre."""
        clear_of_zero = self._centre_hz / self._span_hz
        self._set_band(min(_WIDER, 3e6 / self._table.rbw_hz, clear_of_zero))
        found_hz, ratio = self._sweeper.sweep().peak()
        self._set_band()
        elsewhere = ratio > FOUND and abs(found_hz - self._centre_hz) > 0.45 * self._span_hz
        if elsewhere:
            self._tune(found_hz)
        return elsewhere

    def _follow(self, trace: Trace) -> float:
        found_hz, ratio = trace.peak()
        if ratio > FOUND:
            self._tone_hz = found_hz
        return self._tone_hz or (found_hz if ratio > FOUND / 6 else self._centre_hz)

    def _sweeps_wanted(self, power_mw: float, noise_mw: float) -> int:
        if self._sweeper.overloaded or power_mw < FOUND * noise_mw:
            return 2
        # This sweep may have fallen in a fade, so the pointing is taken to be stronger.
        share = min(max(2 * power_mw, self._previous_mw) / (self._strongest_mw or power_mw), 1.0)
        scatter, weight = self._fading
        variance = scatter / weight if weight else _FIRST_VARIANCE
        wanted = math.ceil(variance * (share / _STEADY) ** 2)
        return min(max(wanted, 4 if share > 0.1 else 2), self._table.max_sweeps)


def _error_mw(powers_mw: Floats) -> float:
    """Return the standard error of the mean. Slow fading makes successive sweeps alike."""
    off_mw, count = powers_mw - powers_mw.mean(), len(powers_mw)
    if not (squares := float(off_mw @ off_mw)):
        return 0.0
    alike = min(max(float(off_mw[1:] @ off_mw[:-1]) / squares, 0.0), 0.8)
    return math.sqrt(squares / (count - 1) / count * (1 + alike) / (1 - alike))
