"""One sweep of a spectrum analyser: setting its band, taking its trace, and checking that."""

import math

from hornsounder.core.readings import Trace
from hornsounder.core.units import Floats, from_db
from hornsounder.errors import InputError, RigError
from hornsounder.instruments.analyser_dialects import Dialect
from hornsounder.instruments.visa import Line

FOUND = 30.0  # a peak this far above the median is no noise, even with no averaging
_LEAST_SPAN_RBW, _MOST_SPAN_RBW = 40, 500
_POINTS_PER_RBW = 5
_PLAUSIBLE_DBM = (-250.0, 60.0)
_COMPLETE = 1  # in the event status register


def span_for(rbw_hz: float, within_hz: float, centre_hz: float) -> float:
    """Return a span that holds a tone so far from the centre, with noise beside it."""
    span_hz = max(_LEAST_SPAN_RBW * rbw_hz, 2.5 * within_hz)
    if span_hz > _MOST_SPAN_RBW * rbw_hz:
        raise InputError(
            f"With rbw_hz = {rbw_hz:g}, a search of {within_hz / 1e3:g} kHz to each side is too "
            "slow. Widen rbw_hz, or share a frequency reference and lower tone_within_ppm."
        )
    if span_hz > centre_hz:
        raise InputError(
            f"A span of {span_hz / 1e6:g} MHz round {centre_hz / 1e6:g} MHz comes too near to "
            "0 Hz, where the analyser shows a peak of its own. Lower rbw_hz or tone_within_ppm."
        )
    return span_hz


class Sweeper:
    """Its attributes are as the analyser is set. `overloaded` holds until the next `clear`."""

    def __init__(self, line: Line, dialect: Dialect, timeout_s: float) -> None:
        self._line, self._dialect, self._timeout_s = line, dialect, timeout_s
        self._speed_query = [dialect.too_fast] if line.ask_if_known(dialect.too_fast) else []
        self._last = b""
        self.centre_hz = self.rbw_hz = self.sweep_s = math.nan
        self.span_hz, self.points = math.inf, 0
        self.overloaded = False

    def tune(self, centre_hz: float) -> None:
        self.centre_hz = float(round(centre_hz))
        self._line.set("FREQ:CENT", self.centre_hz, within=1.0)

    def set_band(self, span_hz: float, rbw_hz: float, least_s: float = 0.0) -> None:
        """Set the span, the bandwidth, and points and a sweep time to suit.

        In this order, it is never set to sweep faster than its filter allows.
        """
        line, wider = self._line, span_hz > self.span_hz
        self._set_points(2 * math.ceil(round(_POINTS_PER_RBW * span_hz / rbw_hz / 2, 6)) + 1)
        if not self.span_hz:  # which has no automatic sweep time
            self._set_span(span_hz)
        line.attempt("SWE:TIME:AUTO ON")  # in an FFT, the time cannot be set
        if not wider:
            self._set_span(span_hz)
        self._set_rbw(rbw_hz)
        self._set_span(span_hz)
        if line.number("SWE:TIME?") < least_s:
            line.attempt(f"SWE:TIME {least_s:g}")
        self.sweep_s = line.number("SWE:TIME?")

    def set_zero_span(self, rbw_hz: float, sweep_s: float, rate_hz: float) -> None:
        self._set_span(0.0)
        self._set_rbw(rbw_hz)
        self._set_points(round(sweep_s * rate_hz) + 1)
        self._line.set("SWE:TIME", sweep_s, within=sweep_s / 20)
        self.sweep_s = self._line.number("SWE:TIME?")

    def clear(self) -> None:
        """Forget any overload so far."""
        self._line.ask(f"{self._dialect.status}?")
        self.overloaded = False

    def sweep(self) -> Trace:
        """Sweep once, and wait for the trace."""
        dialect, timeout_s = self._dialect, self._timeout_s + 2 * self.sweep_s
        count = self.points * dialect.values_per_point
        values = self._line.array("<f4", count, dialect.sweep, timeout_s=timeout_s)
        level_dbm = self._checked(values.reshape(self.points, -1)[:, -1].astype(float))
        return Trace(from_db(level_dbm), self.centre_hz, self.span_hz, self.rbw_hz)

    def start(self) -> None:
        """Start a sweep that is too long to wait for. `ended` and `fetch_dbm` follow."""
        self.clear()
        self._line.command("*CLS", "INIT:IMM;*OPC")

    def ended(self) -> bool:
        return bool(self._line.status("*ESR?")[0] & _COMPLETE)

    def fetch_dbm(self) -> Floats:
        return self._checked(self._line.array("<f4", self.points, "TRAC? TRACE1").astype(float))

    def abort(self) -> None:
        self._line.command("ABOR")

    def _set_span(self, span_hz: float) -> None:
        if span_hz != self.span_hz:
            self._line.set("FREQ:SPAN", span_hz, within=1e-4 * span_hz + 1)
            self.span_hz = span_hz

    def _set_rbw(self, rbw_hz: float) -> None:
        if rbw_hz != self.rbw_hz:
            self._line.set("BAND:RES", rbw_hz, within=rbw_hz / 2)
            self._line.command(f"BAND:VID {3 * rbw_hz:g}")
            self.rbw_hz = self._line.number("BAND:RES?")

    def _set_points(self, points: int) -> None:
        if points != self.points:
            self._line.set("SWE:POIN", points, within=0)
            self.points = points

    def _checked(self, level_dbm: Floats) -> Floats:
        dialect = self._dialect
        # The event register latches only a change, so the condition is read as well.
        latched, present, *speed = self._line.status(
            f"{dialect.status}?", f"{dialect.status}:COND?", *self._speed_query
        )
        self.overloaded |= bool((latched | present) & dialect.overload_bits)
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
        return level_dbm
