"""The lag to a fraction of a degree, from one that is right to within a beamwidth.

Each round folds the readings into a spectrum, measures how far each turn lies off it, and fits a
`Line` to those shifts. A step is added wherever the shifts still show one.
"""

from typing import NamedTuple

import numpy as np

from hornsounder.core.units import Floats, Ints
from hornsounder.kinds.spin.maths.lag_line import LEAST_STEP_BEAMS, Line, Shifts
from hornsounder.kinds.spin.maths.lag_search import Found
from hornsounder.kinds.spin.maths.motion import SECTORS, Cells, Motion, places, stretches

_WANDER_S = 60.0  # in which a clock's rate may change
_LEAST_GAIN, _LEAST_SHARPNESS = 0.2, 0.003  # of a turn that counts, over the usual
_SCRAP = 0.05  # of the usual sharpness
_EMPHASIS = 0.8
_MOST_MISFIT = 10.0  # over the usual: a turn that is far off must not excuse itself
_LEAST_TURNS = 4
_LEAST_ERROR_BEAMS, _UNLIKE_BEAMS = 0.003, 0.02  # of one turn's shift
_SLOWER, _WHOLE_BEAMS = 0.96, 0.3
_SETTLED_BEAMS = 0.004
_MOST_ROUNDS, _MOST_NEW_STEPS = 12, 20


class Fitted(NamedTuple):
    lag_s: Floats  # of each cell
    left: Floats  # of each cell's level, once the spectrum is taken off
    steps: Ints  # the cells before which readings were lost
    line: Line
    hedge_deg: float  # by which a step that is likely, but not certain, would move the angle
    ramp_heard: bool  # a lobe was passed at a lower speed, or the horn turned back at once


def fit(motion: Motion, cells: Cells, found: Found) -> Fitted | None:
    """Return the refined lags, or None if too few turns show the spectrum."""
    lag_s, steps, width_deg = found.lag_s, found.jumps, motion.beamwidth_deg
    starts = np.flatnonzero(np.diff(cells.run, prepend=-1))
    since_s = cells.time_s - cells.time_s.mean()
    knots_s = np.linspace(since_s.min(), since_s.max(), int(np.ptp(since_s) / _WANDER_S) + 2)
    settled = False  # until then, the large shifts of slow turns would pass for steps
    for _ in range(_MOST_ROUNDS):
        pose = motion.at(cells.time_s - lag_s)
        spectrum = motion.fold(pose, cells.level, np.abs(pose.speed_deg_per_s))
        steps, lag_s = _placed(motion, cells, spectrum, steps, lag_s)
        turns, left = _shifts(motion, cells, spectrum, lag_s, np.union1d(starts, steps))
        if len(turns.first) < _LEAST_TURNS:
            return None
        known = len(steps)
        while True:
            firsts = np.union1d(starts, steps)
            piece = firsts.searchsorted(turns.first, "right") - 1
            line = Line(motion, turns, piece, np.isin(firsts, steps), knots_s)
            turn, hedge_deg = line.step(slow_too=settled)
            if turn is None or len(steps) >= known + _MOST_NEW_STEPS:
                break
            steps = np.union1d(steps, [turns.first[turn]])
        before_s, lag_s = lag_s[turns.first], np.interp(since_s, knots_s, line.knot_lags_s)
        lag_s += line.own_s.repeat(np.diff(firsts, append=len(lag_s)))
        moved_deg = np.abs((lag_s[turns.first] - before_s) * turns.speed)
        moved_beams = float(np.average(moved_deg, 0, turns.weight)) / width_deg
        sizes_deg = np.abs(lag_s[steps] - lag_s[steps - 1]) * motion.top_deg_per_s
        real = sizes_deg > max(LEAST_STEP_BEAMS * width_deg, line.scatter_deg)
        steps = steps[real & np.isin(firsts.searchsorted(steps), piece)]
        if moved_beams < _SETTLED_BEAMS and turn is None and known == len(steps) == len(real):
            break
        settled = moved_beams < 10 * _SETTLED_BEAMS
    speeds = np.abs(turns.speed)
    slow = (speeds < _SLOWER * np.median(speeds)) & (turns.least_deg < _WHOLE_BEAMS * width_deg)
    return Fitted(lag_s, left, steps, line, hedge_deg, bool(slow.any()) or motion.ramp_deg < 180)


def _placed(
    motion: Motion, cells: Cells, spectrum: Floats, steps: Ints, lag_s: Floats
) -> tuple[Ints, Floats]:
    """Move each step to the cell from which the later lag fits better than the earlier."""
    placed, lag_s = list[int](), lag_s.copy()
    for step, after in zip(steps, np.r_[steps, len(lag_s)][1:], strict=True):
        span_s = cells.time_s[step] + max(3 * motion.turn_s, 1.0) * np.array([-1, 1])
        run = cells.run.searchsorted(cells.run[step] + np.arange(2))
        near = run[0] + cells.time_s[run[0] : run[1]].searchsorted(span_s)
        first, end = max([near[0], *placed[-1:]]), min(near[1], after)
        if end - first < 2 or not first < step:
            continue
        misfits = []
        for lag in lag_s[step - 1], lag_s[step]:
            pose = motion.at(cells.time_s[first:end] - lag)
            shape = spectrum.take(places(pose, spectrum.shape[1]))
            misfits.append((cells.level[first:end] - shape) ** 2)
        best = first + 1 + int((misfits[0] - misfits[1]).cumsum()[:-1].argmin())
        lag_s[step:best], lag_s[best:step] = lag_s[step - 1], lag_s[step]
        placed.append(best)
    return np.array(placed, np.intp), lag_s


def _shifts(
    motion: Motion, cells: Cells, spectrum: Floats, lag_s: Floats, firsts: Ints
) -> tuple[Shifts, Floats]:
    """Fit each turn by a floor, a gain and a shift. Also return what the first two leave."""
    pose, bins = motion.at(cells.time_s - lag_s), spectrum.shape[1]
    speed, place = pose.speed_deg_per_s, places(pose, bins)
    slopes = (np.roll(spectrum, -1, axis=1) - np.roll(spectrum, 1, axis=1)) * (bins / 720)
    slope = slopes.take(place)
    shape = spectrum.take(place)
    shape += slope * ((pose.angle_deg * (bins / 360) + 0.5) % 1 - 0.5) * (360 / bins)
    sectors = spectrum.sum(axis=0).reshape(SECTORS, -1).sum(axis=1)
    quietest_deg = (np.argmin(sectors + np.roll(sectors, 1)) * 360) / SECTORS
    piece = firsts.searchsorted(np.arange(len(lag_s)), "right")
    turn = stretches(piece, pose.group, speed > 0, (pose.angle_deg - quietest_deg) // 360)
    first = np.flatnonzero(np.diff(turn, prepend=-1))
    # A slow pass holds no more fades than a quick one, so each degree counts once.
    travel = np.minimum(np.abs(speed) / motion.top_deg_per_s, 1) * (pose.group >= 0)
    travel *= np.exp(_EMPHASIS * (shape - spectrum.max()))  # noise moves a high level least

    def summed(values: Floats) -> Floats:
        return np.add.reduceat(values, first)

    def less(values: Floats, part: Floats) -> tuple[Floats, Floats]:
        weighted = travel * part
        share = summed(weighted * values) / (summed(weighted * part) + 1e-12)
        return values - share[turn] * part, share

    whole = summed(travel * slope**2) + 1e-12
    level, shape, slope = (less(v, np.ones(len(v)))[0] for v in (cells.level, shape, slope))
    (level, gain), (slope, _) = less(level, shape), less(slope, shape)
    left, (level, shift) = level, less(level, slope)
    edge = travel * slope**2
    sharpness = summed(edge) + 1e-12
    since_s = cells.time_s - cells.time_s.mean()
    misfit, at_speed, at_s, at_lag = (
        summed(edge * v) / sharpness for v in (level**2, speed, since_s, speed * lag_s)
    )
    heard, gain = gain > _LEAST_GAIN, np.maximum(gain, _LEAST_GAIN)
    kept = heard & (sharpness > _LEAST_SHARPNESS * np.median(sharpness[heard].tolist() or [1]))
    usual = float(np.median(misfit[kept])) if kept.any() else 0.0
    weight = gain**2 * sharpness / (np.minimum(misfit, _MOST_MISFIT * usual) + usual + 1e-12)
    # A slow pass is sharper than the mean spectrum, and part of a lobe is lopsided.
    unlike = 1 - np.minimum(np.abs(at_speed) / motion.top_deg_per_s, 1)
    unlike += 4 * np.sqrt(np.abs(whole / sharpness - 1))
    least_deg = motion.beamwidth_deg * (_LEAST_ERROR_BEAMS + _UNLIKE_BEAMS * unlike)
    # A scrap of a turn may hold only side lobes, whose slightly other speed must not set the lag.
    least_deg *= np.maximum(_SCRAP * np.median(sharpness[kept].tolist() or [0]) / sharpness, 1)
    turns = first, at_lag - shift / gain, weight, least_deg, at_speed, at_s, pose.group[first]
    return Shifts(*(values[kept] for values in turns)), left
