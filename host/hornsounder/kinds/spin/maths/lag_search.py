"""The lag of each second or so of readings, to half a beamwidth, from all that are possible.

A block of readings is scored against the spectrum at every lag, in nats. Its gain is free, so a
lobe in the wrong place counts against a lag, and a fade or a lost tone counts for nothing. The best
path through the blocks (Viterbi's) may creep, as a drift does, jitter between runs, or jump at a
price, as where readings were lost.

At a steady speed, a turned spectrum fits as well with another lag. So the path is found for every
offset of the spectrum, and the angle is known only if one offset is clearly the best.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hornsounder.core.units import Floats, Ints, wrap_deg
from hornsounder.kinds.spin.maths.motion import (
    CELLS_PER_BEAM,
    Cells,
    Motion,
    Pose,
    places,
    stretches,
)

_TICKS = CELLS_PER_BEAM // 2  # in one step of the search
_SEED_TURNS = 10
_MOST_NATS = 30.0  # from one turn: no model of a street deserves more trust
_MOST_GAIN = 1.5
_CREEP_NATS, _JUMP_NATS, _FIRST_JUMP_NATS = 2.0, 20.0, 6.0
_JITTER_S = 0.012  # between runs, for each nat
_USUAL_LAG_S = 0.05
_AS_GOOD = 0.85  # of a block's best score: the rest is the luck of the search's grid
_HEARD_NATS, _NATS_PER_RUN, _NATS_PER_BLOCK = 15.0, 4.0, 0.5
_CLEAR_NATS = 9.0
_MOST_BLOCKS = 20  # round the change of speed, which decide the offset


class Found(NamedTuple):
    lag_s: Floats  # of each cell
    jumps: Ints  # the cells near which it jumps within a run
    unique: bool  # no other offset of the spectrum fits


def search(motion: Motion, cells: Cells, most_lag_s: float) -> Found | None:
    """Return the likeliest lags, or None if the readings show no spectrum."""
    grid = _Grid(motion, cells, most_lag_s)
    spectrum, seed = grid.seed()
    if not spectrum.any():
        return None
    path, _ = grid.track(grid.fit(spectrum, None), _FIRST_JUMP_NATS)
    path, nats = grid.track(grid.fit(spectrum, path), _FIRST_JUMP_NATS)
    # The seed's own blocks would match it even if they were noise.
    held_out = nats[np.bincount(grid.block, seed) == 0] - _NATS_PER_BLOCK
    if held_out.clip(0).sum() < _HEARD_NATS + _NATS_PER_RUN * cells.run[-1]:
        return None
    if motion.groups > 1:  # the seed may have lacked some
        path, _ = grid.track(grid.fit(grid.fold(path), path), _FIRST_JUMP_NATS)
    model = grid.fit(grid.fold(path), path)
    offsets, nats = grid.offsets(model)
    best = offsets[nats.argmax()]
    apart_deg = wrap_deg((offsets - best) * 360 / model.spectrum.shape[1])
    unique = np.abs(apart_deg[nats > nats.max() - _CLEAR_NATS]).max() <= _near_deg(motion)
    model = model._replace(spectrum=np.roll(model.spectrum, -best, axis=1))
    path, _ = grid.track(model, _JUMP_NATS)
    block = grid.block[grid.of_cell]
    jumped = (np.abs(np.diff(path[block])) > 1) & (np.diff(cells.run) == 0)
    return Found(grid.lags_s[path][block], np.flatnonzero(jumped) + 1, bool(unique))


def _near_deg(motion: Motion) -> float:
    return min(2.5 * motion.beamwidth_deg, 75.0)


class _Model(NamedTuple):
    spectrum: Floats
    variance: float  # of a level about it
    explained: float  # the share of the levels' squares that it accounts for


class _Grid:
    """The levels at even steps of time, in blocks, and the horn's pose at every lag from them."""

    def __init__(self, motion: Motion, cells: Cells, most_lag_s: float) -> None:
        self.motion, self.step_s = motion, _TICKS * motion.tick_s
        self.reach = reach = int(most_lag_s / self.step_s) + 2
        self.lags_s = self.step_s * np.arange(reach, -reach - 1, -1)
        start_s = cells.time_s.min() - (reach + 1) * self.step_s
        step = np.rint((cells.time_s - start_s) / self.step_s).astype(np.intp)
        self.pose = motion.at(start_s + self.step_s * np.arange(step.max() + reach + 2))
        self.turn = max(round(motion.turn_s / self.step_s), 2)
        size = max(2 * self.turn, 2 * reach // 3)

        steps, levels, blocks, runs = [], [], [], list[int]()
        self.of_cell, done = np.empty_like(step), 0
        for first, end in pairwise([*np.flatnonzero(np.diff(cells.run, prepend=-1)), len(step)]):
            own = step[first:end] - step[first]
            count = max(1, round((own[-1] + 1) / size))
            steps.append(step[first] + np.arange(own[-1] + 1))
            levels.append(_evenly(own, cells.level[first:end]))
            blocks.append(len(runs) + np.arange(own[-1] + 1) * count // (own[-1] + 1))
            runs += [first] * count
            self.of_cell[first:end], done = own + done, done + own[-1] + 1
        self.step, self.level, self.block = map(np.concatenate, (steps, levels, blocks))
        self.edges = self.block.searchsorted(np.arange(len(runs) + 1))
        self.runs = np.array(runs)

    def seed(self) -> tuple[Floats, np.ndarray]:
        """Return the spectrum of the clearest few turns at a steady speed, and mark those."""
        pose = self._posed(None)
        fast = self.motion.steady(pose._replace(group=0 * pose.group))
        stretch = stretches(self.runs[self.block], fast * np.sign(pose.speed_deg_per_s))
        since = np.arange(len(fast)) - stretch.searchsorted(stretch)
        longest = min(_SEED_TURNS * self.motion.groups * self.turn, len(fast) // 2 + 1)
        stretch = stretches(stretch, since // longest)
        place = places(pose, self.turn) % self.turn + self.turn * stretch
        level = self.level * self.motion.steady(pose)
        total, squares, count = (
            np.bincount(place, w, (stretch[-1] + 1) * self.turn).reshape(-1, self.turn)
            for w in (level, level**2, None)
        )
        # Mostly what the turns share; but a stretch may have only one.
        clarity = ((total**2 - 0.9 * squares) / np.maximum(count, 1)).sum(axis=1)
        seed = stretch == clarity.argmax()
        return self.motion.fold(pose, self.level, seed), seed

    def fold(self, path: Ints) -> Floats:
        """Return the spectrum of the steady turns, which a wrong offset does not spoil."""
        pose = self._posed(path)
        return self.motion.fold(pose, self.level, self.motion.steady(pose))

    def fit(self, spectrum: Floats, path: Ints | None) -> _Model:
        """Return how well the spectrum fits along a path. With none, all counts as noise."""
        pose, left = self._posed(path), self.level
        known = pose.group >= 0
        if path is not None:
            shape = spectrum.take(places(pose, spectrum.shape[1]))
            cross, squares = (np.bincount(self.block, shape * v) for v in (left, shape))
            left = left - _gain(cross, squares)[self.block] * shape
        left = left * known
        clearest = spectrum[spectrum.std(axis=1).argmax()]
        turn = clearest[np.arange(self.turn) * len(clearest) // self.turn]
        energy = float(turn @ turn) + 1e-300
        # What is left may be correlated, so its scatter is taken where it matters.
        variance = float(np.mean(np.convolve(left, turn, "same") ** 2)) / energy
        explained = 1 - float(left @ left) / (float(self.level**2 @ known) + 1e-300)
        return _Model(spectrum, max(1.5 * variance, energy / (2 * _MOST_NATS)), explained)

    def track(self, model: _Model, jump_nats: float) -> tuple[Ints, Floats]:
        """Return the best path, as an index of `lags_s` for each block, and each block's score."""
        place = places(self.pose, model.spectrum.shape[1])
        table = model.spectrum.astype(np.float32).reshape(1, -1)
        total, totals, scores = self._prior(), [], []
        for block in range(len(self.runs)):
            scores.append(self._scores(block, table, place, model)[0])
            total = self._carried(total, block, block - 1, jump_nats) + scores[-1]
            totals.append(total := total - total.max())
        path, every = np.empty(len(totals), np.intp), np.arange(len(total))
        path[-1] = total.argmax()
        for block in range(len(path) - 1, 0, -1):
            price = self._slope(block, block - 1) * np.abs(every - path[block])
            path[block - 1] = (totals[block - 1] - np.minimum(price, jump_nats)).argmax()
        heard = self.pose.group[self.step + path[self.block] - self.reach] >= 0
        nats = np.array([score[state] for score, state in zip(scores, path, strict=True)])
        return path, nats * (np.bincount(self.block, heard) > 0)

    def offsets(self, model: _Model) -> tuple[Ints, Floats]:
        """Return offsets of the spectrum, in its bins, and the score of the best path for each."""
        bins = model.spectrum.shape[1]
        offsets = np.arange(self.turn) * bins // self.turn
        table = np.array([np.roll(model.spectrum, -n, axis=1).ravel() for n in offsets], np.float32)
        place, total = places(self.pose, bins), self._prior()
        blocks = self._round_the_change()
        for before, block in pairwise([-1, *blocks]):
            scores = self._scores(block, table, place, model)
            scores = np.minimum(scores, _AS_GOOD * scores.max())
            total = self._carried(total, block, before, _JUMP_NATS) + scores
        return offsets, total.max(axis=1)

    def _round_the_change(self) -> range:
        speeds = np.bincount(self.block, self._posed(None).speed_deg_per_s) / np.diff(self.edges)
        middle = int(np.abs(np.diff(speeds, prepend=speeds[0])).argmax())
        first = max(0, min(middle - _MOST_BLOCKS // 2, len(speeds) - _MOST_BLOCKS))
        return range(first, min(first + _MOST_BLOCKS, len(speeds)))

    def _scores(self, block: int, table: np.ndarray, place: Ints, model: _Model) -> np.ndarray:
        """Return the block's score for each row of the table, at each lag."""
        level = self.level[self.edges[block] : self.edges[block + 1]].astype(np.float32)
        first, count = self.step[self.edges[block]] - self.reach, len(level)
        window = slice(first, first + count + 2 * self.reach)
        shape = table.take(place[window], axis=1)
        cross, squares = _slid(shape, level), _slid(shape**2, np.ones_like(level))
        gain = _gain(cross, squares)
        scores = gain * (2 * cross - gain * squares)
        if (unknown := self.pose.group[window] < 0).any():  # neither for nor against a lag
            scores += model.explained * _slid(unknown.astype(np.float32), level**2)
        return np.asarray(scores / np.float32(2 * model.variance))

    def _prior(self) -> np.ndarray:
        return np.asarray(-np.log1p(np.abs(self.lags_s) / _USUAL_LAG_S), np.float32)

    def _slope(self, block: int, before: int) -> float:
        if self.runs[block] == self.runs[before]:
            return _CREEP_NATS
        return min(_CREEP_NATS, self.step_s / _JITTER_S)

    def _carried(self, total: np.ndarray, block: int, before: int, jump_nats: float) -> np.ndarray:
        """Return the best score with which each lag of a block is reached."""
        if before < 0:
            return total
        ramp = self._slope(block, before) * np.arange(total.shape[-1], dtype=np.float32)
        rising = np.maximum.accumulate(total + ramp, axis=-1) - ramp
        falling = np.maximum.accumulate((total - ramp)[..., ::-1], axis=-1)[..., ::-1] + ramp
        jumped = total.max(axis=-1, keepdims=True) - jump_nats
        return np.asarray(np.maximum(np.maximum(rising, falling), jumped))

    def _posed(self, path: Ints | None) -> Pose:
        step = self.step if path is None else self.step + path[self.block] - self.reach
        return Pose(*(values[step] for values in self.pose))


def _evenly(step: Ints, level: Floats) -> Floats:
    """Return the mean level at every step. A gap is filled with zeros, which fit anything."""
    count = np.bincount(step)
    seen, every = np.flatnonzero(count), np.arange(len(count))
    even = np.interp(every, seen, np.bincount(step, level)[seen] / count[seen])
    if len(seen) > 1:
        gaps = np.diff(seen, append=seen[-1])
        even[(gaps[(count > 0).cumsum() - 1] > 3 * np.median(gaps)) & (count == 0)] = 0
    return np.asarray(even)


def _gain(cross: np.ndarray, squares: np.ndarray) -> np.ndarray:
    return np.asarray((cross / np.maximum(squares, 1e-6)).clip(0, _MOST_GAIN))


def _slid(long: np.ndarray, short: np.ndarray) -> np.ndarray:
    """Return the sum of products at each place of `short` within the last axis of `long`."""
    size = -(-long.shape[-1] // 128) * 128
    sums = np.fft.irfft(np.fft.rfft(long, size) * np.fft.rfft(short, size).conj())
    return np.asarray(sums[..., : long.shape[-1] - len(short) + 1])
