"""How far the peak of a link's mean spectrum may lie from that of the local mean.

Fading and noise are resampled from the turns themselves, so a second lobe that could as well be
the stronger widens the result to reach it. Standing echoes do not vary from turn to turn, and get
an allowance: they raise one lobe against another, and those within reach of the beam pull its peak.
Such echoes show as a lobe that is not as wide as the beam, or as power beside it.
"""

import math

import numpy as np

from hornsounder.core.angles import GRID_DEG
from hornsounder.core.student import NORMAL_90, student_90
from hornsounder.core.units import Floats, wrap_deg
from hornsounder.kinds.spin.maths.reduction import refine_peak
from hornsounder.kinds.spin.maths.resample import running_mean

_DRAWS = 300
_MOST_BATCHES = 20  # of neighbouring turns, which slow fading may tie together
_STANDING_SHARE = 0.15  # of a lobe's power
_CLEAN_BEAMS = 0.01
_PER_WIDTH = 1.0
_BESIDE_BEAMS = 1.2, 3.5
_SHOULDER = 0.1  # the most that a horn has there by itself
_PER_BESIDE, _MOST_BEAMS = 0.6, 0.7


def lobe_width_deg(spectrum: Floats) -> float:
    """Return the width at half power of the highest lobe of a spectrum on the 1° grid."""
    peak_deg, height = refine_peak(spectrum)
    off_deg = np.arange(0, 180, 0.02)
    lobe = np.interp(peak_deg + np.array([-off_deg, off_deg]), GRID_DEG, spectrum, period=360)
    return float(off_deg[(lobe < height / 2).argmax(axis=1) - 1].sum())


def peak_uncertainty_deg(spectrum: Floats, deviations: Floats, beamwidth_deg: float) -> float:
    """Return half of what 95% of errors stay within.

    `deviations` has a row for each turn, in order: what it adds to the error of the `spectrum`.
    """
    count = min(len(deviations), _MOST_BATCHES)
    batches = np.add.reduceat(deviations, np.arange(count) * len(deviations) // count)
    batches *= student_90(max(count - 1, 1)) / NORMAL_90
    phases = np.outer(np.arange(1, 1 + max(1, 40 // beamwidth_deg)), np.radians(GRID_DEG))
    standing = np.r_[np.cos(phases), np.sin(phases)] * _STANDING_SHARE / math.sqrt(len(phases))
    changes = np.r_[batches, standing * spectrum]
    drawn = spectrum + np.random.default_rng(0).standard_normal((_DRAWS, len(changes))) @ changes
    peak_deg = refine_peak(spectrum)[0]
    errors_deg = wrap_deg(np.array([refine_peak(one)[0] for one in drawn]) - peak_deg)

    smooth = running_mean(spectrum, int(beamwidth_deg) // 6 * 2 + 1)
    off_beams = np.abs(wrap_deg(GRID_DEG - peak_deg)) / beamwidth_deg
    beside = smooth[off_beams == off_beams.clip(*_BESIDE_BEAMS)].max(initial=0) / smooth.max()
    pulled_beams = math.hypot(
        _CLEAN_BEAMS,
        _PER_WIDTH * (lobe_width_deg(spectrum) / beamwidth_deg - 1),
        _PER_BESIDE * max(beside - _SHOULDER, 0),
    )
    pulled_deg = min(pulled_beams, _MOST_BEAMS) * beamwidth_deg
    return math.hypot(0.51 * float(np.quantile(np.abs(errors_deg), 0.95)), pulled_deg)
