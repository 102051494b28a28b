"""Following a tone through an SDR's spectra, while a spinning horn makes it come in bursts.

The tone is the strongest line that rises and falls, as no spur does. Between the bursts that show
it, its frequency is interpolated: the highest point there would be noise.
"""

import math
from collections import deque
from dataclasses import replace
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from hornsounder.core.units import Bools, Floats
from hornsounder.kinds.stepped.maths.baseband import (
    DRIFT_HZ_PER_S,
    FLICKER_RBW,
    NOTHING_MW,
    RIVAL,
    SPUR_RBW,
    STEADY,
    Spectrum,
)

MEMORY_S = 5.0  # a tone that has not been seen for so long may be anywhere
UNSEEN = 4.0  # times the noise: a weaker tone from all round may rise and fall too little
_JUMP_HZ = 5e3  # more than the Doppler shifts of a street
_RISE = 1.05  # at each look, of the level that counts as steady
_NOISE_SWING = 1.7  # of the noise's amplitude: six standard deviations of a burst's
_BEND = 10  # frames, in which the spur at 0 Hz hardly wanders
_HARMLESS_SPUR = 3e-4  # of the tone's peak, and so a hundredth of its mean


class Sighting(NamedTuple):
    time_s: float
    freq_hz: float
    half_hz: float  # the band on each side that holds it
    peak_mw: float


class Bursts:
    """`seen` has the latest sighting, and those of a few seconds before it."""

    def __init__(self) -> None:
        self.seen: deque[Sighting] = deque()
        self._bends: deque[float] = deque(maxlen=50)
        self._least_mw: Any = np.inf  # at each point of the spectrum, as is the next
        self._spurs_mw: Any = 0.0

    @property
    def spurs(self) -> Bools:
        """The points that held a steady line of some weight while the tone was elsewhere."""
        return np.asarray(self._spurs_mw > _HARMLESS_SPUR * self._peak_mw)

    @property
    def _peak_mw(self) -> float:
        return max((one.peak_mw for one in self.seen), default=0.0)

    def beats(self, zero_mw: Floats) -> bool:
        """Return whether the power at 0 Hz changes far faster than usual, as a tone makes it."""
        size = np.sqrt(zero_mw)
        bend = np.abs(size[2 * _BEND :] - 2 * size[_BEND:-_BEND] + size[: -2 * _BEND]).max()
        self._bends.append(bend)
        return bool(bend > max(4 * median(self._bends), 2 * math.sqrt(RIVAL * self._peak_mw)))

    def look(self, mean: Spectrum, highest: Spectrum, lowest_mw: Floats, time_s: float) -> bool:
        """Note the tone if it shows, and return whether a line that may be the tone is left out.

        `highest` and `lowest_mw` are each point's extremes round that time, over a burst's length.
        """
        # Near 0 Hz a receiver's noise rises, alike on both sides.
        near = mean.within(0.0, FLICKER_RBW * mean.trace.rbw_hz) & ~mean.within(0.0, 1.0)
        noise_mw = np.maximum(mean.floor_mw, near * mean.trace.power_mw[::-1])
        self._least_mw = np.minimum(_RISE * self._least_mw, lowest_mw)
        steady_mw = (np.sqrt(STEADY * self._least_mw) + _NOISE_SWING * np.sqrt(noise_mw)) ** 2
        top_mw = highest.trace.power_mw
        lines = replace(highest, spurs=top_mw < steady_mw).lines
        rivals = (lines.power_mw > NOTHING_MW) | (highest.blocked & (top_mw > STEADY * steady_mw))

        last = self.seen[-1] if self.seen else Sighting(0.0, 0.0, math.inf, 0.0)
        reach_hz = _JUMP_HZ + last.half_hz + DRIFT_HZ_PER_S * (time_s - last.time_s)
        strong = lines.power_mw.max() > RIVAL * self._peak_mw
        freq_hz, ratio = lines.peak(last.freq_hz, math.inf if strong else reach_hz)
        if ratio > 1:
            half_hz = highest.half_width_hz(freq_hz)
            peak_mw = float(top_mw[highest.within(freq_hz, highest.trace.rbw_hz)].max())
            self.seen.append(Sighting(time_s, freq_hz, half_hz, peak_mw))
            while self.seen[0].time_s < time_s - MEMORY_S:
                self.seen.popleft()
            if abs(freq_hz - last.freq_hz) > reach_hz:
                return True
            away = ~highest.within(freq_hz, half_hz + SPUR_RBW * highest.trace.rbw_hz)
            spurs_mw = self._least_mw * (self._least_mw > noise_mw)
            self._spurs_mw = np.where(away, spurs_mw, self._spurs_mw)
            rivals &= away
        return bool((top_mw[rivals] > RIVAL * self._peak_mw).any())
