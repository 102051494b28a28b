"""The lag of each second or so of readings, to half a beamwidth, from all that are possible.

A block of readings is scored against the spectrum at every lag, in nats. Its gain is free, so a
lobe in the wrong place counts against a lag, and a fade or a lost tone counts for little. The best
path through the blocks (Viterbi's) may creep, as a drift does, jitter between runs, or jump at a
price, as where readings were lost.

At a steady speed, a turned spectrum fits as well with another lag. So the path is found for every
offset of the spectrum, and the angle is known only if one offset is clearly the best.
"""

from functools import cached_property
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
_MOST_NATS = 70.0  # from one block: no model of a street deserves more trust
_MOST_GAIN = 1.5
_CREEP_NATS, _JUMP_NATS, _FIRST_JUMP_NATS = 6.0, 20.0, 6.0
_JITTER_S = 0.012  # between runs, for each nat
_USUAL_LAG_S = 0.05
_AS_GOOD = 0.85  # of a block's best score: the rest is the luck of the search's grid
_HEARD_NATS, _NATS_PER_MOVE, _NATS_PER_BLOCK = 12.0, 4.0, 0.7
_CLEAR_NATS, _MOST_RIVALS = 10.0, 6
_WIDEST_HILL = 0.5  # of a turn
_FAINT_SHARE, _ABSENT = 0.3, 0.25
_SIDE_BLOCKS = 6  # to either side of the change of speed, which decide the offset


class Found(NamedTuple):
    lag_s: Floats  # of each cell
    jumps: Ints  # the cells near which it jumps within a run
    sure: bool  # it fits the change of speed, and no offset that is not listed comes close


def search(motion: Motion, cells: Cells, most_lag_s: float) -> list[Found]:
    """Return the likeliest lags and any close rivals, or nothing if no spectrum shows."""
    grid = _Grid(motion, cells, most_lag_s)
    spectrum, seed = grid.seed()
    if not spectrum.any():
        return []
    path, *_ = grid.track(grid.fit(spectrum, None), _FIRST_JUMP_NATS)
    model = grid.fit(spectrum, path)
    # The seed's own readings would match it even if they were noise, and so would a mere level.
    shape = grid.fit(spectrum - spectrum.mean(axis=1, keepdims=True), path)
    path, nats, _ = grid.track(shape._replace(explained=0.0), _FIRST_JUMP_NATS, 1.0 - seed)
    nats -= _NATS_PER_BLOCK + _NATS_PER_MOVE * (np.diff(path, prepend=path[0]) != 0)
    if nats.clip(0).sum() - 0.6 * nats.max() < _HEARD_NATS:  # one block may hold a mere glitch
        return []
    path, *_ = grid.track(model, _FIRST_JUMP_NATS)
    if motion.groups > 1:  # the seed may have lacked some
        path, *_ = grid.track(grid.fit(grid.fold(path), path), _FIRST_JUMP_NATS)
    model = grid.fit(grid.fold(path), path)
    offsets_deg = grid.offsets(model)
    few = 0 < len(offsets_deg) <= _MOST_RIVALS
    return [grid.found(model, d, few) for d in (offsets_deg if few else [*offsets_deg, 0.0][:1])]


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
        self.size = size = max(2 * self.turn, 2 * reach // 3)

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
        self.read, self.level = np.isfinite(self.level), np.nan_to_num(self.level)
        self.edges = self.block.searchsorted(np.arange(len(runs) + 1))
        self.runs = np.array(runs)
        speeds = np.bincount(self.block, self._posed(None).speed_deg_per_s) / np.diff(self.edges)
        change = np.abs(np.diff(speeds, prepend=speeds[0]))
        self.middle = int(np.convolve(change, [1, 2, 3, 2, 1])[2:-2].argmax())  # of the change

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
        known = self.motion.steady(pose)  # the other readings may fit only at another offset
        if path is not None:
            shape = spectrum.take(places(pose, spectrum.shape[1])) * self.read
            cross, squares = (np.bincount(self.block, shape * v) for v in (left, shape))
            left = left - _gain(cross, squares)[self.block] * shape
        left = left * known
        clearest = spectrum[spectrum.std(axis=1).argmax()]
        turn = clearest[np.arange(self.turn) * len(clearest) // self.turn]
        energy = float(turn @ turn) + 1e-300
        # What is left may be correlated, so its scatter is taken where it matters.
        variance = float(np.sum(np.convolve(left, turn) ** 2) / max(known.sum(), 1)) / energy
        explained = 1 - float(left @ left) / (float(self.level**2 @ known) + 1e-300)
        least = energy * self.size / self.turn / (2 * _MOST_NATS)
        return _Model(spectrum, max(1.5 * variance, least), explained)

    def track(
        self, model: _Model, jump_nats: float, weight: Floats | None = None
    ) -> tuple[Ints, Floats, Floats]:
        """Return each block's index of `lags_s` on the best path, its score, and its best score."""
        place = places(self.pose, model.spectrum.shape[1])
        table = model.spectrum.astype(np.float32).reshape(1, -1)
        weight = np.ones(len(self.level)) if weight is None else weight
        total, totals, scores = self._prior(), [], []
        for block in range(len(self.runs)):
            scores.append(score := self._scores(block, table, place, model, weight)[0])
            # The grid's luck may choose among near lags, but must not pay for a jump.
            score = score - 0.8 * (score - _AS_GOOD * score.max()).clip(0)
            total = self._carried(total, block, block - 1, jump_nats) + score
            totals.append(total := total - total.max())
        path, every = np.empty(len(totals), np.intp), np.arange(len(total))
        path[-1] = total.argmax()
        for block in range(len(path) - 1, 0, -1):
            price = self._slope(block, block - 1) * np.abs(every - path[block])
            path[block - 1] = (totals[block - 1] - np.minimum(price, jump_nats)).argmax()
        nats = np.array([(one[n], one.max()) for one, n in zip(scores, path, strict=True)], float)
        return path, nats[:, 0], nats[:, 1]

    def found(self, model: _Model, offset_deg: float, few: bool) -> Found:
        """Return the lags at that offset, which is one of a `few` that fit, or of many."""
        turned = np.roll(model.spectrum, -round(offset_deg / 360 * model.spectrum.shape[1]), axis=1)
        path, nats, best = self.track(model._replace(spectrum=turned), _JUMP_NATS, self._present)
        jumped = np.r_[False, (np.abs(np.diff(path)) > 2) & (np.diff(self.runs) == 0)]
        # If the true lag is out of reach, another may be the best without being good.
        near = np.abs(np.arange(len(path)) - self.middle) < _SIDE_BLOCKS - 1
        poor = (jumped | (nats < 0.6 * best - _CLEAR_NATS))[near].any()
        block = self.block[self.of_cell]
        jumps = block.searchsorted(np.flatnonzero(jumped))
        return Found(self.lags_s[path][block], jumps, few and not poor)

    def offsets(self, model: _Model) -> list[float]:
        """Return the offsets that fit, in degrees and the best first. If most do, return none."""
        bins = model.spectrum.shape[1]
        offsets = np.arange(self.turn) * bins // self.turn
        table = np.array([np.roll(model.spectrum, -n, axis=1).ravel() for n in offsets], np.float32)
        place, present = places(self.pose, bins), self._present
        middle, last = self.middle, len(self.runs) - 1

        def toward_middle(blocks: range) -> np.ndarray:
            total = np.zeros_like(self._prior())
            for block, after in pairwise([*blocks, middle]):
                scores = self._scores(block, table, place, model, present)
                total = total + np.minimum(scores, _AS_GOOD * scores.max())
                total = self._carried(total, block, after, _JUMP_NATS)
            return total

        nats = toward_middle(range(max(0, middle - _SIDE_BLOCKS), middle + 1)) + self._prior()
        nats += toward_middle(range(min(last, middle + _SIDE_BLOCKS), middle, -1))
        nats -= nats.max()
        offsets_deg, every_deg = list[float](), np.arange(self.turn) * (360 / self.turn)
        while nats.max() > -_CLEAR_NATS:
            best, lag = np.unravel_index(nats.argmax(), nats.shape)
            apart_deg, heights = wrap_deg(every_deg - every_deg[best]), nats.max(axis=1)
            # The offsets that are one peak with it are left to the fine fit.
            low_deg = np.r_[-180, apart_deg[heights < -1.3 * _CLEAR_NATS], 180]
            first_deg, last_deg = low_deg[low_deg < 0].max(), low_deg[low_deg > 0].min()
            hill = (first_deg < apart_deg) & (apart_deg < last_deg)
            if hill.mean() > _WIDEST_HILL:
                return []
            centre_deg = float(every_deg[best] + np.average(apart_deg, 0, np.exp(heights) * hill))
            offsets_deg.append(centre_deg)
            if hill.mean() * 360 > 2.5 * (width_deg := self.motion.beamwidth_deg):
                # The fine fit reaches only a beamwidth, and may lock on a shoulder of the lobe.
                offsets_deg += [centre_deg - 1.2 * width_deg, centre_deg + 1.2 * width_deg]
            # A spectrum with opposite lobes also fits when it is turned, but at the same lag.
            moved_deg = np.abs(self.lags_s - self.lags_s[lag]) * self.motion.top_deg_per_s
            nats[hill[:, None] | (moved_deg < 0.75 * np.abs(apart_deg)[:, None])] = -np.inf
        return offsets_deg

    @cached_property
    def _present(self) -> Floats:
        """Return weights that are low where a whole turn's time holds no more than noise."""
        squares = self.level**2
        local = np.convolve(squares, np.ones(self.turn) / self.turn)[self.turn // 2 :]
        noise = min(2.2 * float(np.median(squares)), float(np.quantile(local, 0.05)))
        share = (local[: len(squares)] - noise) / (squares.mean() - noise + 1e-300)
        return np.asarray((share / _FAINT_SHARE).clip(_ABSENT, 1))

    def _scores(
        self, block: int, table: np.ndarray, place: Ints, model: _Model, weight: Floats
    ) -> np.ndarray:
        """Return the block's score for each row of the table, at each lag."""
        own = slice(self.edges[block], self.edges[block + 1])
        level = self.level[own].astype(np.float32)
        weight = (weight[own] * self.read[own]).astype(np.float32)
        first = self.step[own.start] - self.reach
        window = slice(first, first + len(level) + 2 * self.reach)
        shape = table.take(place[window], axis=1)
        cross, squares = _slid(shape, weight * level), _slid(shape**2, weight)
        gain = _gain(cross, squares)
        scores = gain * (2 * cross - gain * squares)
        if (unknown := self.pose.group[window] < 0).any():  # neither for nor against a lag
            hidden, every = _slid(unknown.astype(np.float32), weight * level**2), weight @ level**2
            # A block that fits poorly must not gain by a lag that moves it out of the log.
            own_share = (scores / (np.maximum(every - hidden, every / 4) + 1e-9)).max()
            scores += min(model.explained, own_share) * hidden
        return np.asarray(scores / np.float32(2 * model.variance))

    def _prior(self) -> np.ndarray:
        return np.asarray(-np.log1p(np.abs(self.lags_s) / _USUAL_LAG_S), np.float32)

    def _slope(self, block: int, before: int) -> float:
        if self.runs[block] == self.runs[before]:
            return _CREEP_NATS
        return min(_CREEP_NATS, self.step_s / _JITTER_S)

    def _carried(self, total: np.ndarray, block: int, before: int, jump_nats: float) -> np.ndarray:
        """Return the best score with which each lag of a block is reached."""
        if before in (-1, block):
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
    """Return the mean level at every step, or NaN in a gap."""
    count = np.bincount(step)
    seen, every = np.flatnonzero(count), np.arange(len(count))
    even = np.interp(every, seen, np.bincount(step, level)[seen] / count[seen])
    if len(seen) > 1:
        gaps = np.diff(seen, append=seen[-1])
        even[(gaps[(count > 0).cumsum() - 1] > 3 * np.median(gaps)) & (count == 0)] = np.nan
    return np.asarray(even)


def _gain(cross: np.ndarray, squares: np.ndarray) -> np.ndarray:
    return np.asarray((cross / np.maximum(squares, 1e-6)).clip(0, _MOST_GAIN))


def _slid(long: np.ndarray, short: np.ndarray) -> np.ndarray:
    """Return the sum of products at each place of `short` within the last axis of `long`."""
    size = -(-long.shape[-1] // 128) * 128
    sums = np.fft.irfft(np.fft.rfft(long, size) * np.fft.rfft(short, size).conj())
    return np.asarray(sums[..., : long.shape[-1] - len(short) + 1])
