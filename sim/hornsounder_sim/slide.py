"""The operator who slides the transmit antenna during a recording.

The slide is straight, 45° above the level and square to the way that the antenna faces: up and to
its right. Its middle is the stated place. Waves are taken as plane over its length.
"""

from collections.abc import Sequence

import numpy as np

from hornsounder_sim.arrays import Complexes, Floats
from hornsounder_sim.channel import Ray
from hornsounder_sim.geometry import LIGHT_M_PER_NS

_SLANT_RAD = np.pi / 4
_HARMONICS = np.pi * np.arange(1, 9)
_UNEVENNESS = 0.11  # of the pace, for each harmonic: 13% RMS in all, and never a step back


class Slide:
    """One pass from end to end. The antenna waits at the start, and then stays at the end."""

    def __init__(
        self,
        rays: Sequence[Ray],
        length_m: float,
        start_s: float,
        duration_s: float,
        rng: np.random.Generator,
        freq_ghz: float,
    ) -> None:
        self._length_m, self._start_s, self._duration_s = length_m, start_s, duration_s
        self._paused_s = self._resumed_s = np.inf
        self._lead = rng.uniform(-_UNEVENNESS, _UNEVENNESS, len(_HARMONICS)) / _HARMONICS
        up, right = np.radians([(ray.tx_elevation_deg, ray.tx_azimuth_deg) for ray in rays]).T
        along = np.cos(_SLANT_RAD) * np.cos(up) * np.sin(right) + np.sin(_SLANT_RAD) * np.sin(up)
        # Moving the way that a ray leaves shortens it, which advances its phase.
        self._rad_per_m = 2 * np.pi / (LIGHT_M_PER_NS / freq_ghz) * along

    def wait(self, time_s: float, *, waiting: bool) -> None:
        """Hold the antenna still from now on, or move on. There is one such pause at most."""
        if waiting:
            self._paused_s = min(self._paused_s, time_s)
        elif self._paused_s < time_s:
            self._resumed_s = min(self._resumed_s, time_s)

    def offset_m(self, time_s: Floats) -> Floats:
        """Return how far the antenna is from the middle, up the slant."""
        moving_s = np.minimum(time_s, self._paused_s) + np.maximum(time_s - self._resumed_s, 0)
        due = np.clip((moving_s - self._start_s) / self._duration_s, 0, 1)
        offset_m: Floats = due + np.sin(np.outer(due, _HARMONICS)) @ self._lead - 0.5
        return offset_m * self._length_m

    def turned(self, time_s: Floats) -> Complexes:
        """Return the factor by which each ray's phase has turned, times × rays."""
        turned: Complexes = np.exp(1j * np.outer(self.offset_m(time_s), self._rad_per_m))
        return turned
