"""Estimating the tables from converter code to power.

A table says what one sample of signal plus noise reads. What the bench measures is the mean code
for a steady tone, which is the table averaged over the noise. So the table is modelled as a line
plus a cubic spline, the model is averaged over each tone's Rician distribution, and that is fitted
by least squares. Pads after the first get a fitted correction, from where their levels overlap.

A bought detector may add a floor of its own, or average the noise. So only a share of its noise is
taken to fluctuate: the share that explains the spread of its codes with the RF off.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hornsounder.calibration.apply import levels_dbm
from hornsounder.calibration.readings import Noise, Point, Run
from hornsounder.calibration.record import GainState
from hornsounder.core.units import Floats, from_db, to_db
from hornsounder.errors import DataError

_LEAST_ERROR_CODES = 0.35  # rounding, which a strong tone has too little noise to average away
_RIPPLE_DB = 0.5  # expected size of the spline, away from compression
_RIPPLE_PERIOD_DB = 14.3  # the gain of each of the AD8310's stages
_FINE_KNOTS_DB = 2.0  # for a detector whose ripple is not known
_KNEE_DB = 15.0  # below the top of a sweep, where compression may begin
_BELOW_DB = 6.0  # the noise takes the weakest tone at least this far down
_FLATTEST = 0.25  # of the detector's slope: beyond this a code says too little
_GRID_DB = 0.25
_PRECISE_DB = 0.02

_NODES, _WEIGHTS = np.polynomial.hermite.hermgauss(16)
_UNIT_NOISE = (_NODES[:, None] + 1j * _NODES[8:]).ravel()
_NOISE_WEIGHTS = np.outer(_WEIGHTS, _WEIGHTS[8:]).ravel() * 2 / np.pi
# For noise of which a share fluctuates: its spread in dB, and how low it reads when averaged in dB.
_SHARES = (0.0, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99, 1.0)
_SPREADS_DB = (0.0, 0.4, 1.11, 1.82, 2.65, 3.17, 3.88, 4.4, 5.13, 5.57)
_READS_LOW_DB = (0.0, 0.02, 0.157, 0.42, 0.85, 1.166, 1.613, 1.936, 2.329, 2.507)


class NotMonotonicError(DataError):
    pass


class _Curve:
    """The model of one gain state."""

    def __init__(
        self, level_dbm: Floats, code: Floats, noise: Noise, step_db: float, *, bought: bool
    ) -> None:
        self.low_dbm, self.top_dbm = float(level_dbm.min()), float(level_dbm.max())
        self._noise_code = float(np.average(noise.codes, weights=noise.counts))
        variance = np.average((np.array(noise.codes) - self._noise_code) ** 2, weights=noise.counts)
        self._noise_spread = math.sqrt(variance) if bought else math.inf
        # Knots further apart than this could not follow the detector's ripple.
        self._spacing_db = min(max(3.0, 1.4 * step_db), _RIPPLE_PERIOD_DB / 3)
        if bought:
            self._spacing_db = max(_FINE_KNOTS_DB, step_db)
        reach_db = self._spacing_db
        self._knots_dbm = np.arange(self.top_dbm + reach_db, self.low_dbm - 3 * reach_db, -reach_db)
        spline_db = np.where(self._knots_dbm > self.top_dbm - _KNEE_DB, 20.0, _RIPPLE_DB)
        straight = level_dbm <= max(self.top_dbm - _KNEE_DB, np.median(level_dbm))
        slope, intercept = np.polyfit(level_dbm[straight] - self.top_dbm, code[straight], 1)
        self.coefficients: Floats = np.r_[intercept, slope, 0 * spline_db]
        self.stiffness: Floats = np.r_[0, 0, 1 / (spline_db * abs(slope))]

    @property
    def codes_per_db(self) -> float:
        return float(self.coefficients[1])

    def basis(self, level_dbm: Floats) -> Floats:
        level = level_dbm[..., None]
        away = np.abs(level - self._knots_dbm) / self._spacing_db
        outer, inner = np.maximum(2 - away, 0), np.maximum(1 - away, 0)
        spline = (outer * outer * outer - 4 * inner * inner * inner) / 6
        return np.concatenate([np.ones_like(level), level - self.top_dbm, spline], axis=-1)

    def mean_basis(self, tone_dbm: Floats) -> Floats:
        spread_db = self._noise_spread / abs(self.codes_per_db)
        share, low_db = (np.interp(spread_db, _SPREADS_DB, v) for v in (_SHARES, _READS_LOW_DB))
        noise_mw = from_db(self.straight_dbm(np.array(self._noise_code)) + low_db)
        amplitude = np.sqrt(from_db(tone_dbm))[:, None] + np.sqrt(share * noise_mw) * _UNIT_NOISE
        level_dbm = to_db(np.abs(amplitude) ** 2 + (1 - share) * noise_mw)
        mean: Floats = _NOISE_WEIGHTS @ self.basis(level_dbm)
        return mean

    def code(self, level_dbm: Floats) -> Floats:
        return self.basis(level_dbm) @ self.coefficients

    def slope(self, level_dbm: Floats) -> Floats:
        return (self.code(level_dbm + 0.1) - self.code(level_dbm - 0.1)) / 0.2

    def straight_dbm(self, code: Floats) -> Floats:
        level_dbm: Floats = (code - self.coefficients[0]) / self.codes_per_db + self.top_dbm
        return level_dbm


@dataclass(frozen=True)
class Tables:
    gain_states: list[GainState]
    compressed: list[bool]  # False: the sweep ended first, and its top stands in
    pad_corrections_db: dict[str, float]  # to add to each pad's stated loss
    overlap_db: float  # standard uncertainty of the least certain correction
    residuals_db: Floats
    expected_db: Floats  # the standard deviation that each residual should have
    scatter_db: float  # of the precise points about the tables
    degrees_of_freedom: float
    curves: list[_Curve]

    def excess_db(self, points: Sequence[Point]) -> Floats:
        """Return by how much other readings, away from compression, lie above the tables."""
        excess_db = []
        for point in points:
            curve, level_dbm = self.curves[point.state], np.array([point.level_dbm])
            above = point.code - curve.mean_basis(level_dbm) @ curve.coefficients
            excess_db.append((above / curve.slope(level_dbm)).item())
        return np.array(excess_db)


def fit_tables(run: Run, pads: Sequence[str], step_db: float, *, bought: bool = False) -> Tables:
    """Fit every gain state's table. The stated loss of the first of `pads` sets the level."""
    state, stated_dbm, code, error = np.array(
        [(p.state, p.level_dbm, p.code, p.code_error) for p in run.points]
    ).T
    error = np.hypot(error, _LEAST_ERROR_CODES)
    through = np.array([[p.pad == pad for pad in pads[1:]] for p in run.points], float)
    rows = [state == number for number in range(len(run.noise))]
    curves = [
        _Curve(stated_dbm[own], code[own], n, step_db, bought=bought)
        for own, n in zip(rows, run.noise, strict=True)
    ]
    ends = np.cumsum([0, *(len(curve.coefficients) for curve in curves)])
    prior = np.diag(np.concatenate([*(c.stiffness**2 for c in curves), np.zeros(len(pads) - 1)]))
    corrections_db, slope = np.zeros(len(pads) - 1), np.empty(len(code))
    design = np.zeros((len(code), len(prior)))
    for _ in range(8 if bought else 3):
        level_dbm = stated_dbm - through @ corrections_db
        for curve, own, start, end in zip(curves, rows, ends, ends[1:], strict=False):
            design[own, start:end] = curve.mean_basis(level_dbm[own])
            slope[own] = np.maximum(curve.slope(level_dbm[own]), _FLATTEST * curve.codes_per_db)
        design[:, ends[-1] :] = -through * slope[:, None]
        weighted = design / error[:, None]
        covariance = np.linalg.inv(weighted.T @ weighted + prior)
        solution = covariance @ (weighted.T @ (code / error))
        for curve, start, end in zip(curves, ends, ends[1:], strict=False):
            curve.coefficients = solution[start:end]
        corrections_db += solution[ends[-1] :]

    residuals_db, expected_db = (code - design @ solution) / slope, error / slope
    precise = expected_db <= max(_PRECISE_DB, np.median(expected_db))
    freedom = max(1.0, float((1 - (weighted @ covariance * weighted).sum(axis=1))[precise].sum()))
    states = [_gain_state(curve, noise) for curve, noise in zip(curves, run.noise, strict=True)]
    return Tables(
        gain_states=states,
        compressed=[s.compression_dbm < s.power_dbm[-1] for s in states],
        pad_corrections_db=dict(zip(pads[1:], corrections_db.round(4).tolist(), strict=True)),
        overlap_db=math.sqrt(np.diag(covariance)[ends[-1] :].max(initial=0.0)),
        residuals_db=residuals_db,
        expected_db=expected_db,
        scatter_db=math.sqrt(float(residuals_db[precise] @ residuals_db[precise]) / freedom),
        degrees_of_freedom=round(freedom, 1),
        curves=curves,
    )


def check_rising(points: Sequence[Point]) -> None:
    """Each point must not read clearly lower than the one before it through the same pad."""
    latest: dict[tuple[int, str], Point] = {}
    for point in sorted(points, key=lambda point: point.level_dbm):
        before = latest.get((point.state, point.pad))
        latest[point.state, point.pad] = point
        if before and before.code - point.code > 1 + 4 * (before.code_error + point.code_error):
            raise NotMonotonicError(
                f"In gain state {point.state} the code falls from {before.code:.0f} to "
                f"{point.code:.0f} as the level rises from {before.level_dbm:.1f} to "
                f"{point.level_dbm:.1f} dBm."
            )


def mean_noise_dbm(state: GainState, noise: Noise) -> tuple[float, float]:
    """Return the noise in dBm as the table reads it, and its standard error in dB."""
    power_mw = from_db(levels_dbm(state, np.array(noise.codes, float)))
    mean_mw = float(np.average(power_mw, weights=noise.counts))
    variance = float(np.average((power_mw / mean_mw - 1) ** 2, weights=noise.counts))
    return to_db(mean_mw), to_db(1 + math.sqrt(variance / sum(noise.counts)))


def _gain_state(curve: _Curve, noise: Noise) -> GainState:
    first = math.ceil((curve.low_dbm - _BELOW_DB) / _GRID_DB)
    level_dbm = np.arange(first, curve.top_dbm / _GRID_DB) * _GRID_DB
    flat = curve.slope(level_dbm) < _FLATTEST * abs(curve.codes_per_db)
    if flat.any():
        if (flat_dbm := level_dbm[flat.argmax()]) < curve.top_dbm - _KNEE_DB:
            raise NotMonotonicError(f"The code stops rising with the level at {flat_dbm:.1f} dBm.")
        level_dbm = level_dbm[: flat.argmax()]
    level_dbm = level_dbm[curve.code(level_dbm) >= 0]
    codes = curve.code(level_dbm)
    table = GainState(codes.round(2).tolist(), level_dbm.tolist(), 0.0, 0.0)
    noise_dbm = round(mean_noise_dbm(table, noise)[0], 3)
    return GainState(table.codes, table.power_dbm, noise_dbm, _compression_dbm(level_dbm, codes))


def _compression_dbm(level_dbm: Floats, codes: Floats) -> float:
    """Return the level that reads 1 dB below the detector's line and ripple, carried on."""

    def detector(at_dbm: Floats) -> Floats:
        phase_rad = at_dbm * (2 * np.pi / _RIPPLE_PERIOD_DB)
        return np.stack([np.ones_like(at_dbm), at_dbm, np.sin(phase_rad), np.cos(phase_rad)], 1)

    straight = level_dbm < level_dbm[-1] - _KNEE_DB
    straight &= level_dbm > min(level_dbm[0] + 2 * _BELOW_DB, level_dbm[-1] - 2 * _KNEE_DB)
    fitted = np.linalg.lstsq(detector(level_dbm[straight]), codes[straight])[0]
    return float(level_dbm[codes > detector(level_dbm - 1) @ fitted][-1])
