"""A channel is a set of rays; `Field` is what a horn receives of them as it turns."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hornsounder_sim.antennas import Horn, seen_from_platform, tilted_gain
from hornsounder_sim.arrays import Complexes, Floats, Ints

USUAL_GHZ = 28.0  # the carrier for which the scenes' laws and rates of fading are stated
_STEPS_PER_DEG = 10
_ROWS = 360 * _STEPS_PER_DEG + 2
_CACHED_RAYS = 2000  # summed over the tilts whose tables are kept: 60 MB


@dataclass(frozen=True)
class Ray:
    """One way from transmitter to receiver. Elevations are positive above the horizon."""

    gain: float  # mean power gain between isotropic antennas
    azimuth_deg: float  # where it comes from, clockwise from north
    elevation_deg: float = 0.0
    k_factor: float = np.inf  # steady over fading power
    delay_ns: float = 0.0
    phase_deg: float = 0.0  # of the steady part, at the carrier
    doppler_hz: float = 0.0
    tx_azimuth_deg: float = 0.0  # where it leaves, clockwise from the way the transmitter faces
    tx_elevation_deg: float = 0.0


@dataclass(frozen=True)
class Truth:
    """What a perfect measurement of a simulated link would give, averaged over the rays' phases.

    `path_gain_db` is the sum of the rays' powers between isotropic antennas, and
    `rms_delay_spread_ns` the spread of their delays, with no threshold. `aoa_deg` is the bearing at
    which the horn receives most, at its stated tilt; `azimuth_gain_db` and `k_factor_db` hold
    there. The K-factor is None if nothing fades, or nothing is steady. `arrival_elevation_deg` is
    that of the strongest ray.

    Example:
        >>> hs.simulated_truth("sim://?seed=3", hs.Setup(distance_m=50)).path_gain_db
    """

    path_gain_db: float
    aoa_deg: float
    azimuth_gain_db: float
    k_factor_db: float | None
    arrival_elevation_deg: float = 0.0
    rms_delay_spread_ns: float = 0.0


@dataclass(frozen=True)
class Mount:
    """How the horn is held."""

    tilt_deg: float = 0.0  # of the horn on its platform
    platform_tilt_deg: float = 0.0  # of the whole platform, off level
    raised_toward_deg: float = 0.0  # the bearing of the platform's high side


class _Turn:
    """Each ray's amplitude round a turn at one tilt. A row is computed when it is first needed."""

    def __init__(self, received_mw: Callable[[Floats], Floats], rays: int) -> None:
        self._received_mw = received_mw
        self._amplitude = np.empty((_ROWS, rays))
        self._known = np.zeros(_ROWS, bool)

    def fill(self, rows: Ints) -> Floats:
        """Compute these rows, and return their powers."""
        received_mw = self._received_mw(rows[:, None] / _STEPS_PER_DEG)
        self._amplitude[rows], self._known[rows] = np.sqrt(received_mw), True
        return received_mw

    def at(self, pointing_deg: Floats) -> Floats:
        position = pointing_deg % 360 * _STEPS_PER_DEG
        row = position.astype(int)
        if not self._known.all():
            rows = np.union1d(row, row + 1)
            if len(rows := rows[~self._known[rows]]):
                self.fill(rows)
        before, after = self._amplitude[row], self._amplitude[row + 1]
        amplitude: Floats = before + (position - row)[:, None] * (after - before)
        return amplitude


class Field:
    """The complex amplitude at the horn's port, in √mW, against time and pointing.

    Steady parts keep their phases, but for their Doppler shift, so those within one beam add as
    amplitudes. Each ray's fading part moves between independent draws `coherence_s` apart, at
    constant variance. With `moving_echoes`, every steady part but the strongest drifts in phase,
    so that powers add. Both are Doppler effects, and so quicken with the carrier, from their
    pace at 28 GHz. `eirp_mw` is one value, or one for each ray.

    `tilt_deg` starts as the mount's, at which `truth` holds, and may be changed at any time.
    `movement`, if set, gives a further factor of each ray against time.
    """

    def __init__(
        self,
        rays: Sequence[Ray],
        horn: Horn,
        eirp_mw: float | Floats,
        rng: np.random.Generator,
        mount: Mount = Mount(),
        *,
        moving_echoes: bool = False,
        coherence_s: float = 0.1,
        freq_ghz: float = USUAL_GHZ,
    ) -> None:
        gain, azimuth_deg, elevation_deg, k_factor, phase_deg, doppler_hz = np.array(
            [
                (r.gain, r.azimuth_deg, r.elevation_deg, r.k_factor, r.phase_deg, r.doppler_hz)
                for r in rays
            ]
        ).T
        round_deg, up_deg = seen_from_platform(
            azimuth_deg, elevation_deg, mount.platform_tilt_deg, mount.raised_toward_deg
        )

        @functools.lru_cache(max(2, _CACHED_RAYS // len(rays)))
        def turn(tilt_deg: float) -> _Turn:
            def received_mw(at_deg: Floats) -> Floats:
                horn_gain = tilted_gain(horn, round_deg - at_deg, up_deg, tilt_deg)
                power_mw: Floats = eirp_mw * gain * horn_gain
                return power_mw

            return _Turn(received_mw, len(gain))

        self._turn = turn
        self.tilt_deg = mount.tilt_deg
        self.movement: Callable[[Floats], Complexes] | None = None
        received_mw = turn(mount.tilt_deg).fill(np.arange(_ROWS))
        fading_share = 1 / (1 + k_factor)
        self.truth = _truth(rays, received_mw[:-2], fading_share)
        self._steady = np.sqrt(1 - fading_share) * np.exp(1j * np.radians(phase_deg))
        self._fading = np.sqrt(fading_share / 2)
        self._doppler_rad_per_s = 2 * np.pi * doppler_hz
        pace = freq_ghz / USUAL_GHZ
        self._drift_rad_per_s = 2 * np.pi * rng.uniform(3, 12, len(rays)) * moving_echoes * pace
        self._drift_rad_per_s[np.argmax(gain * (1 - fading_share))] = 0
        self._turning = self._drift_rad_per_s.any() or doppler_hz.any()
        self._rng = rng
        self._coherence_s = coherence_s / pace
        self._first_draw = -1000
        self._draws: Complexes = np.empty((0, len(rays)), complex)

    def __call__(self, time_s: Floats, pointing_deg: Floats) -> Complexes:
        """Times must not go back from one call to the next."""
        amplitude = self._turn(self.tilt_deg).at(pointing_deg)
        field: Complexes = (amplitude * self.waves(time_s)).sum(axis=1)
        return field

    def waves(self, time_s: Floats) -> Complexes:
        """Return each ray's amplitude, times × rays, scaled to a mean power of one."""
        steady = self._steady * self._turned(time_s) if self._turning else self._steady
        waves: Complexes = steady + self._faded(time_s)
        return waves * self.movement(time_s) if self.movement else waves

    def _turned(self, time_s: Floats) -> Complexes:
        # The drift's rate wanders, or it could lock to the rotation and never average out.
        drifted_s = time_s + 0.15 * (np.sin(2.3 * time_s) + np.sin(0.9 * time_s))
        drift_rad = np.outer(drifted_s, self._drift_rad_per_s)
        turned: Complexes = np.exp(1j * (drift_rad + np.outer(time_s, self._doppler_rad_per_s)))
        return turned

    def _faded(self, time_s: Floats) -> Complexes:
        position = time_s / self._coherence_s
        draw = position.astype(int)
        first, needed = int(draw[0]), int(draw[-1]) + 2 - int(draw[0])
        if first - self._first_draw + needed > len(self._draws):
            kept = self._draws[first - self._first_draw :]
            fresh = self._rng.standard_normal((needed + 32, 2 * len(self._fading))).view(complex)
            self._draws = np.concatenate([kept, fresh * self._fading])
            self._first_draw = first
        blend = (np.pi / 2 * (position - draw))[:, None]
        draw -= self._first_draw
        faded: Complexes = np.cos(blend) * self._draws[draw] + np.sin(blend) * self._draws[draw + 1]
        return faded


def _truth(rays: Sequence[Ray], received: Floats, fading_share: Floats) -> Truth:
    gain, elevation_deg, delay_ns = np.array(
        [(ray.gain, ray.elevation_deg, ray.delay_ns - rays[0].delay_ns) for ray in rays]
    ).T
    late_ns = delay_ns - np.average(delay_ns, weights=gain)
    spectrum = received.sum(axis=1)
    peak = int(np.argmax(spectrum))
    steady = float(np.max(received[peak] * (1 - fading_share)))
    rest = float(spectrum[peak]) - steady
    return Truth(
        path_gain_db=float(10 * np.log10(gain.sum())),
        aoa_deg=peak / _STEPS_PER_DEG,
        azimuth_gain_db=float(10 * np.log10(spectrum[peak] / spectrum.mean())),
        k_factor_db=float(10 * np.log10(steady / rest)) if steady > 0 and rest > 0 else None,
        arrival_elevation_deg=float(elevation_deg[gain.argmax()]),
        rms_delay_spread_ns=float(np.sqrt(np.average(late_ns**2, weights=gain))),
    )
