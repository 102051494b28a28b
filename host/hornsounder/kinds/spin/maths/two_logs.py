"""A link from another sounder's two logs: one of angles and one of powers, each with its clock.

`alignment` finds when the powers were read, `joining` lays the stays of both ways end to end, and
`logged_readings` reduces them as it does one table. Here the logs are made fit for those steps.
"""

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from hornsounder.core.link import Link
from hornsounder.core.units import Floats, Ints, from_db
from hornsounder.core.verdict import finding
from hornsounder.errors import DataError, InputError
from hornsounder.kinds.spin.maths.alignment import MOST_LAG_S, Alignment, Run, align, with_alignment
from hornsounder.kinds.spin.maths.angle_log import AngleLog, in_order, without_ties
from hornsounder.kinds.spin.maths.blunting import AVERAGED
from hornsounder.kinds.spin.maths.joining import spliced
from hornsounder.kinds.spin.maths.logged_readings import reduce_readings
from hornsounder.kinds.spin.maths.motion import cells_of
from hornsounder.kinds.spin.maths.peak_uncertainty import lobe_width_deg
from hornsounder.kinds.spin.maths.reduction import MIN_TURNS, SpinScan
from hornsounder.kinds.spin.maths.resample import BEAMWIDTH_DEG

_GAP_STEPS, _GAP_DEG = 5, 10.0  # after a gap of more than both, the lag may be another
_OTHER_BEAM = 1.5  # times as wide or as narrow as was assumed
_LEAST_PASS_DEG, _LEAST_RETURN_DEG = 30.0, 180.0
_FARTHEST_LAG_S, _SECTORS = 30.0, 72
_CLEAR = 3.0  # times the fit that noise alone gives
_AS_GOOD, _BETTER = 0.98, 1.05  # ratios of two lags' fits
_MOST_OFF_DEG = 3.0  # between the angles of a stated lag and of the one that was found
_MOST_RIPPLE = 0.04  # of the speed; a wrong lag may then cost 0.5 dB
_UNKNOWN = "angle-unknown"
_NO_TURN = "No power was read while the horn turned. Check the logs' times."
_NO_LAG = (
    "The powers do not show their lag behind the angles.",
    "For the angle, log a stronger signal and more turns, and slow down for a whole turn before "
    "turning back. If the clocks may differ by seconds, say by about how much with --lag-ms.",
)
_ONE_WAY = "The horn turns one way only, which does not show the lag between the logs."
_NO_ONE_LAG = "No lobe stays in one place from turn to turn, so no one lag may hold throughout."
_GIVE_LAG = "For the angle, log turns of both ways, or give the exact lag with --lag-ms."


def reduce_logs(
    angle_time_s: Floats,
    azimuth_deg: Floats,
    time_s: Floats,
    power_dbm: Floats,
    *,
    lag_ms: float | None = None,
    **sounder: Any,
) -> Link:
    """Return the link of the two logs. A blank is NaN, and `sounder` is for `reduce_readings`.

    The powers' times are `lag_ms` later than the angles'. For a horn that turns one way, that is
    taken as exact. For one that turns both ways, it is where the search for the lag starts.
    """
    if lag_ms is not None and not math.isfinite(lag_ms):
        raise InputError(f"lag_ms must be a finite number, not {lag_ms}.")
    angles = AngleLog(angle_time_s, azimuth_deg)
    time_s, power_dbm = in_order(time_s, power_dbm, "powers")
    _check_overlap(angles, time_s - angles.start_s, lag_ms)
    stated_s, rough_s = (lag_ms or 0) / 1e3, 0.0
    time_s = without_ties(time_s - angles.start_s - stated_s, angles.top_deg_per_s, "powers")
    if not angles.steady(angles.time_s, MOST_LAG_S).all() or lag_ms is None:
        rough_s = _rough_lag_s(angles, time_s, from_db(power_dbm), stated=lag_ms is not None)
    time_s = time_s - rough_s
    near = (time_s > -MOST_LAG_S) & (time_s < angles.time_s[-1] + MOST_LAG_S)
    time_s, power_dbm = time_s[near], power_dbm[near]
    if not _passes(angles, time_s, _LEAST_PASS_DEG):
        raise DataError(_NO_TURN)
    both_ways, runs = len(set(_ways(angles, time_s))) > 1, _runs(angles, time_s, power_dbm)

    def reduced(width_deg: float) -> tuple[Link, Alignment, str]:
        """Return the link, its alignment, and why a stated lag does not give its angle."""
        aligned = align(angles.time_s, angles.angle_deg, runs, beamwidth_deg=width_deg)
        read_s, why = np.concatenate(aligned.times_s), ""
        if aligned.lag_s is not None:
            off_s = rough_s + aligned.lag_s
            aligned = replace(aligned, lag_s=stated_s + off_s)
            slack_s = _MOST_OFF_DEG / angles.top_deg_per_s + 4 * (aligned.lag_uncertainty_s or 0)
            if abs(off_s) > slack_s:
                why = f"The changes of speed suggest a lag of {1e3 * (stated_s + off_s):.0f} ms."
        if lag_ms is not None and not both_ways and not why:  # only drift and jitter are taken off
            read_s += rough_s - np.mean(read_s - time_s)
        elif aligned.lag_s is None:
            return _link_at_any_lag(angles, read_s, power_dbm, sounder), aligned, why
        return _link(angles, read_s, power_dbm, sounder), aligned, why

    beam_deg = sounder.get("beamwidth_deg")
    link, aligned, why = reduced(beam_deg or BEAMWIDTH_DEG)
    if not beam_deg and link.heard and link.spectrum is not None:
        lobe_deg = float(np.clip(lobe_width_deg(link.spectrum), 1, 90))
        if not 1 / _OTHER_BEAM < lobe_deg / BEAMWIDTH_DEG < _OTHER_BEAM:
            link, aligned, why = reduced(lobe_deg)
    readings = int(np.isfinite(power_dbm).sum())
    link = replace(link, samples=readings, samples_lost=len(power_dbm) - readings)
    # The reduction has judged the steps. A wide lobe shows averaging only against a known beam.
    said = {_UNKNOWN, "coarse-scan", None if beam_deg else AVERAGED}
    aligned = replace(aligned, findings=tuple(f for f in aligned.findings if f.flag not in said))
    if not both_ways:
        return _of_one_way(link, aligned, _ONE_WAY if lag_ms is None else why)
    if aligned.lag_s is None:
        aligned = Alignment([], findings=(*aligned.findings, finding(_UNKNOWN, *_NO_LAG)))
    return with_alignment(link, aligned, angles.rounding_deg)


def _of_one_way(link: Link, aligned: Alignment, why_no_angle: str) -> Link:
    """Return the link with the stated lag's angle, unless something speaks against that."""
    # A turn or two are too few to be laid on each other, or to be blurred by a drift.
    coherent, findings = aligned.coherent or link.turns < MIN_TURNS, aligned.findings
    if not coherent or any(found.flag == "readings-slipped" for found in findings):
        why_no_angle = why_no_angle or _NO_ONE_LAG
    if why_no_angle:
        findings += (finding(_UNKNOWN, why_no_angle, _GIVE_LAG),)
    drift = aligned.drift_ppm, aligned.drift_uncertainty_ppm
    shape = Alignment([], None, None, *drift, coherent=coherent, findings=findings)
    return replace(with_alignment(link, shape), aoa_deg=None if why_no_angle else link.aoa_deg)


def _runs(angles: AngleLog, time_s: Floats, power_dbm: Floats) -> list[Run]:
    steps_s = np.diff(time_s)
    gap_s = max(_GAP_STEPS * float(np.median(steps_s)), _GAP_DEG / angles.top_deg_per_s)
    cuts = np.flatnonzero(steps_s > gap_s) + 1
    # A long rest on the lobe would outweigh the turns.
    turning_mw = np.where(angles.way(time_s), from_db(power_dbm), np.nan)
    return list(map(Run, np.split(time_s, cuts), np.split(turning_mw, cuts)))


def _check_overlap(angles: AngleLog, time_s: Floats, lag_ms: float | None) -> None:
    first_s, last_s = time_s[[0, -1]] - (lag_ms or 0) / 1e3
    if first_s > angles.time_s[-1] or last_s < 0:
        raise InputError(
            f"The logs do not overlap{', even with --lag-ms' * (lag_ms is not None)}: the angles "
            f"run for {angles.time_s[-1]:.1f} s from {angles.start_s:.3f} s, and the powers for "
            f"{np.ptp(time_s):.1f} s from {angles.start_s + time_s[0]:.3f} s. Say by how much the "
            f"powers' clock is ahead, which is --lag-ms {1e3 * time_s[0]:.0f} if they started "
            "together. It must be right to a second if the horn turns both ways, and exact if not."
        )


def _rough_lag_s(angles: AngleLog, time_s: Floats, power_mw: Floats, *, stated: bool) -> float:
    """Return the lag at which the alignment is to start, or 0 if no lobe shows.

    Two programs are seldom started within a second. A lag fits as well as the mean level at each
    angle then accounts for the levels, and correlations give those means for all lags at once.
    A motion that repeats also fits at wrong lags, some of which mirror the spectrum. Then only the
    user can say.
    """
    repeats = np.count_nonzero(np.diff(_ways(angles, angles.time_s))) > 1
    tick_s = 360 / _SECTORS / angles.top_deg_per_s
    if (cells := cells_of([(time_s, power_mw)], tick_s)) is None:
        return 0.0
    tick = np.rint((cells.time_s - time_s[0]) / tick_s).astype(np.intp)
    level, reach = cells.level - cells.level.mean(), int(_FARTHEST_LAG_S / tick_s) + 1
    ticks_s = time_s[0] + tick_s * np.arange(-reach, tick[-1] + reach + 1)
    sector = np.where(angles.known(ticks_s), angles.at(ticks_s) * _SECTORS // 360 % _SECTORS, -1)
    size = 1 << len(sector).bit_length()
    read = np.fft.rfft([np.bincount(tick, level), np.bincount(tick)], size).conj()
    fit = np.zeros(2 * reach + 1)
    for number in range(_SECTORS):
        total, count = np.fft.irfft(np.fft.rfft(sector == number, size) * read)[:, : len(fit)]
        fit += total**2 / count.clip(1)
    lags_s = tick_s * np.arange(reach, -reach - 1, -1)
    within = np.abs(lags_s) < MOST_LAG_S
    near, far = (np.where(some, fit, -1).argmax() for some in (within, ~within))
    if fit.max() < _CLEAR * _SECTORS * level.var():
        return 0.0
    if repeats and not stated and fit[far] > _AS_GOOD * fit[near]:
        raise InputError(
            "The horn's motion repeats, and the powers also fit it if their clock is "
            f"{lags_s[far]:.1f} s ahead. If it is, give --lag-ms {1e3 * lags_s[far]:.0f}. If the "
            "clocks agree to a second, give --lag-ms 0."
        )
    return float(lags_s[far if fit[far] > _BETTER * fit[near] and not repeats else near])


def _ways(angles: AngleLog, time_s: Floats) -> list[float]:
    return [way for way, _ in _passes(angles, time_s, _LEAST_RETURN_DEG)]


def _passes(angles: AngleLog, time_s: Floats, least_deg: float) -> list[tuple[float, Ints]]:
    """Return the way and the rows of each pass between reversals that is at least that long."""
    way = angles.way(time_s)
    rows = np.flatnonzero(way)
    passes = np.split(rows, np.flatnonzero(np.diff(way[rows])) + 1) if len(rows) else []
    return [(way[own[0]], own) for own in passes if np.ptp(angles.at(time_s[own])) >= least_deg]


def _link(angles: AngleLog, time_s: Floats, power_dbm: Floats, sounder: dict[str, Any]) -> Link:
    """Return the link of the readings that were taken at those times while the horn turned."""
    order = time_s.argsort(kind="stable")
    time_s, power_dbm = time_s[order], power_dbm[order]
    if not (passes := _passes(angles, time_s, _LEAST_PASS_DEG)):
        raise DataError(_NO_TURN)
    # Splicing only carries the powers, so they stay in dBm, with their blanks and their -inf.
    scan = spliced(
        [(SpinScan(angles.at(time_s[own]), power_dbm[own]), time_s[own]) for _, own in passes]
    )
    link = reduce_readings(scan.azimuth_deg, scan.power_mw, lag_ms=0, **sounder)
    return replace(link, rpm=float(passes[0][0]) * angles.top_deg_per_s / 6)


def _link_at_any_lag(
    angles: AngleLog, time_s: Floats, power_dbm: Floats, sounder: dict[str, Any]
) -> Link:
    """Use only turns at a steady speed, which a wrong lag merely turns. Flag a link without any."""
    steady = angles.steady(time_s, MOST_LAG_S)
    rows = np.flatnonzero(steady)
    if len(set(_ways(angles, time_s[rows]))) > 1:
        # Each way turns it otherwise, so a turn spliced of two may hold the lobe twice, or never.
        for _, own in _passes(angles, time_s[rows], 0):
            turn = angles.at(time_s[rows[own]]) // 360
            steady[rows[own]] = (turn > turn.min()) & (turn < turn.max())
    if steady.any() and angles.ripple(time_s[steady]) < _MOST_RIPPLE:
        with contextlib.suppress(DataError):
            return _link(angles, time_s[steady], power_dbm[steady], sounder)
    reason = "No turn keeps a steady speed, so the unknown lag may move the path gain too."
    unsure = finding("lag-unknown", reason, "Log more turns, at a steady speed and both ways.")
    return _link(angles, time_s, power_dbm, sounder).with_findings(unsure)
