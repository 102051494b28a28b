"""Readings that are too far apart for the beam, or that the receiver averaged over too much of it.

A wide lobe may be a street's echoes, so averaging must show in the noise too. A beam lets the power
change by little more than one cycle in a beamwidth. What is quicker is noise, and is white unless
the receiver has smoothed it, or repeats its readings.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hornsounder.core.units import Floats, to_db
from hornsounder.core.verdict import Finding, finding
from hornsounder.kinds.spin.maths.motion import Motion

COARSE_BEAMS = 0.42
AVERAGED = "receiver-averaging"
_GRID_DEG = 1.0
_CYCLES_PER_BEAM = 1.2
_BANDS = 1.0, 1.9, 3.2, 5.0, 8.0  # in multiples of that frequency; the last if there is room
_FRAME_CYCLES = 14
_LEAST_FRAMES, _MOST_FRAMES = 40, 1000
_FALL, _FLAT = 1.75, 1.35  # from band to band: 1 for white noise, and 2.6 for a long average
_LATE_FALL = 2.2  # one that steepens so much is from an average too short to matter
_WIDER_DB = 0.15


def step_findings(
    step_deg: float, width_deg: float, *, stated: bool = True, remedy: str | None = None
) -> Iterator[Finding]:
    """Flag readings, or a grid, too coarse for the beam that was `stated`, or else for the lobe."""
    beam = f"the beam is {width_deg:g}°" if stated else f"the lobe is at most {width_deg:.0f}°"
    if step_deg > COARSE_BEAMS * width_deg:
        reason = f"Readings are {step_deg:.1f}° apart, and {beam} wide."
        yield finding("coarse-scan", reason, remedy)
    elif COARSE_BEAMS * width_deg < _GRID_DEG:
        yield finding(
            "coarse-scan",
            f"The spectrum has a point every {_GRID_DEG:g}°, and {beam} wide.",
            "Take the azimuth gain and the K-factor as lower limits.",
        )


def averaging_findings(
    motion: Motion, runs: Sequence[tuple[Floats, Floats]], period_s: float, lobe_deg: float
) -> Iterator[Finding]:
    """Flag a lobe of that width if these runs of true times and powers were averaged."""
    wider_db = to_db(max(lobe_deg / motion.beamwidth_deg, 1.0))
    if wider_db > _WIDER_DB and _smoothed(motion, runs, period_s):
        yield finding(
            AVERAGED,
            f"The receiver averages or repeats its readings, and the lobe is {lobe_deg:.1f}° wide "
            f"where the beam is {motion.beamwidth_deg:.3g}°. The azimuth gain may be "
            f"{wider_db:.1f} dB too low.",
        )


def _smoothed(motion: Motion, runs: Sequence[tuple[Floats, Floats]], period_s: float) -> bool:
    # If readings are few, only the slow part of a reversal leaves room above the beam's band.
    cycles = _CYCLES_PER_BEAM / motion.beamwidth_deg * period_s
    lowest = min(cycles * motion.top_deg_per_s, 0.5 / _BANDS[-2])
    size, frames = round(_FRAME_CYCLES / lowest), []
    for time_s, power_mw in runs:
        starts = np.arange(0, len(time_s) - size, size // 2)
        speeds = np.abs(motion.at(time_s[starts + size // 2]).speed_deg_per_s)
        frames += [power_mw[n : n + size] for n in starts[speeds * cycles < 1.05 * lowest]]
    powers = np.reshape(frames[:: len(frames) // _MOST_FRAMES + 1], (-1, size))
    # Noise stands out best from fading where the power is least.
    powers = powers[powers.max(axis=1).argsort()[: max(len(powers) // 3, _LEAST_FRAMES)]]
    density = np.abs(np.fft.rfft(powers * np.hanning(size) ** 2)) ** 2
    edges = np.rint(np.multiply(_BANDS, _FRAME_CYCLES)).astype(int)
    edges = edges[edges <= density.shape[1]]
    bands = np.add.reduceat(density[:, : edges[-1]], edges[:-1], axis=1) / np.diff(edges)
    if not len(bands := bands[(bands > 0).all(axis=1)]):
        return False
    # With little noise the first band may hold a trace of the fading, so the others decide.
    first, second, *last = np.median(bands[:, :-1] / bands[:, 1:], axis=0)
    harmless = lowest > 0.8 * cycles * motion.top_deg_per_s and second > _LATE_FALL * first
    falls = second > max(_FALL, math.exp(3 / len(bands) ** 0.5)) and min([np.inf, *last]) > _FLAT
    return bool(falls and not harmless)
