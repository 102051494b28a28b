"""A log of angles, which can be read at any time, and readings folded onto those angles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hornsounder.core.units import Bools, Floats, Ints

CELLS_PER_BEAM = 6
SECTORS = 12  # into which a folded spectrum divides
STEADY_SHARE = 0.85  # of the top speed
_MOVING_SHARE = 0.2
_MOST_TICKS = 8_000_000  # an hour at 300 RPM has half as many
_SPEED_TICKS = 10  # to either side, so that rounded angles hardly move a speed
_WIDEST_DEG = 20.0  # a wider beam gets the same ticks
_HOLE_STEPS = 5
_BINS_PER_BEAM = 20
_SMOOTHING_BEAMS = 0.17
_FLOOR_SHARE = 2e-3  # of the peak
_LEAST_CELLS = 20
_LEAST_LIKENESS = 0.6  # of turns as they lie, over that at their best rotation


class Cells(NamedTuple):
    """The readings of all runs, averaged to a tick each.

    A level is the logarithm of the power plus a floor, less its median. On that scale a fade only
    moves a lobe up or down, and a weak signal stays linear.
    """

    time_s: Floats
    level: Floats
    run: Ints
    peak_mw: float  # above the floor


class Pose(NamedTuple):
    """The horn at some times."""

    angle_deg: Floats
    speed_deg_per_s: Floats
    group: Ints  # from 0, or -1 where the log does not say what the horn saw


class Motion:
    """The horn's motion. In one tick at its top speed, it turns by a sixth of its beam."""

    def __init__(
        self, time_s: Floats, angle_deg: Floats, groups: Ints, beamwidth_deg: float
    ) -> None:
        self._time_s, self._angle_deg, self.beamwidth_deg = time_s, angle_deg, beamwidth_deg
        travel_deg = np.r_[0, np.abs(np.diff(angle_deg)).cumsum()]
        marks_deg = np.linspace(0, travel_deg[-1], int(travel_deg[-1] / 90) + 2)
        quarters_s = np.diff(np.interp(marks_deg, travel_deg, time_s))
        self.top_deg_per_s = float(marks_deg[1] / np.quantile(quarters_s, 0.2))
        self.turn_s, span_s = 360 / self.top_deg_per_s, float(time_s[-1] - time_s[0])
        self.tick_s = max(
            min(beamwidth_deg, _WIDEST_DEG) / CELLS_PER_BEAM / self.top_deg_per_s,
            span_s / _MOST_TICKS,
        )

        ticks_s = time_s[0] + self.tick_s * np.arange(span_s // self.tick_s + 1)
        padded_deg = np.interp(ticks_s, time_s, angle_deg)
        padded_deg = np.pad(padded_deg, _SPEED_TICKS, "reflect", reflect_type="odd")
        swept_deg = padded_deg[2 * _SPEED_TICKS :] - padded_deg[: -2 * _SPEED_TICKS]
        self._speed = swept_deg / (2 * _SPEED_TICKS * self.tick_s)
        slow = np.abs(self._speed) < STEADY_SHARE * self.top_deg_per_s
        self.ramp_deg = float(np.abs(self._speed[slow]).sum()) * self.tick_s
        index = np.where(groups < 0, -1, np.unique(groups[groups >= 0]).searchsorted(groups))
        self.groups = max(int(index.max()), 0) + 1
        steps_s = np.diff(time_s)
        hole = steps_s > max(_HOLE_STEPS * float(np.median(steps_s)), self.turn_s / 4)
        index[:-1][hole] = -1
        self._group = np.r_[-1, index[time_s.searchsorted(ticks_s, "right") - 1], -1]

    def at(self, time_s: Floats) -> Pose:
        tick = np.floor((time_s - self._time_s[0]) / self.tick_s).astype(np.intp)
        return Pose(
            np.interp(time_s, self._time_s, self._angle_deg),
            self._speed.take(tick, mode="clip"),
            self._group.take(tick + 1, mode="clip"),
        )

    def slow(self, time_s: Floats) -> Bools:
        return np.abs(self.at(time_s).speed_deg_per_s) < STEADY_SHARE * self.top_deg_per_s

    def steady(self, pose: Pose) -> Bools:
        """Mark where the horn is at speed, and what it sees is known."""
        fast = np.abs(pose.speed_deg_per_s) > STEADY_SHARE * self.top_deg_per_s
        return np.asarray(fast & (pose.group >= 0))

    def fold(self, pose: Pose, level: Floats, weight: Floats | Bools) -> Floats:
        """Return each group's smooth mean level against angle. A first row of zeros is for -1."""
        bins = SECTORS * round(360 * _BINS_PER_BEAM / self.beamwidth_deg / SECTORS)
        place, size = places(pose, bins), (self.groups + 1) * bins
        weight = weight * (pose.group >= 0)
        sums = np.array([np.bincount(place, w, size) for w in (level * weight, weight)])
        # Readings that are sparser than the cells may fall on the same few angles in every turn.
        step_deg = float(np.median(np.abs(np.diff(pose.angle_deg[:2000]))))
        width_rad = np.radians(max(_SMOOTHING_BEAMS * self.beamwidth_deg, step_deg / 2))
        kernel = np.exp(-0.5 * (width_rad * np.arange(bins // 2 + 1)) ** 2)
        total, count = np.fft.irfft(np.fft.rfft(sums.reshape(2, -1, bins)) * kernel)
        mean = total / (count + 1e-4 * count.max() + 1e-300)
        return np.fft.irfft(np.fft.rfft(mean) * (2 - kernel))  # which restores the lobe's width

    def repeats(self, time_s: Floats, level: Floats) -> bool:
        """Return whether no rotation makes each turn much more like the next, or each way.

        At a wrong rate, a lobe comes round to the same few angles, and so passes for several.
        """
        pose, bins = self.at(time_s), round(720 / min(self.beamwidth_deg, _WIDEST_DEG))
        speed, turn = pose.speed_deg_per_s, stretches(pose.angle_deg // 360, pose.group)
        sector = (pose.angle_deg * (bins / 360) // 1 % bins).astype(np.intp)
        used = (np.abs(speed) > _MOVING_SHARE * self.top_deg_per_s) & (pose.group >= 0)

        def harmonics(row: Ints, rows: int) -> np.ndarray:
            total, count = (
                np.bincount(row * bins + sector, w, rows * bins).reshape(rows, bins)
                for w in (level * used, used)
            )
            means = (total / np.maximum(count, 1))[count.any(axis=1)]
            return np.fft.rfft(means - means.mean(axis=1, keepdims=True))

        def likeness(one: np.ndarray, other: np.ndarray) -> Floats:
            return np.fft.irfft((one * other.conj()).sum(axis=0), bins)

        turns, ways = harmonics(turn, turn[-1] + 1), harmonics((speed > 0).astype(np.intp), 2)
        near, back = likeness(turns[1:], turns[:-1]), likeness(ways[1:], ways[:-1])
        # One way may have heard nothing, and is then like the other at no rotation.
        own = likeness(ways[1:], ways[1:])[0] * likeness(ways[:-1], ways[:-1])[0]
        both = back.max() > _LEAST_LIKENESS * np.sqrt(own)
        return all(v[0] >= _LEAST_LIKENESS * v.max() for v in [near, back][: 1 + both])


def cells_of(runs: Sequence[tuple[Floats, Floats]], tick_s: float) -> Cells | None:
    """Return the cells of runs of times and powers, or None if they are few or all alike."""
    parts = []
    for number, (time_s, power_mw) in enumerate(runs):
        if len(read := np.flatnonzero(np.isfinite(power_mw))):
            first = np.flatnonzero(np.diff((time_s[read] - time_s[0]) // tick_s, prepend=-1))
            count = np.diff(first, append=len(read))
            means = [np.add.reduceat(values[read], first) / count for values in (time_s, power_mw)]
            parts.append([*means, np.full(len(first), number)])
    if sum(len(part[0]) for part in parts) < _LEAST_CELLS:
        return None
    time_s, power_mw, run = np.concatenate(parts, axis=1)
    low_mw, high_mw = np.quantile(power_mw.clip(0), [0.25, 0.995]).tolist()
    if not high_mw > low_mw:
        return None
    level = np.log(power_mw.clip(0) + max(low_mw, _FLOOR_SHARE * high_mw))
    return Cells(time_s, level - np.median(level), run.astype(np.intp), high_mw - low_mw)


def places(pose: Pose, bins: int) -> Ints:
    """Return the nearest entries of a flattened `Motion.fold`."""
    nearest = np.rint(pose.angle_deg * (bins / 360)).astype(np.intp) % bins
    return np.asarray(nearest + bins * (pose.group + 1))


def stretches(*labels: np.ndarray) -> Ints:
    """Number the stretches, from 0, in which none of the labels changes."""
    changes = np.any([label[1:] != label[:-1] for label in labels], axis=0)
    return np.concatenate([np.zeros(1, np.intp), changes.cumsum()])
