"""The lag to a fraction of a degree, from how far each turn lies off the mean spectrum.

A turn at speed ω that is read δ too late is shifted by ω δ. The shifts are fitted by

    shift = offset + ω (lag + drift × time + wander + the piece's own lag)

Only a change of ω parts the offset from the lag, so the offset's variance is what the alignment
adds to that of the angle. A piece is a run, whose own lag has the scatter that the runs show, or
what follows a step, whose own lag is free. Variances are scaled to the shifts' own scatter.
"""

import math
from typing import NamedTuple

import numpy as np

from hornsounder.core.student import NORMAL_90, student_90
from hornsounder.core.units import Floats, Ints
from hornsounder.kinds.spin.maths.lag_search import Found
from hornsounder.kinds.spin.maths.motion import Cells, Motion, places, stretches

_USUAL_DRIFT = 200e-6
_WANDER, _WANDER_S = 2e-6, 60.0  # by which a drift changes, and how often
_LOOSE_S = 1.0
_LEAST_JITTER_S = 2e-4
_LEAST_ERROR_BEAMS = 0.003  # of one turn's shift
_STEP_SIGMAS, _LEAST_STEP_BEAMS = 6.0, 0.04
_SETTLED_BEAMS = 0.004
_MOST_ROUNDS = 25


class Fitted(NamedTuple):
    lag_s: Floats  # of each cell
    steps: Ints  # the cells before which readings were lost
    mean_lag_s: float
    lag_uncertainty_s: float
    drift: float
    drift_uncertainty: float
    offset_uncertainty_deg: float
    scatter_deg: float  # of the turns about the spectrum, as it is left


class _Turns(NamedTuple):
    """For each turn, the values at its lobes."""

    first: Ints  # cell
    angle_deg: Floats  # by which it lies off, if its lag were taken as 0
    weight: Floats
    speed: Floats
    time_s: Floats
    group: Ints


def fit(motion: Motion, cells: Cells, found: Found) -> Fitted | None:
    """Return the refined lags, or None if too few turns show the spectrum."""
    lag_s, steps, middle_s = found.lag_s, found.jumps, float(cells.time_s.mean())
    starts = np.flatnonzero(np.diff(cells.run, prepend=-1))
    knots_s = np.arange(cells.time_s[0] + _WANDER_S, cells.time_s[-1] - _WANDER_S / 2, _WANDER_S)
    knots_s = np.r_[cells.time_s.min(), knots_s, cells.time_s.max()] - middle_s
    fitted = None
    for _ in range(_MOST_ROUNDS):
        pose = motion.at(cells.time_s - lag_s)
        spectrum = motion.fold(pose, cells.level, np.abs(pose.speed_deg_per_s))
        steps, lag_s = _placed(motion, cells, spectrum, steps, lag_s)
        firsts = np.union1d(starts, steps)
        piece = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(lag_s)))
        turns = _shifts(motion, cells, spectrum, lag_s, piece)
        if len(turns.first) < 4:
            return None
        turns = turns._replace(time_s=turns.time_s - middle_s)
        line = _Line(motion, turns, piece[turns.first], np.isin(firsts, steps), knots_s)
        new_s = np.interp(cells.time_s - middle_s, knots_s, line.knot_lags_s) + line.own_s[piece]
        moved_deg = np.abs((new_s - lag_s) * pose.speed_deg_per_s)[turns.first]
        lag_s = new_s
        fitted = Fitted(lag_s, steps, *line.figures())
        if np.average(moved_deg, 0, turns.weight) < _SETTLED_BEAMS * motion.beamwidth_deg:
            if (turn := line.step()) is None:
                break
            steps = np.union1d(steps, [turns.first[turn]])
    return fitted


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


def _shifts(motion: Motion, cells: Cells, spectrum: Floats, lag_s: Floats, piece: Ints) -> _Turns:
    """Fit each turn's levels by a floor, a gain and a shift of the spectrum."""
    pose, bins = motion.at(cells.time_s - lag_s), spectrum.shape[1]
    speed, place = pose.speed_deg_per_s, places(pose, bins)
    slopes = (np.roll(spectrum, -1, axis=1) - np.roll(spectrum, 1, axis=1)) * (bins / 720)
    slope = slopes.take(place)
    shape = spectrum.take(place)
    shape += slope * ((pose.angle_deg * (bins / 360) + 0.5) % 1 - 0.5) * (360 / bins)
    quietest_deg = 360 / bins * np.convolve(
        np.tile(spectrum.sum(axis=0), 3), np.hanning(bins // 4), "same"
    )[bins : 2 * bins].argmin()  # fmt: skip
    turn = stretches(piece, pose.group, speed > 0, (pose.angle_deg - quietest_deg) // 360)
    first = np.flatnonzero(np.diff(turn, prepend=-1))
    # A slow pass holds no more fades than a quick one, so each degree counts once.
    travel = np.minimum(np.abs(speed) / motion.top_deg_per_s, 1) * (pose.group >= 0)

    def summed(values: Floats) -> Floats:
        return np.add.reduceat(values, first)

    def less(values: Floats, part: Floats) -> tuple[Floats, Floats]:
        weighted = travel * part
        share = summed(weighted * values) / (summed(weighted * part) + 1e-12)
        return values - share[turn] * part, share

    level, shape, slope = (less(v, np.ones(len(v)))[0] for v in (cells.level, shape, slope))
    (level, gain), (slope, _) = less(level, shape), less(slope, shape)
    level, shift = less(level, slope)
    edge = travel * slope**2
    sharpness = summed(edge) + 1e-12
    misfit, at_speed, at_s, at_lag = (
        summed(edge * v) / sharpness for v in (level**2, speed, cells.time_s, speed * lag_s)
    )
    kept = (gain > 0.2) & (sharpness > 0.02 * np.median(sharpness[gain > 0.2].tolist() or [1]))
    gain = np.maximum(gain, 0.2)
    usual = float(np.median(misfit[kept])) if kept.any() else 0.0
    weight = gain**2 * sharpness / (misfit + usual + 1e-12)
    turns = first, at_lag - shift / gain, weight, at_speed, at_s, pose.group[first]
    return _Turns(*(values[kept] for values in turns))


class _Line:
    """The weighted fit. Each piece's own lag is eliminated, so that their number costs little."""

    def __init__(
        self, motion: Motion, turns: _Turns, piece: Ints, free: np.ndarray, knots_s: Floats
    ) -> None:
        self.motion, self.turns, self.piece, self.pieces = motion, turns, piece, len(free)
        speed, groups = turns.speed, motion.groups

        def lags(time_s: Floats) -> Floats:
            bends = (time_s[:, None] - knots_s[1:-1]) * np.sign(knots_s[1:-1] + 1e-9)
            return np.column_stack([np.ones(len(time_s)), time_s, bends.clip(0)])

        self.terms = np.c_[np.eye(groups)[turns.group], speed[:, None] * lags(turns.time_s)]
        # The lag is held loosely to what the search found, for want of a change of speed.
        start_s = float(np.median(turns.angle_deg / np.where(speed, speed, 1)))
        angle_deg = turns.angle_deg - speed * start_s
        spread = np.r_[
            [motion.beamwidth_deg] * groups, _LOOSE_S, 0.01, [_WANDER] * len(knots_s[2:])
        ]
        runs = ~free & (np.bincount(piece, minlength=len(free)) > 0)
        jitter_s = _LOOSE_S if runs.sum() > 1 else 1e-9
        self.weight = turns.weight / np.median(turns.weight) / (0.05 * motion.beamwidth_deg) ** 2
        for _ in range(3):
            self.stiffness = np.where(free, _LOOSE_S, jitter_s) ** -2.0
            terms = self._within(self.terms)
            normal = self.terms.T @ (self.weight[:, None] * terms) + np.diag(spread**-2.0)
            self.covariance = np.linalg.inv(normal * np.outer(spread, spread))
            self.covariance *= np.outer(spread, spread)
            self.values = self.covariance @ (terms.T @ (self.weight * angle_deg))
            left_deg = angle_deg - self.terms @ self.values
            self.own_s = self._own(left_deg[:, None])[:, 0]
            self.left_deg = left_deg - speed * self.own_s[piece]
            self.freedom = max(len(piece) - groups - 1 - len(np.unique(piece)), 1)
            self.weight = self._reweighted()
            spread[groups + 1] = max(_USUAL_DRIFT, 2 * abs(self.values[groups + 1]))
            if runs.sum() > 1:  # few runs tell little of their scatter, so err on the high side
                squares = float(self.own_s[runs] @ self.own_s[runs])
                jitter_s = max(math.sqrt(squares / max(runs.sum() - 3.5, 0.02)), _LEAST_JITTER_S)
        self.values[groups] += start_s
        self.knot_lags_s = lags(knots_s) @ self.values[groups:]

    def _own(self, values: Floats) -> Floats:
        """Return the lag of each piece that would account for each column of `values`."""
        pull, sums = self.weight * self.turns.speed, np.zeros((self.pieces, values.shape[1]))
        np.add.at(sums, self.piece, pull[:, None] * values)
        return np.asarray(sums / self._firmness()[:, None])

    def _firmness(self) -> Floats:
        own = np.bincount(self.piece, self.weight * self.turns.speed**2, self.pieces)
        return np.asarray(own + self.stiffness)

    def _within(self, values: Floats) -> Floats:
        return values - self.turns.speed[:, None] * self._own(values)[self.piece]

    def _reweighted(self) -> Floats:
        """Return weights that are one over the variance, allowing for slow fades."""
        scaled = self.left_deg * np.sqrt(self.turns.weight)
        variance = float(scaled @ scaled) / self.freedom * _ties(scaled)
        variance *= (student_90(self.freedom) / NORMAL_90) ** 2
        least = (_LEAST_ERROR_BEAMS * self.motion.beamwidth_deg) ** 2
        return 1 / (variance / self.turns.weight + least)

    def figures(self) -> tuple[float, float, float, float, float, float]:
        groups, error = self.motion.groups, np.sqrt(self.covariance.diagonal()).tolist()
        shares = np.bincount(self.turns.group, self.weight, groups) / self.weight.sum()
        offset_deg = math.sqrt(shares @ self.covariance[:groups, :groups] @ shares)
        scatter_deg = math.sqrt(np.average(self.left_deg**2, 0, self.weight))
        lag_s, drift = self.values[groups : groups + 2].tolist()
        return lag_s, error[groups], drift, error[groups + 1], offset_deg, scatter_deg

    def step(self) -> int | None:
        """Return the turn from which the rest of its piece clearly has another lag, if any."""
        pull, piece = self.weight * self.turns.speed, self.piece
        columns = np.c_[self.left_deg, self.turns.speed, self._within(self.terms)] * pull[:, None]
        onward = np.r_[columns[::-1].cumsum(axis=0)[::-1], 0 * columns[:1]]
        onward = onward[:-1] - onward[piece.searchsorted(piece, "right")]
        left, own, terms = onward[:, 0], onward[:, 1], onward[:, 2:]
        firmness = own - own**2 / self._firmness()[piece]
        firmness -= ((terms @ self.covariance) * terms).sum(axis=1)
        inside = np.diff(piece, prepend=-1) == 0
        gained = inside * left**2 / np.maximum(firmness, 1e-6 * own + 1e-300)
        turn = int(gained.argmax())
        if not gained[turn] or self.freedom < 6:
            return None
        # The scatter that a step is judged against must not be the step's own.
        step = (self.turns.speed * (piece == piece[turn]) * (np.arange(len(piece)) >= turn))[
            :, None
        ]
        size_s = left[turn] / firmness[turn]
        step = self._within(step)[:, 0] - self._within(self.terms) @ self.covariance @ terms[turn]
        scaled = (self.left_deg - size_s * step) * np.sqrt(self.weight)
        scatter = float(scaled @ scaled) / (self.freedom - 1) * _ties(scaled)
        large = (
            abs(size_s) * self.motion.top_deg_per_s > _LEAST_STEP_BEAMS * self.motion.beamwidth_deg
        )
        return turn if large and gained[turn] > _STEP_SIGMAS**2 * scatter else None


def _ties(deviation: Floats) -> float:
    """Return by how much the correlation of neighbours raises the variance of a mean."""
    correlation = float(deviation[1:] @ deviation[:-1]) / (float(deviation @ deviation) + 1e-300)
    correlation = min(max(correlation, 0.0), 0.9)
    return (1 + correlation) / (1 - correlation)
