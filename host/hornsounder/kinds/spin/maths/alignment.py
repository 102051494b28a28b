"""Readings on one clock and angles on another, laid on each other by their own data.

A reading stamped t was taken at t - lag. The lag drifts, each run has a jitter of its own, and it
steps where readings were lost unannounced. The right lag is the one that lays every turn on one
spectrum. At one speed, a wrong lag only turns that spectrum. Turning both ways fixes it to within
half a turn, and the readings during the change of speed settle the rest.

`lag_search` tries every lag, coarsely, and says whether only one angle fits. `lag_fit` refines that
lag and gives its variance. `peak_uncertainty` adds what fading and echoes do to the angle.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hornsounder.core.angles import GRID_DEG
from hornsounder.core.link import Link
from hornsounder.core.units import Floats, Ints, wrap_deg
from hornsounder.core.verdict import Finding, finding
from hornsounder.kinds.spin.maths.blunting import AVERAGED, averaging_findings, step_findings
from hornsounder.kinds.spin.maths.lag_fit import Fitted, fit
from hornsounder.kinds.spin.maths.lag_search import search
from hornsounder.kinds.spin.maths.motion import Cells, Motion, cells_of, stretches
from hornsounder.kinds.spin.maths.peak_uncertainty import lobe_width_deg, peak_uncertainty_deg
from hornsounder.kinds.spin.maths.resample import resample

MOST_LAG_S = 1.5
_MOST_SCATTER_BEAMS = 0.35  # of the turns, if they are to count as one spectrum
_MOST_ERROR_BEAMS = 1.0  # a standard uncertainty beyond which the fit is no longer linear
_BETTER, _CLEAN = 2.0, 3.0  # ratios of misfits
_MOST_JITTER_S = 0.06
_COVERING = 0.6  # a standard uncertainty, over the error that its interval is to cover
_NEGLIGIBLE_SHARE = 0.1
_LEAST_PASS_DEG = 300.0
_NO_LOBE = "No lobe is clear enough from turn to turn to show the lag of the readings."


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
    most_lag_s: float = MOST_LAG_S,
    groups: Ints | None = None,
) -> Alignment:
    """Return the true times of the readings, which are stamped up to `most_lag_s` late or early.

    `angle_deg` is unwrapped, and may have holes. `groups` says for each angle which spectrum the
    horn then sees, such as its tilt's number, or -1 where it is to be ignored.
    """
    groups = np.zeros(len(time_s), np.intp) if groups is None else groups
    steps_s = np.concatenate([[], *(np.diff(run.time_s[:1000]) for run in runs)])
    if not (len(steps_s) and _turns_at_all(time_s, angle_deg)):
        return _unknown(Alignment([run.time_s for run in runs]), "There is no turn with readings.")
    aligned = _by_sitting(time_s, angle_deg, groups, runs, beamwidth_deg, most_lag_s)
    motion, period_s = Motion(time_s, angle_deg, groups, beamwidth_deg), float(np.median(steps_s))
    remedy = "Read faster, or turn more slowly."
    findings = list(step_findings(period_s * motion.top_deg_per_s, beamwidth_deg, remedy=remedy))
    placed = [
        run._replace(time_s=true_s) for run, true_s in zip(runs, aligned.times_s, strict=True)
    ]
    spectrum, deviations = _spectrum(motion, placed)
    if aligned.coherent and len(deviations):
        findings += averaging_findings(motion, placed, period_s, lobe_width_deg(spectrum))
        if offset_deg := aligned.angle_uncertainty_deg:
            peak_deg = peak_uncertainty_deg(spectrum, deviations, beamwidth_deg)
            aligned = replace(aligned, angle_uncertainty_deg=math.hypot(offset_deg, peak_deg))
    return replace(aligned, findings=(*aligned.findings, *findings))


def with_alignment(link: Link, aligned: Alignment, zero_uncertainty_deg: float = 0.0) -> Link:
    """Return the link with the alignment's figures and findings, and without what is unknown."""
    if link.censored or link.path_gain_db is None:  # its own finding says more
        aligned = Alignment([], coherent=True)
    if not aligned.coherent:
        note = "the turns could not be laid on each other"
        link = replace(link, azimuth_gain_db=None, spectrum=None)
        link = replace(link, k_factor_db=None, k_factor_note=note)
    elif any(found.flag == AVERAGED for found in aligned.findings):
        link = replace(link, k_factor_db=None, k_factor_note="readings were averaged")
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


def _unknown(aligned: Alignment, reason: str) -> Alignment:
    found = finding("angle-unknown", f"{reason} The path gain stands.")
    return replace(aligned, findings=(*aligned.findings, found))


def _turns_at_all(time_s: Floats, angle_deg: Floats) -> bool:
    return len(time_s) > 2 and bool(np.ptp(angle_deg) > 180)


def _by_sitting(
    time_s: Floats,
    angle_deg: Floats,
    groups: Ints,
    runs: Sequence[Run],
    beamwidth_deg: float,
    most_lag_s: float,
) -> Alignment:
    """Align on their own the recordings that share no spectrum, as when tilts are set by hand."""
    breaks = np.flatnonzero(np.diff(time_s) > 1.0) + 1
    cuts = [n for n in breaks if not (np.intersect1d(groups[:n], groups[n:]) >= 0).any()]
    edges_s = [-np.inf, *((time_s[n - 1] + time_s[n]) / 2 for n in cuts), np.inf]
    parts, peaks_mw = [], []
    for rows, span_s in zip(np.split(np.arange(len(time_s)), cuts), pairwise(edges_s), strict=True):
        own = [Run(*(v[slice(*run.time_s.searchsorted(span_s))] for v in run)) for run in runs]
        aligned, peak_mw = _unknown(Alignment([run.time_s for run in own]), _NO_LOBE), 0.0
        if _turns_at_all(time_s[rows], angle_deg[rows]):
            motion = Motion(time_s[rows], angle_deg[rows], groups[rows], beamwidth_deg)
            if cells := cells_of(own, motion.tick_s):
                aligned, peak_mw = (
                    _aligned(motion, cells, own, most_lag_s) or aligned,
                    cells.peak_mw,
                )
        parts.append(aligned)
        peaks_mw.append(peak_mw)
    times_s = [np.concatenate(pieces) for pieces in zip(*(p.times_s for p in parts), strict=True)]
    strong = np.flatnonzero(np.array(peaks_mw) >= _NEGLIGIBLE_SHARE * max(peaks_mw))
    worst = max((parts[n] for n in strong), key=lambda p: p.angle_uncertainty_deg or np.inf)
    coherent = worst.coherent and (len(strong) == 1 or worst.lag_s is not None)
    slips = [found for part in parts for found in part.findings if found.flag != "angle-unknown"]
    findings = tuple(dict.fromkeys([*worst.findings, *slips]))
    return replace(worst, times_s=times_s, coherent=coherent, findings=findings)


def _aligned(
    motion: Motion, cells: Cells, runs: Sequence[Run], most_lag_s: float
) -> Alignment | None:
    """Return the alignment, with only its own share of the angle's uncertainty, if a lobe shows."""
    found = search(motion, cells, most_lag_s)
    fits = [fitted for one in found if (fitted := fit(motion, cells, one))]
    if not fits or fits[0].line.scatter_deg > _MOST_SCATTER_BEAMS * motion.beamwidth_deg:
        return None
    best, rivals = _chosen(motion, cells, fits)
    fitted, line = fits[best], fits[best].line
    if not motion.repeats(cells.time_s - fitted.lag_s, cells.level):
        return None
    steps_s = (cells.time_s - fitted.lag_s)[fitted.steps, None]
    turning = motion.slow(steps_s + motion.turn_s * np.linspace(-2, 2, 9)).any(axis=1)
    shape = Alignment(
        list(_corrected(runs, cells, fitted)),
        drift_ppm=1e6 * line.drift,
        drift_uncertainty_ppm=1e6 * line.drift_uncertainty,
        coherent=True,
        findings=tuple(_slips(cells, fitted, fitted.steps[~turning])),
    )
    angles_deg = [motion.at(cells.time_s - fits[n].lag_s).angle_deg for n in (best, *rivals)]
    rival_deg = max(float(np.median(np.abs(wrap_deg(v - angles_deg[0])))) for v in angles_deg)
    error_deg = math.hypot(
        line.offset_uncertainty_deg, _COVERING * max(fitted.hedge_deg, rival_deg)
    )
    sure = len(fits) == len(found) and any(found[n].sure for n in rivals) and fitted.ramp_heard
    if turning.any():
        return _unknown(shape, "The readings do not follow the reversal, as if some were lost.")
    if not sure or error_deg > _MOST_ERROR_BEAMS * min(motion.beamwidth_deg, 30):
        return _unknown(shape, "The readings show no reversal clearly enough to fix their lag.")
    return replace(
        shape,
        lag_s=line.lag_s,
        lag_uncertainty_s=line.lag_uncertainty_s,
        angle_uncertainty_deg=error_deg,
    )


def _chosen(motion: Motion, cells: Cells, fits: list[Fitted]) -> tuple[int, list[int]]:
    """Return the best of these fits, and all that cannot be ruled out.

    The first stands, unless the details of the change of speed speak clearly against it.
    """
    if len(fits) == 1:
        return 0, [0]
    slow = np.any([motion.slow(cells.time_s - one.lag_s) for one in fits], axis=0)
    misfits = np.array([one.left[slow] @ one.left[slow] for one in fits])
    # A rival may fit only by moving the runs far from their stamps, or the turns from each other.
    moved_s = np.array([one.line.jitter_s for one in fits])
    scatter_deg = np.array([one.line.scatter_deg for one in fits])
    near = moved_s < _MOST_JITTER_S + 2 * moved_s.min()
    rivals = np.flatnonzero(near & (scatter_deg <= _CLEAN * scatter_deg[near].min()))
    best, least = int(rivals[0]), misfits[rivals].min()
    # Under fading, a wrong lag may fit better by chance, but none fits cleanly.
    if least < _CLEAN * slow.sum() * np.mean(fits[best].left ** 2):
        best = int(rivals[misfits[rivals].argmin()])
        rivals = rivals[misfits[rivals] <= _BETTER * least]
    return best, rivals.tolist()


def _corrected(runs: Sequence[Run], cells: Cells, fitted: Fitted) -> Iterator[Floats]:
    for number, (time_s, _) in enumerate(runs):
        first, end = cells.run.searchsorted([number, number + 1])
        if first == end:
            yield time_s - fitted.line.lag_s
            continue
        # A step lies between two readings, so each takes the lag of the nearest cell.
        nearest = np.interp(time_s, cells.time_s[first:end], np.arange(first, end))
        yield np.maximum.accumulate(time_s - fitted.lag_s[np.rint(nearest).astype(np.intp)])


def _slips(cells: Cells, fitted: Fitted, steps: Ints) -> Iterator[Finding]:
    if len(steps):
        sizes_ms = 1e3 * np.abs(fitted.lag_s[steps - 1] - fitted.lag_s[steps])
        at_s = cells.time_s[steps[sizes_ms.argmax()]] - cells.time_s[0]
        more = f", and by less at {len(steps) - 1} more" * (len(steps) > 1)
        yield finding(
            "readings-slipped",
            f"The readings slipped against the angles, as when some are lost: by "
            f"{sizes_ms.max():.1f} ms at one place, after {at_s:.0f} s{more}. That was corrected.",
        )


def _spectrum(motion: Motion, runs: Sequence[Run]) -> tuple[Floats, Floats]:
    """Return the sum of the groups' mean spectra, and what each steady turn adds to its error."""
    rows, groups = [np.empty((0, 360))], list[int]()
    for time_s, power_mw in runs:
        read = np.isfinite(power_mw)
        pose, power_mw = motion.at(time_s[read]), power_mw[read]
        group = np.where(motion.steady(pose), pose.group, -1)
        firsts = np.flatnonzero(np.diff(stretches(group), prepend=-1))
        for first, end in pairwise([*firsts, len(group)] if len(group) else []):
            if group[first] >= 0:
                turns = resample(
                    pose.angle_deg[first:end], power_mw[first:end], motion.beamwidth_deg
                )
                rows.append(turns.by_azimuth(turns.power_mw))
                groups += [group[first]] * len(turns.numbers)
    if not groups:
        rows += (passes := list(_passes(motion, runs)))
        groups = [0] * len(passes)
    turns_mw, spectrum_mw = np.vstack(rows), np.zeros(360)
    for number in set(groups):
        own = np.equal(groups, number)
        spectrum_mw += (mean_mw := turns_mw[own].mean(axis=0))
        turns_mw[own] = (turns_mw[own] - mean_mw) / math.sqrt(own.sum() * max(own.sum() - 1, 1))
    return spectrum_mw - np.quantile(spectrum_mw, 0.1), turns_mw


def _passes(motion: Motion, runs: Sequence[Run]) -> Iterator[Floats]:
    """Yield the spectrum of each pass of a horn that goes to and fro, by about a turn."""
    time_s, power_mw = np.concatenate(runs, axis=1)
    pose, power_mw = motion.at(time_s[read := np.isfinite(power_mw)]), power_mw[read]
    cuts = np.flatnonzero(np.diff(pose.speed_deg_per_s > 0)) + 1
    for angle_deg, own_mw in zip(
        *(np.split(v, cuts) for v in (pose.angle_deg, power_mw)), strict=True
    ):
        if len(angle_deg) and np.ptp(angle_deg) > _LEAST_PASS_DEG:
            yield np.interp(GRID_DEG, angle_deg, own_mw, period=360)
