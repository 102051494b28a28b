"""Readings on one clock and angles on another, laid on each other by their own data.

A reading stamped t was taken at t - lag. The lag drifts, each run has a jitter of its own, and it
steps where readings were lost unannounced. The right lag is the one that lays every turn on one
spectrum. At one speed, a wrong lag only turns that spectrum. Turning both ways fixes it to within
half a turn, and the readings during the change of speed settle the rest.

`lag_search` tries every lag, coarsely, and says whether only one angle fits. `lag_fit` refines that
lag and gives its variance. Both work on the logarithm of the power plus a floor, in which a fade
moves a lobe up or down and a weak signal stays linear.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hornsounder.core.link import Link
from hornsounder.core.units import Floats, Ints
from hornsounder.core.verdict import Finding, finding
from hornsounder.kinds.spin.maths.lag_fit import Fitted, fit
from hornsounder.kinds.spin.maths.lag_search import search
from hornsounder.kinds.spin.maths.motion import Cells, Motion, stretches
from hornsounder.kinds.spin.maths.peak_uncertainty import peak_uncertainty_deg
from hornsounder.kinds.spin.maths.resample import resample

_FLOOR_SHARE = 2e-3  # of the peak
_LEAST_CELLS = 20
_MOST_SCATTER_BEAMS = 0.35
_MOST_OFFSET_BEAMS = 0.5


class Run(NamedTuple):
    """Readings with no announced gap among them, in order of time."""

    time_s: Floats  # on the angles' clock, as far as the host can tell
    power_mw: Floats  # with their noise; NaN for one that was lost


@dataclass(frozen=True)
class Alignment:
    """When the readings were taken. Uncertainties are standard ones, and None is not known."""

    times_s: list[Floats]  # of each run, corrected as well as is known
    lag_s: float | None = None  # by which the stamps are late, in the middle of the link
    lag_uncertainty_s: float | None = None
    drift_ppm: float | None = None  # by which that lag grows
    drift_uncertainty_ppm: float | None = None
    angle_uncertainty_deg: float | None = None  # of the angle of arrival
    coherent: bool = False  # all turns lie on each other, so the spectrum's shape holds
    findings: tuple[Finding, ...] = ()


def align(
    time_s: Floats,
    angle_deg: Floats,
    runs: Sequence[Run],
    *,
    beamwidth_deg: float,
    most_lag_s: float = 1.5,
    groups: Ints | None = None,
) -> Alignment:
    """Return the true times of the readings, which are stamped up to `most_lag_s` late or early.

    `angle_deg` is unwrapped, and may have holes. `groups` says for each angle which spectrum the
    horn then sees, such as its tilt's number, or -1 where it is to be ignored.
    """
    stamped_s = [run.time_s for run in runs]
    if len(time_s) < 2 or not np.ptp(angle_deg) > 180:
        return Alignment(stamped_s, findings=(_unknown("The horn did not turn."),))
    motion = Motion(time_s, angle_deg, groups, beamwidth_deg)
    cells = _cells(runs, motion.tick_s)
    found = search(motion, cells, most_lag_s) if cells else None
    fitted = fit(motion, cells, found) if cells and found else None
    if not (cells and found and fitted) or fitted.scatter_deg > _MOST_SCATTER_BEAMS * beamwidth_deg:
        reason = "No lobe is clear enough from turn to turn to show the lag of the readings."
        return Alignment(stamped_s, findings=(_unknown(reason),))

    times_s = list(_corrected(runs, cells, fitted))
    findings = list(_lost(cells, fitted))
    drift = {
        "drift_ppm": 1e6 * fitted.drift,
        "drift_uncertainty_ppm": 1e6 * fitted.drift_uncertainty,
    }
    spectrum, deviations = _turns(motion, runs, times_s)
    if not found.unique or fitted.offset_uncertainty_deg > _MOST_OFFSET_BEAMS * beamwidth_deg:
        reason = "The readings show no change of speed that would fix their lag."
        return Alignment(times_s, **drift, coherent=True, findings=(*findings, _unknown(reason)))
    peak_deg = peak_uncertainty_deg(spectrum, deviations, beamwidth_deg) if len(deviations) else 0
    return Alignment(
        times_s,
        fitted.mean_lag_s,
        fitted.lag_uncertainty_s,
        **drift,
        angle_uncertainty_deg=math.hypot(fitted.offset_uncertainty_deg, peak_deg),
        coherent=True,
        findings=tuple(findings),
    )


def with_alignment(link: Link, aligned: Alignment, zero_uncertainty_deg: float = 0.0) -> Link:
    """Return the link with the alignment's figures and findings, and without what is unknown."""
    if link.censored or link.path_gain_db is None:  # its own finding says more
        aligned = Alignment([], coherent=True)
    if not aligned.coherent:
        note = "the turns could not be laid on each other"
        link = replace(
            link, azimuth_gain_db=None, k_factor_db=None, k_factor_note=note, spectrum=None
        )
    angle_deg = aligned.angle_uncertainty_deg
    if angle_deg is None:
        link = replace(link, aoa_deg=None)
    figures = {
        "lag_ms": aligned.lag_s and 1e3 * aligned.lag_s,
        "lag_uncertainty_ms": aligned.lag_uncertainty_s and 1e3 * aligned.lag_uncertainty_s,
        "clock_drift_ppm": aligned.drift_ppm,
        "clock_drift_uncertainty_ppm": aligned.drift_uncertainty_ppm,
        "aoa_uncertainty_deg": angle_deg and math.hypot(angle_deg, zero_uncertainty_deg),
    }
    return replace(link, figures=link.figures | figures).with_findings(*aligned.findings)


def _unknown(reason: str) -> Finding:
    return finding("angle-unknown", f"{reason} The path gain does not depend on it.")


def _cells(runs: Sequence[Run], tick_s: float) -> Cells | None:
    parts = []
    for number, (time_s, power_mw) in enumerate(runs):
        if (read := np.isfinite(power_mw)).any():
            time_s, power_mw = time_s[read], power_mw[read]
            first = np.flatnonzero(np.diff((time_s - time_s[0]) // tick_s, prepend=-1))
            count = np.diff(first, append=len(time_s))
            means = [np.add.reduceat(values, first) / count for values in (time_s, power_mw)]
            parts.append([*means, np.full(len(first), number)])
    if sum(len(part[0]) for part in parts) < _LEAST_CELLS:
        return None
    time_s, power_mw, run = np.concatenate(parts, axis=1)
    low_mw, high_mw = np.quantile(power_mw.clip(0), [0.25, 0.995])
    if not high_mw > low_mw:
        return None
    level = np.log(power_mw.clip(0) + max(low_mw, _FLOOR_SHARE * high_mw))
    return Cells(time_s, level - np.median(level), run.astype(np.intp))


def _corrected(runs: Sequence[Run], cells: Cells, fitted: Fitted) -> Iterator[Floats]:
    for number, run in enumerate(runs):
        own = slice(*cells.run.searchsorted([number, number + 1]))
        if own.start == own.stop:
            yield run.time_s - fitted.mean_lag_s
            continue
        # A step lies between two readings, so each takes the lag of the nearest cell.
        nearest = np.interp(run.time_s, cells.time_s[own], np.arange(own.start, own.stop))
        yield np.maximum.accumulate(run.time_s - fitted.lag_s[np.rint(nearest).astype(np.intp)])


def _lost(cells: Cells, fitted: Fitted) -> Iterator[Finding]:
    if len(steps := fitted.steps):
        sizes_ms = 1e3 * (fitted.lag_s[steps - 1] - fitted.lag_s[steps])
        largest = np.abs(sizes_ms).argmax()
        at_s = cells.time_s[steps[largest]] - cells.time_s[0]
        more = f", and at {len(steps) - 1} more places" * (len(steps) > 1)
        yield finding(
            "readings-slipped",
            f"The readings slipped by {abs(sizes_ms[largest]):.1f} ms against the angles after "
            f"{at_s:.0f} s{more}, as when some are lost. That was corrected.",
        )


def _turns(motion: Motion, runs: Sequence[Run], times_s: list[Floats]) -> tuple[Floats, Floats]:
    """Return the sum of the groups' mean spectra, and what each turn adds to its error."""
    rows, groups = [np.empty((0, 360))], list[int]()
    for time_s, run in zip(times_s, runs, strict=True):
        pose = motion.at(time_s[read := np.isfinite(run.power_mw)])
        steady = motion.steady(pose)
        if not steady.any():
            continue
        firsts = np.flatnonzero(np.diff(stretches(steady, pose.group), prepend=-1))
        angles_deg, powers_mw = (np.split(v, firsts[1:]) for v in (pose[0], run.power_mw[read]))
        for first, angle_deg, power_mw in zip(firsts, angles_deg, powers_mw, strict=True):
            if steady[first]:
                turns = resample(angle_deg, power_mw, motion.beamwidth_deg)
                rows.append(turns.by_azimuth(turns.power_mw))
                groups += [pose.group[first]] * len(turns.numbers)
    turns_mw, spectrum_mw = np.concatenate(rows), np.zeros(360)
    for group in set(groups):
        own = np.equal(groups, group)
        spectrum_mw += (mean_mw := turns_mw[own].mean(axis=0))
        turns_mw[own] = (turns_mw[own] - mean_mw) / math.sqrt(own.sum() * max(own.sum() - 1, 1))
    return spectrum_mw - spectrum_mw.min(), turns_mw
