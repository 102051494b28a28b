"""How far the peak of a link's mean spectrum may lie from that of the local mean.

Fading and noise are resampled from the turns themselves. Standing echoes do not vary from turn to
turn, so they get an allowance: one inside the beam pulls the peak, and also changes the lobe's
shape, and one lobe may stand above another only by the luck of its echoes' phases.
"""

import math

import numpy as np

from hornsounder.core.student import NORMAL_90, student_90
from hornsounder.core.units import Floats, wrap_deg
from hornsounder.kinds.spin.maths.reduction import refine_peak

_DRAWS = 200
_MOST_BATCHES = 20
_CLEAN_BEAMS = 0.015
_PER_MISSHAPE = 1.0


def lobe_sides_deg(spectrum: Floats, share: float = 0.5) -> tuple[float, float]:
    """Return how far to either side of its peak a spectrum on the 1° grid falls to that share."""
    peak_deg, height = refine_peak(spectrum)
    off_deg = np.arange(0, 180, 0.05)

    def side(way: int) -> float:
        lobe = np.interp(peak_deg + way * off_deg, np.arange(360), spectrum, period=360)
        return float(off_deg[(lobe < share * height).argmax()]) or 180.0

    return side(-1), side(1)


def peak_uncertainty_deg(spectrum: Floats, deviations: Floats, beamwidth_deg: float) -> float:
    """Return half of what 95% of errors stay within.

    `deviations` has a row for each turn, in order: what it adds to the error of the `spectrum`.
    """
    count = min(len(deviations), _MOST_BATCHES)
    batches = np.add.reduceat(deviations, np.arange(count) * len(deviations) // count)
    batches *= student_90(max(count - 1, 1)) / NORMAL_90
    rng = np.random.default_rng(0)
    drawn = spectrum + rng.standard_normal((_DRAWS, count)) @ batches
    peak_deg = refine_peak(spectrum)[0]
    errors_deg = wrap_deg(np.array([refine_peak(one)[0] for one in drawn]) - peak_deg)
    below_deg, above_deg = lobe_sides_deg(spectrum)
    misshape_deg = math.hypot(below_deg + above_deg - beamwidth_deg, above_deg - below_deg)
    standing_deg = math.hypot(_CLEAN_BEAMS * beamwidth_deg, _PER_MISSHAPE * misshape_deg)
    return math.hypot(float(np.quantile(np.abs(errors_deg), 0.95)) / 2, standing_deg)
