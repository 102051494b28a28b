"""A spectrum analyser behind a spinning horn: long sweeps in zero span.

In zero span, a tone that leaves the middle of the filter looks like path loss. So each sweep is
followed by a look at the tone's frequency. The horn turns meanwhile, and a weak tone shows only
while the main lobe passes, so a look is a series of quick sweeps that may last a turn.
"""

import math
from collections.abc import AsyncGenerator, Awaitable, Callable
from functools import partial
from typing import Any

import numpy as np

from hornsounder.core.powers import Powers
from hornsounder.core.units import Floats, from_db, to_db
from hornsounder.errors import RigError
from hornsounder.instruments.analyser_sweeps import FOUND, Sweeper, span_for
from hornsounder.instruments.base import Clock

Call = Callable[[Callable[[], Any]], Awaitable[Any]]  # runs a job that talks to the analyser

_LEAST_RBW_HZ = 10_000.0  # a look crosses a narrower filter so slowly that the beam skews the peak
_RATE_HZ = 2000.0  # 0.9° at 300 RPM, and under half of the 20,001 points that any model has
_SWEEP_S = 4.85  # just short of whole turns at the usual speeds, so the main lobe soon returns
_NOISE_S = 0.15
_POLL_S, _LAST_POLL_S = 0.25, 0.003
_IN_TUNE_RBW = math.sqrt(0.1 / 12.04)  # the offset at which a Gaussian filter loses 0.1 dB
_LOOK_S, _LONG_LOOK_S = 1.2, 3.0  # a turn at 50 RPM, and any turn from rest
_MAIN_LOBE = 0.25  # of the last sweep's highest power
_CLEAR_RBW = 0.015  # a frequency that is known so well needs no more sweeps


class ZeroSpan:
    """`within_hz` is how far the tone may be from `centre_hz`."""

    def __init__(
        self,
        sweeper: Sweeper,
        call: Call,
        clock: Clock,
        *,
        centre_hz: float,
        within_hz: float,
        rbw_hz: float,
    ) -> None:
        self._sweeper, self._call, self._clock = sweeper, call, clock
        self._rbw_hz = rbw_hz = max(rbw_hz, _LEAST_RBW_HZ)
        self._tone_hz, self._search_hz = centre_hz, span_for(rbw_hz, within_hz, centre_hz)
        self._cannot_stray = within_hz <= _IN_TUNE_RBW * rbw_hz

    async def blocks(self) -> AsyncGenerator[Powers, None]:
        """Yield a block for each sweep.

        If one look misses the tone, as when the horn has stopped, the look before vouches for it.
        """
        sweeper = self._sweeper
        await self._call(sweeper.abort)
        noise_dbm = await self._noise_dbm()
        steady = ever_seen = await self._look(_LONG_LOOK_S) is not None
        while True:
            power_dbm, ended_s = await self._sweep(self._tone_hz, _SWEEP_S)
            rate_hz, overloaded = (sweeper.points - 1) / sweeper.sweep_s, sweeper.overloaded
            if steady:
                moved_rbw = await self._look(_LOOK_S, from_db(float(power_dbm.max())))
            else:
                moved_rbw = await self._look(_LONG_LOOK_S if ever_seen else _LOOK_S)
            if moved_rbw is None:
                off_tune, steady = not (steady or self._cannot_stray), False
            else:
                off_tune = moved_rbw > _IN_TUNE_RBW
                steady, ever_seen = not off_tune, True
            yield Powers(
                power_dbm,
                rate_hz,
                after_gap=True,
                noise_dbm=noise_dbm,
                overloaded=overloaded,
                off_tune=off_tune,
                age_s=self._clock.now_s() - ended_s,
            )

    async def _noise_dbm(self) -> float:
        """Return the mean power to each side of where the tone can be, unless one has a spur."""
        sides_hz = (self._tone_hz + way * self._search_hz / 2 for way in (-1, 1))
        sweeps = [await self._sweep(side_hz, _NOISE_S) for side_hz in sides_hz]
        low_mw, high_mw = sorted(float(from_db(power_dbm).mean()) for power_dbm, _ in sweeps)
        return to_db(low_mw if high_mw > 1.25 * low_mw else (low_mw + high_mw) / 2)

    async def _sweep(self, centre_hz: float, sweep_s: float) -> tuple[Floats, float]:
        """Return a sweep in zero span, and the time of its end."""
        sweeper, clock = self._sweeper, self._clock
        await self._call(partial(sweeper.set_zero_span, self._rbw_hz, sweep_s, _RATE_HZ))
        await self._call(partial(sweeper.tune, centre_hz))
        await self._call(sweeper.start)
        due_s = clock.now_s() + sweeper.sweep_s
        while not await self._call(sweeper.ended):
            left_s = due_s - clock.now_s()
            if left_s < -1 - _SWEEP_S:  # R&S allows twice the time and a second
                raise RigError(
                    f"The analyser's sweep of {sweep_s:g} s has not ended after "
                    f"{sweep_s - left_s:.0f} s. Check its screen, and that it is not aligning."
                )
            await clock.sleep(min(max(left_s, _LAST_POLL_S, -left_s / 20), _POLL_S))
        ended_s = clock.now_s()
        return await self._call(sweeper.fetch_dbm), ended_s

    async def _look(self, most_s: float, peak_mw: float | None = None) -> float | None:
        """Find the tone, and return by how many bandwidths it has surely moved. None: none is seen.

        It is the strongest one of a whole turn. With `peak_mw`, the power that it has just had, a
        look ends once two of these hold: it is about that strong, clear of the noise, or unmoved.
        """
        sweeper, rbw_hz, was_hz = self._sweeper, self._rbw_hz, self._tone_hz
        span_hz = self._search_hz if peak_mw is None else span_for(rbw_hz, 0.0, was_hz)
        await self._call(partial(sweeper.tune, was_hz))
        await self._call(partial(sweeper.set_band, span_hz, rbw_hz))
        started_s, moved_rbw = self._clock.now_s(), None
        peaks: list[tuple[float, float]] = []
        while self._clock.now_s() - started_s < (_LOOK_S if peaks else most_s):
            trace = await self._call(sweeper.sweep)
            found_hz, ratio = trace.peak()
            if ratio < FOUND:
                continue
            peaks.append((found_hz, ratio))
            self._tone_hz, scatter_rbw = _strongest(np.array(peaks), rbw_hz)
            off_rbw = abs(self._tone_hz - was_hz) / sweeper.rbw_hz
            moved_rbw = off_rbw - 2 * scatter_rbw
            if peak_mw is not None:
                main_lobe = bool(trace.power_mw.max() > _MAIN_LOBE * peak_mw)
                if main_lobe + (scatter_rbw < _CLEAR_RBW) + (off_rbw < _IN_TUNE_RBW / 2) >= 2:
                    break
        return moved_rbw


def _strongest(peaks: Floats, rbw_hz: float) -> tuple[float, float]:
    """Return the strongest tone's frequency, and its standard uncertainty in bandwidths.

    Each row is a peak's frequency, and its ratio to the noise.
    """
    found_hz, ratio = peaks.T
    own = (abs(found_hz - found_hz[ratio.argmax()]) < rbw_hz / 2) & (ratio > ratio.max() / 10)
    return float(np.average(found_hz[own], weights=ratio[own])), 0.6 / math.sqrt(ratio[own].sum())
