"""A link from another sounder's readings: wrapped angles, no turn count, perhaps blanks."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hornsounder.core.antenna import gaussian_azimuth_gain_db
from hornsounder.core.link import Link
from hornsounder.core.local_mean import standing_echo_uncertainty_db
from hornsounder.core.units import Floats, from_db
from hornsounder.core.verdict import finding
from hornsounder.errors import DataError, InputError
from hornsounder.kinds.spin.maths.alignment import Alignment, Run, align, with_alignment
from hornsounder.kinds.spin.maths.blunting import COARSE_BEAMS, step_findings
from hornsounder.kinds.spin.maths.logged_angles import (
    one_way,
    time_order,
    turned_deg,
    unround,
    unwrap,
)
from hornsounder.kinds.spin.maths.reduction import MIN_TURNS, SpinScan, reduce_scan
from hornsounder.kinds.spin.maths.resample import BEAMWIDTH_DEG, gap_deg

MAX_LAG_MS = 10_000
_CLEAR_SIGMAS = 3.0  # a lag that is found, and is less, is taken as 0
_WEAK_SHARE = 0.01
_NULL_SHARE = 0.1
_LONGEST_SKIP_BEAMS = 1.2
_NARROW_DEG = 0.8 * BEAMWIDTH_DEG
_LOBE_EDGE = 0.05  # of the peak
_GAUSSIAN_AREA_BEAMS = 1.505  # (∫g)² / ∫g², in half-power widths
_ROUNDED_SHARE = 0.15  # of the power: its rounding then costs 0.05 dB at worst


class _Readings(NamedTuple):
    azimuth_deg: Floats  # unwrapped
    power_dbm: Floats
    time_s: Floats | None


def reduce_readings(
    azimuth_deg: Floats,
    power_dbm: Floats,
    time_s: Floats | None = None,
    *,
    tx_power_dbm: float,
    elevation_gain_db: float,
    tx_attenuation_db: float = 0.0,
    noise_dbm: float | None = None,
    heading_deg: float = 0.0,
    beamwidth_deg: float | None = None,
    averaged: bool = False,
    lag_ms: float | None = None,
) -> Link:
    """Return the link of a turning antenna's readings. A blank reading is NaN.

    With `noise_dbm`, that much is taken off every reading. Steps and gaps are judged against
    `beamwidth_deg`, or else against the width of the scan's own main lobe. Readings that are
    `averaged` have lost their fading, and give no K-factor. Each power is `lag_ms` older than
    the angle in its row; without it, a horn that turns both ways shows its lag.
    """
    if beamwidth_deg is not None and not 0 < beamwidth_deg <= 180:
        raise InputError(f"beamwidth_deg must be above 0 and at most 180, not {beamwidth_deg:g}.")
    if lag_ms is not None and not 0 <= lag_ms <= MAX_LAG_MS:
        raise InputError(f"lag_ms must be from 0 to {MAX_LAG_MS}, not {lag_ms:g}.")
    rows = np.flatnonzero(np.isfinite(azimuth_deg))
    readings = int(np.isfinite(power_dbm[rows]).sum())
    if readings < 2:
        raise DataError("The scan has no readings to use. Check its azimuth and power columns.")
    times_s = None if time_s is None else time_s[rows]
    given, aligned = _in_order(_Readings(azimuth_deg[rows], power_dbm[rows], times_s)), None
    if lag_ms is None and (aligned := _own_lag(given, beamwidth_deg or BEAMWIDTH_DEG)):
        lag_s, clear_s = aligned.lag_s or 0.0, _CLEAR_SIGMAS * (aligned.lag_uncertainty_s or 0)
        lag_ms = 1e3 * lag_s * (abs(lag_s) > clear_s)
    sweep, rounded_share, lag_deg = _sweep(*given, lag_ms)

    def reduced(width_deg: float) -> Link:
        noise_mw = 0.0 if noise_dbm is None else from_db(noise_dbm)
        scan = _scan(sweep, width_deg, noise_mw, heading_deg)
        return reduce_scan(scan, tx_power_dbm - tx_attenuation_db + elevation_gain_db)

    link = reduced(beamwidth_deg or BEAMWIDTH_DEG)
    width_deg = beamwidth_deg or _lobe_width_deg(link)
    # A wide lobe may be several rays in a narrow beam, so it never excuses a gap.
    if beamwidth_deg is None and width_deg < _NARROW_DEG:
        link = narrow if (narrow := reduced(width_deg)).turns else _with_gaps(link, width_deg)
    if link.path_gain_db is None:
        span_deg = np.ptp(unwrap(azimuth_deg[rows]))
        remedy = (
            "check that azimuth is in degrees"
            if span_deg < 300
            else "fill in the missing readings, with -inf for those under the sounder's floor"
        )
        raise DataError(
            f"The scan covers {span_deg:.0f}° and holds no complete turn without a gap. "
            f"Path gain needs every direction: {remedy}."
        )
    steps_deg = np.abs(np.diff(sweep.azimuth_deg))
    step_deg = float(np.median(steps_deg[steps_deg > 0]))
    link = link.with_findings(*step_findings(step_deg, width_deg, stated=bool(beamwidth_deg)))
    if link.heard and link.spectrum is not None:
        echo_db = standing_echo_uncertainty_db(link.spectrum)
        link = replace(link, standing_echo_uncertainty_db=echo_db)
    if averaged and not link.censored:
        link = replace(link, k_factor_db=None, k_factor_note="readings were averaged")
    if lag_ms is None:
        link = _with_unknown_lag(link, averaged=averaged)
    elif averaged and 2 * lag_deg > COARSE_BEAMS * width_deg and "coarse-scan" not in link.flags:
        reason = f"Each reading is a mean over about {2 * lag_deg:.0f}°, which blunts the lobe."
        remedy = "Take the azimuth gain as a lower limit, or turn more slowly."
        link = link.with_findings(finding("coarse-scan", reason, remedy))
    if link.turns < MIN_TURNS:
        link = link.with_findings(finding("few-turns", f"Complete turns: {link.turns}."))
    if rounded_share > _ROUNDED_SHARE:
        reason = "Angles in whole degrees, from an uneven sweep, can cost 0.3 dB and 0.5°."
        link = link.with_findings(finding("rounded-angles", reason))
    if beamwidth_deg is not None:  # only its width is known, so the beam is taken as Gaussian
        nominal_db = gaussian_azimuth_gain_db(beamwidth_deg)
        link = replace(link, rx_beamwidth_deg=beamwidth_deg, nominal_azimuth_gain_db=nominal_db)
    link = with_alignment(link, aligned) if aligned else link
    lost = len(power_dbm) - readings
    return replace(link, samples=readings, samples_lost=lost, elevation_gain_db=elevation_gain_db)


def _scan(sweep: _Readings, beamwidth_deg: float, noise_mw: float, heading_deg: float) -> SpinScan:
    """Return the sweep with its harmless gaps filled, and its other missing readings left out."""
    azimuth_deg, power_dbm, time_s = _closed(sweep, beamwidth_deg)
    given, every = np.arange(len(power_dbm)), _with_skipped_rows(azimuth_deg, beamwidth_deg)
    azimuth_deg = np.interp(every, given, azimuth_deg)
    power_dbm = np.where(every % 1, np.nan, power_dbm[every.astype(int)])
    power_mw = _fill_weak_directions(azimuth_deg, power_dbm, beamwidth_deg)
    kept = np.isfinite(power_mw)
    return SpinScan(
        azimuth_deg[kept] + heading_deg,
        power_mw[kept] - noise_mw,
        None if time_s is None else np.interp(every[kept], given, time_s),
        noise_mw,
        beamwidth_deg=beamwidth_deg,
    )


def _lobe_width_deg(link: Link) -> float:
    """Return the main lobe's half-power width, from its area so that fading hardly moves it."""
    if link.spectrum is None or not link.heard:
        return BEAMWIDTH_DEG
    lobe = np.roll(link.spectrum, 180 - link.spectrum.argmax()) / link.spectrum.max()
    edges = np.r_[-1, np.flatnonzero(lobe < _LOBE_EDGE), 360]
    after = edges.searchsorted(180)
    lobe = lobe[edges[after - 1] + 1 : edges[after]]
    return float(lobe.sum() ** 2 / (lobe @ lobe)) / _GAUSSIAN_AREA_BEAMS


def _with_gaps(link: Link, width_deg: float) -> Link:
    reason = f"Every turn has a gap that could hide part of a lobe {width_deg:.1f}° wide."
    return link.with_findings(finding("coarse-scan", reason))


def _with_unknown_lag(link: Link, *, averaged: bool) -> Link:
    """Say that the angle may be off. Only readings that are known to be averaged get a flag."""
    if link.aoa_deg is None:
        return link
    reason = "The lag of the powers behind their angles is unknown, and is taken as 0."
    if link.rpm:
        reason += f" Each millisecond of it moves the angle by {0.006 * abs(link.rpm):.2g}°."
    found = finding("lag-unknown", reason)
    if averaged:
        return link.with_findings(found)
    return replace(link, notes=(*link.notes, f"{reason} {found.remedy}"))


def _in_order(given: _Readings) -> _Readings:
    """Return the readings in order of time, or as they are and with no times if those are amiss."""
    azimuth_deg, power_dbm, time_s = given
    if time_s is None or not np.isfinite(time_s).all():
        return given._replace(time_s=None)
    if (order := time_order(time_s, azimuth_deg)) is None:
        return given._replace(time_s=None)
    return _Readings(azimuth_deg[order], power_dbm[order], time_s[order])


def _own_lag(given: _Readings, beamwidth_deg: float) -> Alignment | None:
    """Return the alignment of readings that turn both ways, if they show their lag."""
    azimuth_deg, power_dbm, time_s = given
    if time_s is None or not (np.diff(time_s) > 0).all() or one_way(azimuth_deg)[0] is None:
        return None
    time_s = time_s - time_s[0]
    runs = [Run(time_s, from_db(power_dbm))]
    aligned = align(time_s, unwrap(azimuth_deg), runs, beamwidth_deg=beamwidth_deg)
    slipped = any(found.flag == "readings-slipped" for found in aligned.findings)
    return None if slipped or aligned.lag_s is None else replace(aligned, findings=())


def _sweep(
    azimuth_deg: Floats, power_dbm: Floats, time_s: Floats | None, lag_ms: float | None
) -> tuple[_Readings, float, float]:
    """Return one sweep, the share of its power at angles still rounded, and its usual lag in °."""
    lag_deg = np.zeros(len(azimuth_deg))
    if lag_ms:
        if time_s is None or not np.median(np.diff(time_s)):
            raise InputError(
                "--lag-ms needs the time of each reading, from one clock that ticks between them. "
                "Add a column time_s, or give --lag-ms 0 and correct the angle with --heading-deg."
            )
        lag_deg = turned_deg(time_s, azimuth_deg, lag_ms / 1e3)
    rows, azimuth_deg = one_way(azimuth_deg)
    if rows is not None:
        power_dbm, time_s, lag_deg = power_dbm[rows], None, lag_deg[rows]
    power_mw = from_db(power_dbm)
    azimuth_deg, rounded = unround(azimuth_deg, power_mw, time_s)
    rounded_share = float(np.nansum(power_mw[rounded]) / np.nansum(power_mw))
    sweep = _Readings(azimuth_deg - lag_deg, power_dbm, time_s)
    return sweep, rounded_share, float(np.median(np.abs(lag_deg)))


def _closed(sweep: _Readings, beamwidth_deg: float) -> _Readings:
    """Close a single turn that stopped just short: it has rows missing at its end."""
    azimuth_deg, power_dbm, _ = sweep
    span_deg = azimuth_deg[-1] - azimuth_deg[0]
    harmless_deg = gap_deg(_usual_step_deg(azimuth_deg), beamwidth_deg)
    if not harmless_deg < 360 - abs(span_deg) < _LONGEST_SKIP_BEAMS * beamwidth_deg:
        return sweep
    end_deg = azimuth_deg[0] + np.copysign(360, span_deg)
    return _Readings(np.r_[azimuth_deg, end_deg], np.r_[power_dbm, power_dbm[0]], None)


def _usual_step_deg(azimuth_deg: Floats) -> float:
    return max(float(np.median(np.abs(np.diff(azimuth_deg)))), 1.0)


def _with_skipped_rows(azimuth_deg: Floats, beamwidth_deg: float) -> Floats:
    """Return row numbers, with fractions where the angle shows that a few rows are missing."""
    rows = np.arange(len(azimuth_deg), dtype=float)
    steps_deg = np.abs(np.diff(azimuth_deg))
    usual_deg = _usual_step_deg(azimuth_deg)
    short = steps_deg < _LONGEST_SKIP_BEAMS * beamwidth_deg
    skips = np.flatnonzero((steps_deg > gap_deg(usual_deg, beamwidth_deg)) & short)
    parts = np.rint(steps_deg[skips] / usual_deg)
    added = [row + np.arange(1, count) / count for row, count in zip(skips, parts, strict=True)]
    return np.sort(np.concatenate([rows, *added]))


def _fill_weak_directions(azimuth_deg: Floats, power_dbm: Floats, beamwidth_deg: float) -> Floats:
    """Return linear powers, with missing ones filled in unless other turns show real power."""
    power_mw = from_db(power_dbm)
    read = np.isfinite(power_dbm)
    if read.all():
        return power_mw
    degree = np.rint(azimuth_deg).astype(int) % 360
    counts = np.bincount(degree[read], minlength=360)
    seen = np.flatnonzero(counts)
    seen_mw = np.bincount(degree[read], power_mw[read], 360)[seen] / counts[seen]
    usual_mw = np.interp(azimuth_deg, seen, seen_mw, period=360)
    # The readings on either side count too, since the peak of a lobe may lie between them.
    after = np.searchsorted(seen, degree) % len(seen)
    around = np.maximum(seen_mw[after - 1], seen_mw[after]) / seen_mw.max()
    near = (seen[after] - seen[after - 1]) % 360 <= _LONGEST_SKIP_BEAMS * beamwidth_deg
    blank = np.isnan(power_dbm) & (around < _WEAK_SHARE) & (near | (counts > 0)[degree])
    # A direction that reads -inf in most turns is a null under the sounder's floor.
    silent = np.isneginf(power_dbm)
    mostly = (np.bincount(degree[silent], minlength=360) >= counts)[degree]
    null = silent & (around < np.where(mostly, _NULL_SHARE, _WEAK_SHARE))
    power_mw[~read & ~null] = np.nan
    power_mw[blank] = usual_mw[blank]
    return power_mw
