"""The power of a tone in a stream of I/Q samples, while a spinning horn makes it come in bursts.

Each reading is the tone's band in one frame of 2 ms, by the filter and the scale of a stepped
reading. Frames are searched a stretch at a time for a line that rises and falls, as no spur does.
A stretch that shows none waits for the next that does, and the tone's frequency is interpolated
through it: the highest point there would be noise.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hornsounder.core.powers import Powers
from hornsounder.core.readings import IQ
from hornsounder.core.units import Floats, from_db, to_db
from hornsounder.errors import RigError
from hornsounder.kinds.stepped.maths import baseband
from hornsounder.kinds.stepped.maths.baseband import BAND_RBW, RIVAL, Spectrum

_READINGS_HZ = 2000
_STRETCH = 100  # frames
_HALF_BURST = 5  # frames, of a 10° beam at 300 RPM
_BURST_AVERAGES = 25  # the highest burst in a stretch of noise scatters like a mean of so many
_HOLD_S, _HOLD_BYTES = 2.2, 130e6  # a turn at 30 RPM, at up to 3.6 million samples a second
_MEMORY_S = 5.0  # a tone that has not been seen for so long may be anywhere
_JUMP_HZ = 5e3  # more than the Doppler shifts of a street
_RISE = 1.05  # in each stretch, of the level that counts as steady
_HARMLESS_SPUR = 3e-4  # of the tone's peak, and so a hundredth of its mean


class _Sighting(NamedTuple):
    time_s: float
    freq_hz: float
    half_hz: float
    peak_mw: float


@dataclass
class _Stretch:
    time_s: Floats
    powers: NDArray[np.float32]  # of full scale, for each frame and point
    mean: Spectrum
    overloaded: bool
    off_tune: bool = False


class ToneFollower:
    """`held_s` is the time from the end of the last reading returned to the last sample given."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._full_scale_mw = from_db(settings.get("full_scale_dbm") or 0.0)
        self._rate_hz, self._hop = 0.0, 0
        self._blocks: list[NDArray[Any]] = []  # the samples from `_used` to `_given`
        self._used = self._given = self._clipped_until = self._whole_until = 0
        self._held: deque[_Stretch] = deque()
        self._seen: deque[_Sighting] = deque()
        self._least_mw: Any = np.inf  # at each point of the spectrum, as is the next
        self._spurs_mw: Any = 0.0
        self._returned_s, self._after_gap = 0.0, False

    @property
    def held_s(self) -> float:
        return self._given / self._rate_hz - self._returned_s if self._rate_hz else 0.0

    def powers(self, iq: IQ) -> Powers | None:
        """Take the next samples, and return the readings that are ready, if any."""
        self._check(iq)
        self._given += len(iq.samples)
        if iq.samples_lost or baseband.has_zeros(iq):
            return self._break()
        self._whole_until = self._given
        self._clipped_until = self._given if iq.clipped else self._clipped_until
        self._blocks.append(np.array(iq.samples, np.complex64))  # a driver may use its array again
        ready, step, size = [], _STRETCH * self._hop, (_STRETCH + 3) * self._hop
        while self._given - self._used >= size:
            samples = np.concatenate(self._blocks) if len(self._blocks) > 1 else self._blocks[0]
            self._held.append(self._search(samples[:size]))
            self._blocks, self._used = [samples[step:]], self._used + step
            while self._held and self._is_due():
                ready.append(self._measure(self._held.popleft()))
        return self._joined(ready)

    def _check(self, iq: IQ) -> None:
        from scipy.fft import next_fast_len

        least_hz = baseband.LEAST_POINTS / 4 * _READINGS_HZ
        if iq.rate_hz < least_hz or self._rate_hz not in (0, iq.rate_hz):
            raise RigError(
                f"The I/Q stream has {iq.rate_hz:,.0f} samples a second. A spinning horn needs one "
                f"fixed rate, of {least_hz:,.0f} or more."
            )
        self._rate_hz = float(iq.rate_hz)
        self._hop = next_fast_len(round(iq.rate_hz / _READINGS_HZ), real=True)

    def _break(self) -> Powers | None:
        """End the run before a block that has a gap somewhere in it."""
        if self._given - self._whole_until > _MEMORY_S * self._rate_hz:
            raise RigError(
                f"For {_MEMORY_S:g} s, every block of I/Q has had samples lost, or zeros in their "
                "place. Use a lower rate, or more gain if the zeros are real."
            )
        last = self._joined([self._measure(stretch) for stretch in self._held])
        self._held.clear()
        self._blocks, self._used, self._after_gap = [], self._given, True
        return last

    def _is_due(self) -> bool:
        """The stretch after a gap does not wait, so that the host's stamp of it dates its run."""
        first, last = self._held[0], self._held[-1]
        return bool(
            self._after_gap
            or (self._seen and self._seen[-1].time_s >= first.time_s[-1])
            or last.time_s[0] - first.time_s[0] > _HOLD_S
            or len(self._held) * first.powers.nbytes > _HOLD_BYTES
        )

    def _search(self, samples: NDArray[Any]) -> _Stretch:
        """Return the next stretch, and note the tone if it shows there."""
        if baseband.is_coarse(IQ(samples, self._rate_hz)):
            raise RigError(
                "The I/Q samples use under five of the converter's codes, so levels would be "
                "wrong. Raise the SDR's gain, and take a new reference."
            )
        frames = baseband.frames_of(samples, 4 * self._hop)
        powers, done = np.empty(frames.shape, np.float32), 0
        for values in baseband.transforms(frames):
            np.square(values, out=values)
            np.add(values[:, ::2], values[:, 1::2], out=powers[done : done + len(values)])
            done += len(values)
        halves = powers.reshape(-1, _HALF_BURST, 4 * self._hop).sum(axis=1) / _HALF_BURST
        bursts = (halves[1:] + halves[:-1]) / 2
        time_s = (self._used + (np.arange(_STRETCH) + 2) * self._hop) / self._rate_hz
        mean = self._spectrum(halves.mean(axis=0), _STRETCH / baseband.OVERLAP)
        stretch = _Stretch(time_s, powers, mean, self._clipped_until > self._used)

        highest = self._spectrum(bursts.max(axis=0), _BURST_AVERAGES)
        lowest_mw = self._spectrum(bursts.min(axis=0), 1).trace.power_mw
        self._least_mw = np.minimum(_RISE * self._least_mw, lowest_mw)
        # Noise adds to a steady line as an amplitude. This much is six standard deviations.
        steady = np.sqrt(baseband.STEADY * self._least_mw) + 1.7 * np.sqrt(mean.floor_mw)
        steady_mw = steady**2
        top_mw = highest.trace.power_mw
        lines = replace(highest, spurs=top_mw < steady_mw).lines
        at_zero = highest.blocked & (top_mw > 2 * steady_mw)  # the spur there wanders
        stretch.off_tune = bool((top_mw[at_zero] > RIVAL * self._peak_mw).any())

        last = self._seen[-1] if self._seen else _Sighting(0.0, 0.0, math.inf, 0.0)
        reach_hz = _JUMP_HZ + last.half_hz + baseband.DRIFT_HZ_PER_S * (time_s[-1] - last.time_s)
        jumped = abs(lines.peak()[0] - last.freq_hz) > reach_hz
        jumped &= lines.power_mw.max() > RIVAL * self._peak_mw + baseband.NOTHING_MW
        freq_hz, ratio = lines.peak(last.freq_hz, math.inf if jumped else reach_hz)
        if ratio > 1:
            burst = bursts[:, round(freq_hz / self._rate_hz * 4 * self._hop)].argmax()
            seen_s = float(time_s[(burst + 1) * _HALF_BURST])
            half_hz = highest.half_width_hz(freq_hz)
            # Readings that could wait no longer were made at the last frequency.
            missed = self._returned_s > last.time_s and abs(freq_hz - last.freq_hz) > last.half_hz
            stretch.off_tune |= bool(jumped or missed or seen_s - last.time_s > _MEMORY_S)
            peak_mw = ratio * baseband.NOTHING_MW
            self._seen.append(_Sighting(seen_s, freq_hz, half_hz, peak_mw))
            while self._seen[0].time_s < seen_s - _MEMORY_S:
                self._seen.popleft()
            away = ~mean.within(freq_hz, half_hz + 2 * baseband.SPUR_RBW * mean.trace.rbw_hz)
            spurs_mw = self._least_mw * (self._least_mw > mean.floor_mw)
            self._spurs_mw = np.where(away, spurs_mw, self._spurs_mw)
        return stretch

    @property
    def _peak_mw(self) -> float:
        return max((one.peak_mw for one in self._seen), default=0.0)

    def _spectrum(self, powers: NDArray[np.float32], averages: float) -> Spectrum:
        power_mw = self._full_scale_mw * powers.astype(float)
        return Spectrum(baseband.trace_of(power_mw, self._rate_hz), averages)

    def _measure(self, stretch: _Stretch) -> Powers:
        mean, time_s, rate_hz = stretch.mean, stretch.time_s, self._rate_hz
        core_hz, off_tune = BAND_RBW * mean.trace.rbw_hz, stretch.off_tune
        seen = list(self._seen)
        if seen:
            mean = replace(mean, spurs=self._spurs_mw > _HARMLESS_SPUR * self._peak_mw)
            off_tune |= time_s[-1] - seen[-1].time_s > _MEMORY_S
        elif mean.line_mw > baseband.STRONGEST_SPUR * self._full_scale_mw:
            freq_hz, off_tune = mean.lines.peak()[0], True
            seen = [_Sighting(0.0, freq_hz, mean.half_width_hz(freq_hz), mean.line_mw)]
        known = seen or [_Sighting(0.0, rate_hz / 8, core_hz, 0.0)]  # any place shows the noise
        seen_s, seen_hz, halves_hz, peaks_mw = np.transpose(known)
        tone_hz = np.interp(time_s, seen_s, seen_hz)
        points, middle_hz = stretch.powers.shape[1], float(np.mean(tone_hz))
        step_hz = rate_hz / points
        half_hz = halves_hz[peaks_mw.argmax()] + step_hz / 2  # for the error of its frequency
        off_tune |= bool(mean.blocked[mean.within(middle_hz, core_hz)].any())
        off_tune |= abs(middle_hz) > baseband.FLAT * rate_hz or half_hz > baseband.WIDEST * rate_hz

        reach = math.ceil(half_hz / step_hz) + 1
        band = np.rint(tone_hz / step_hz).astype(int)[:, None] + np.arange(-reach, reach + 1)
        shares = np.clip(
            (half_hz - np.abs(band * step_hz - tone_hz[:, None])) / step_hz + 0.5, 0, 1
        )
        shares *= ~mean.blocked[(band + points // 2) % points]
        powers = (shares * np.take_along_axis(stretch.powers, band % points, 1)).sum(axis=1)
        power_mw = powers * self._full_scale_mw / baseband.NOISE_POINTS
        open_share = shares.sum(axis=1).mean() * step_hz / (2 * half_hz)
        noise_mw = mean.level_mw(middle_hz, half_hz)[1] * open_share if seen else power_mw.mean()
        self._returned_s = time_s[-1] + self._hop / rate_hz / 2
        return Powers(
            to_db(power_mw + baseband.NOTHING_MW),
            rate_hz / self._hop,
            noise_dbm=to_db(float(noise_mw) + baseband.NOTHING_MW),
            overloaded=stretch.overloaded,
            off_tune=bool(off_tune),
        )

    def _joined(self, parts: list[Powers]) -> Powers | None:
        if not parts:
            return None
        after_gap, self._after_gap = self._after_gap, False
        return Powers(
            np.concatenate([part.power_dbm for part in parts]),
            parts[0].rate_hz,
            after_gap=after_gap,
            noise_dbm=to_db(sum(from_db(part.noise_dbm or 0.0) for part in parts) / len(parts)),
            overloaded=any(part.overloaded for part in parts),
            off_tune=any(part.off_tune for part in parts),
        )
