"""From the horn's port to converter codes: noise, gain, compression, log detector, converter.

The detector has the AD8310's nominal slope and intercept, and the converter 12 bits on 3.0 V.
Each sample sees one instant of the noise, so the video filter's smoothing is not modelled.
"""

import numpy as np

from hornsounder_sim.arrays import Complexes, Floats, Ints
from hornsounder_sim.imperfections import Imperfections

GAINS_DB = (75.0, 50.0)
NOISE_DBM = (-126.0, -120.0)  # at the horn's port; later stages count more behind the step
COMPRESSION_DBM = -1.0  # the level at the meter, if linear, that is compressed by 1 dB
CODES_PER_DB = 0.024 / 3.0 * 4096
INTERCEPT_DBM = -95.0
REFERENCE_C = 25.0
_RIPPLE_PERIOD_DB = 14.3
_SETTLING_S = 0.0003


class Receiver:
    mv_per_db = 0.0  # as the board's settings name it

    def __init__(self, errors: Imperfections, rng: np.random.Generator) -> None:
        self._errors = errors
        self._rng = rng
        self._switched_s = -1.0
        self._previous = 0
        self.state = 0
        self.temperature_c = REFERENCE_C

    def select(self, state: int, time_s: float) -> None:
        if state != self.state:
            self._previous, self.state, self._switched_s = self.state, state, time_s

    def noise_dbm(self, state: int) -> float:
        return NOISE_DBM[state] + self._errors.noise_db

    def compression_dbm(self, state: int) -> float:
        """The level at the horn's port that is compressed by 1 dB."""
        return COMPRESSION_DBM + self._errors.compression_db - self._gain_db(state)

    def codes(self, time_s: Floats, field: Complexes, noise_offset_db: float = 0.0) -> Ints:
        """Return the converter's codes for a field at the horn's port, in √mW."""
        noise = self._rng.standard_normal(2 * len(time_s)).view(complex)
        noise_mw = 10 ** ((self.noise_dbm(self.state) + noise_offset_db) / 10)
        received = field + noise * (noise_mw / 2) ** 0.5
        meter_mw = np.abs(received) ** 2 * 10 ** (self._gain_db(self.state) / 10)
        if time_s[0] - self._switched_s < 30 * _SETTLING_S:
            step_db = self._gain_db(self._previous) - self._gain_db(self.state)
            left = np.exp(-np.maximum(time_s - self._switched_s, 0) / _SETTLING_S)
            meter_mw *= 10 ** (step_db * left / 10)
        return np.rint(self.response(meter_mw)).clip(0, 4095).astype(np.int64)

    def response(self, meter_mw: Floats) -> Floats:
        """The code before rounding, for a level at the meter before compression."""
        errors = self._errors
        knee_mw = 10 ** ((COMPRESSION_DBM + errors.compression_db) / 10)
        limited_mw = meter_mw / np.sqrt(1 + (10**0.2 - 1) * (meter_mw / knee_mw) ** 2)
        level_db: Floats = 10 * np.log10(limited_mw + 1e-30) - INTERCEPT_DBM
        phase_rad = level_db * (2 * np.pi / _RIPPLE_PERIOD_DB) + errors.ripple_phase_rad
        offset_db = errors.intercept_db + errors.drift_db_per_c * (self.temperature_c - REFERENCE_C)
        level_db += errors.ripple_db * np.sin(phase_rad) + offset_db
        return level_db * (CODES_PER_DB * errors.slope_ratio)

    def _gain_db(self, state: int) -> float:
        return GAINS_DB[state] + state * self._errors.gain_step_db


class DetectorModule(Receiver):
    """A bought AD8317 behind a fixed gain and the same filter. Its voltage falls with the level.

    Its data sheet (Rev. B, at 5.8 GHz) gives -22 mV/dB, an intercept of 16 dBm, and errors of 1 dB
    at -54 and -4 dBm. The shape of those two ends, the ripple and the output's noise are assumed.
    """

    mv_per_db = -22.0
    _INTERCEPT_DBM, _LOWEST_DBM, _HIGHEST_DBM = 16.0, -54.0, -4.0
    _RIPPLE_PERIOD_DB = 9.0
    _OUTPUT_NOISE_MV = 0.5
    gain_db = 68.0

    def select(self, state: int, time_s: float) -> None:
        """It has no gain switch."""

    def compression_dbm(self, state: int) -> float:
        return self._HIGHEST_DBM + self._errors.compression_db - self.gain_db

    def response(self, meter_mw: Floats) -> Floats:
        errors, excess = self._errors, 10**0.1 - 1
        knee_mw = 10 ** ((self._HIGHEST_DBM + errors.compression_db) / 10)
        # The amplifiers drift, and the detector's own floor does not go with them.
        drift_db = errors.drift_db_per_c * (self.temperature_c - REFERENCE_C)
        meter_mw = meter_mw * 10 ** (drift_db / 10)
        limited_mw = meter_mw / np.sqrt(1 + (10**0.2 - 1) * (meter_mw / knee_mw) ** 2)
        level_dbm = 10 * np.log10(limited_mw + excess * 10 ** (self._LOWEST_DBM / 10))
        phase_rad = level_dbm * (2 * np.pi / self._RIPPLE_PERIOD_DB) + errors.ripple_phase_rad
        level_dbm += errors.ripple_db * np.sin(phase_rad) + errors.intercept_db
        output_mv = (level_dbm - self._INTERCEPT_DBM) * self.mv_per_db * errors.slope_ratio
        output_mv += self._OUTPUT_NOISE_MV * self._rng.standard_normal(np.shape(meter_mw))
        codes: Floats = output_mv * (4096 / 3000)
        return codes

    def _gain_db(self, state: int) -> float:
        return self.gain_db
