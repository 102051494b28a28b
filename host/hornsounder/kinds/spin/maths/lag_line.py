"""The lag against time, from how far each turn lies off the mean spectrum.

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
from hornsounder.core.units import Bools, Floats, Ints
from hornsounder.kinds.spin.maths.motion import STEADY_SHARE, Motion

LEAST_STEP_BEAMS = 0.07
_USUAL_DRIFT, _LOOSE_DRIFT = 200e-6, 0.01
_WANDER = 2e-6  # by which the drift changes at a knot
_LOOSE_S, _LOOSE_DEG = 1.0, 180.0
_LEAST_JITTER_S = 2e-4
_CLEAR_SIGMAS, _LIKELY_SIGMAS = 6.5, 2.5  # of a step


class Shifts(NamedTuple):
    """For each turn, the values at its lobes."""

    first: Ints  # cell
    angle_deg: Floats  # by which it would lie off if its lag were taken as 0
    weight: Floats  # one over its variance, but for a common factor
    least_deg: Floats  # its error without noise or fading
    speed: Floats
    time_s: Floats  # from the middle of the link
    group: Ints


class Line:
    """The weighted fit. Each piece's own lag is eliminated, so that their number costs little.

    `piece` is each turn's, and `free` marks the pieces that follow a step. The drift may change at
    each inner one of `knots_s`.
    """

    def __init__(
        self, motion: Motion, turns: Shifts, piece: Ints, free: Bools, knots_s: Floats
    ) -> None:
        self._motion, self._turns, self._piece = motion, turns, piece
        speed, groups, inner_s = turns.speed, motion.groups, knots_s[1:-1]

        def lags(time_s: Floats) -> Floats:
            bends = (time_s[:, None] - inner_s) * np.copysign(1, inner_s)
            return np.column_stack([np.ones(len(time_s)), time_s, bends.clip(0)])

        self._terms = np.c_[np.eye(groups)[turns.group], speed[:, None] * lags(turns.time_s)]
        # The lag is held loosely to what the search found, for want of a change of speed.
        start_s = float(np.median(turns.angle_deg / np.where(speed, speed, 1)))
        angle_deg = turns.angle_deg - speed * start_s
        spread = np.r_[[_LOOSE_DEG] * groups, _LOOSE_S, _LOOSE_DRIFT, [_WANDER] * len(inner_s)]
        shown = np.bincount(piece, minlength=len(free)) > 0
        runs, self._freedom = shown & ~free, max(len(piece) - groups - 1 - int(shown.sum()), 1)
        jitter_s = _LOOSE_S if runs.sum() > 1 else 1e-9
        self._weight = turns.weight / np.median(turns.weight) / (0.05 * motion.beamwidth_deg) ** 2
        for _ in range(3):  # each round finds the variances for the next
            weight, scale = self._weight, np.outer(spread, spread)
            stiffness = np.where(free, _LOOSE_S, jitter_s) ** -2.0
            self._firmness = stiffness + np.bincount(piece, weight * speed**2, len(free))
            self._within = self._terms - speed[:, None] * self._own(self._terms)[piece]
            normal = self._terms.T @ (weight[:, None] * self._within) * scale
            self._covariance = np.linalg.inv(normal + np.eye(len(spread))) * scale
            values = self._covariance @ (self._within.T @ (weight * angle_deg))
            left_deg = angle_deg - self._terms @ values
            self.own_s = self._own(left_deg[:, None])[:, 0]
            self._left_deg, self._used = left_deg - speed * self.own_s[piece], weight
            self._weight = self._reweighted()
            spread[groups + 1] = max(_USUAL_DRIFT, 2 * abs(values[groups + 1]))
            if runs.sum() > 1:  # few runs tell little of their scatter, so err on the high side
                squares = float(self.own_s[runs] @ self.own_s[runs])
                jitter_s = max(math.sqrt(squares / max(runs.sum() - 3.5, 0.02)), _LEAST_JITTER_S)
        values[groups] += start_s
        self.jitter_s = float(np.abs(self.own_s[~free]).max())  # of the run that is furthest off
        self.knot_lags_s = lags(knots_s) @ values[groups:]
        self.lag_s, self.drift = values[groups : groups + 2].tolist()
        errors = np.sqrt(self._covariance.diagonal().clip(0)).tolist()
        self.lag_uncertainty_s, self.drift_uncertainty = errors[groups : groups + 2]
        shares = np.bincount(turns.group, weight, len(spread)) / weight.sum()
        self._with_offset = self._covariance @ shares
        self.offset_uncertainty_deg = math.sqrt(abs(shares @ self._with_offset))
        self.scatter_deg = math.sqrt(np.average(self._left_deg**2, 0, weight))

    def step(self, *, slow_too: bool) -> tuple[int | None, float]:
        """Return the turn from which its piece clearly has another lag, if any.

        Also return the most by which a step that is merely likely would move the offset.
        """
        speed, piece, weight = self._turns.speed, self._piece, self._used
        columns = np.c_[self._left_deg, speed, self._within] * (weight * speed)[:, None]
        onward = np.r_[columns[::-1].cumsum(axis=0)[::-1], 0 * columns[:1]]
        onward = onward[:-1] - onward[piece.searchsorted(piece, "right")]
        left, own, terms = onward[:, 0], onward[:, 1], onward[:, 2:]
        # Less what the fit's other terms could take up of such a step.
        firmness = own - own**2 / self._firmness[piece] - (terms @ self._covariance * terms).sum(1)
        sizes_s = (np.diff(piece, prepend=-1) == 0) * left / np.maximum(firmness, 1e-6 * own + 1e-9)
        # A step must not add to the scatter that it is judged against.
        scatter = np.quantile(np.abs(np.diff(self._left_deg * np.sqrt(weight))), 0.8) / 1.81
        least = np.median(np.sqrt(weight) * self._turns.least_deg)
        sigmas = np.sqrt(sizes_s * left) / max(scatter, least)
        turn = int(sigmas.argmax())
        if not sigmas[turn] or self._freedom < 3:
            return None, 0.0
        likely = sigmas > max(_LIKELY_SIGMAS, 0.75 * sigmas[turn])
        moved_deg = float(np.abs(sizes_s * (terms @ self._with_offset))[likely].max(initial=0))
        clear = sigmas[turn] > _CLEAR_SIGMAS * (1 + 3 / self._freedom)
        return turn if clear and self._is_step(turn, sizes_s[turn], slow_too) else None, moved_deg

    def _is_step(self, turn: int, size_s: float, slow_too: bool) -> bool:
        """Return whether it matters and is abrupt, unlike the wander of a lobe along a slide."""
        speed, top = self._turns.speed, self._motion.top_deg_per_s
        pull = self._used * speed
        before_s, after_s = (
            pull[near] @ self._left_deg[near] / (pull[near] @ speed[near] + 1e-9)
            for near in (slice(max(turn - 2, 0), turn), slice(turn, turn + 2))
        )
        slow = np.abs(speed[turn - 1 : turn + 1]).min() < STEADY_SHARE * top
        large = abs(size_s) * top > LEAST_STEP_BEAMS * self._motion.beamwidth_deg
        return bool(large and (slow_too if slow else (after_s - before_s) / size_s > 0.5))

    def _own(self, values: Floats) -> Floats:
        """Return the lag of each piece that would account for each column of `values`."""
        sums = np.zeros((len(self._firmness), values.shape[1]))
        np.add.at(sums, self._piece, (self._weight * self._turns.speed)[:, None] * values)
        return np.asarray(sums / self._firmness[:, None])

    def _reweighted(self) -> Floats:
        """Return one over each turn's variance, which is raised where slow fades tie the turns."""
        scaled = self._left_deg * np.sqrt(self._turns.weight)
        squares = float(scaled @ scaled) + 1e-300
        tie = min(max(float(scaled[1:] @ scaled[:-1]) / squares, 0.0), 0.9)
        variance = squares / self._freedom * (1 + tie) / (1 - tie)
        variance *= (student_90(self._freedom) / NORMAL_90) ** 2
        return 1 / (variance / self._turns.weight + self._turns.least_deg**2)
