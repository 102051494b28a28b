"""A horn that turns both ways, with its angles on one clock and its readings on another.

Nothing here comes from the host. The motion and the plain channels are closed forms; the others
are the simulator's.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from hornsounder_sim.antennas import ApertureHorn
from hornsounder_sim.channel import Field, Mount
from hornsounder_sim.platform import Platform
from hornsounder_sim.slide import Slide

_EVERY_DEG = np.arange(0, 360, 0.05)


class Lobes:
    """Gaussian lobes of (power, azimuth) that add as powers, 45 dB above their back lobes."""

    def __init__(self, *lobes, width_deg=10.0):
        self.lobes, self.width_deg = lobes, width_deg
        spectrum = self.power(_EVERY_DEG)
        self.aoa_deg = _EVERY_DEG[spectrum.argmax()]
        self.omni = spectrum.mean()
        self.azimuth_gain_db = 10 * np.log10(spectrum.max() / self.omni)

    def power(self, angle_deg):
        def lobe(at_deg):
            off = ((angle_deg - at_deg + 180) % 360 - 180) / self.width_deg
            return 0.5 ** (4 * off**2) + 10**-4.5

        return sum(power * lobe(at_deg) for power, at_deg in self.lobes)

    def __call__(self, time_s, angle_deg):
        return np.sqrt(self.power(angle_deg))


class Rays:
    """The simulator's field of these rays, with a mean power of about 1."""

    def __init__(self, rays, seed, *, tilt_deg=0.0, slid_m=0.0, seconds=25.0, width_deg=10.0):
        rng, horn = np.random.default_rng([seed, 1]), ApertureHorn(0.0, width_deg / 10)
        self.field = Field(rays, horn, 1.0, rng, Mount(tilt_deg))
        if slid_m:
            self.field.movement = Slide(rays, slid_m, 0.0, seconds, rng, 28.0).turned
        self.aoa_deg = self.field.truth.aoa_deg
        self.azimuth_gain_db = self.field.truth.azimuth_gain_db

    def __call__(self, time_s, angle_deg):
        chunks = np.array_split(np.arange(len(time_s)), len(time_s) // 5000 + 1)
        return np.concatenate([self.field(time_s[n], angle_deg[n]) for n in chunks])


def ramped(rpm, seconds, rng, *, back=True):
    """Return times, angles and the sign of each stay, or 0 in the ramp of 120 RPM/s."""
    half_s, ramp_s = seconds / 2, 2 * abs(rpm) / 120
    time_s = np.arange(-2.0, seconds + ramp_s + 2, 5e-4)
    speed = 6 * rpm * np.interp(time_s, [half_s, half_s + ramp_s], [1, -1 if back else 1])
    angle_deg = rng.uniform(0, 360) + (speed.cumsum() - speed / 2) * 5e-4
    angle_deg += np.degrees(0.02 * np.sin(np.radians(angle_deg) + rng.uniform(0, 6.3)))
    return time_s, angle_deg, (half_s, half_s + ramp_s, seconds + ramp_s)


def driven(rpm, seconds, rng, *, back=True):
    """Like `ramped`, from the simulator's motor, whose reversal has a slow tail."""
    platform, step_s = Platform(rng, 0.02), 0.02
    platform.speed_deg_per_s = 6.0 * rpm
    half_s, ramp_s = seconds / 2, 2 * abs(rpm) / 120
    times, angles = [], []
    for start_s in np.arange(0, seconds + ramp_s + 5.5, step_s):
        wanted = rpm * np.interp(start_s - 2, [half_s, half_s + ramp_s], [1, -1 if back else 1])
        pushed = wanted + 2 * (wanted - platform.speed_deg_per_s / 6)
        platform.duty = float(np.clip((pushed + 12 * np.sign(wanted)) / 440, -1, 1))
        times.append(start_s + step_s * np.arange(1, 21) / 20)
        angles.append(platform.advance(times[-1])[0])
    ends_s = half_s, half_s + ramp_s + 1, seconds + ramp_s + 1
    return np.concatenate(times) - 2, np.concatenate(angles), ends_s


class Logs(NamedTuple):
    time_s: np.ndarray
    angle_deg: np.ndarray
    runs: list  # of (stamped times, powers)
    true_times_s: list
    noise: float
    ends_s: tuple  # of the first stay, the ramp and the second stay


@dataclass(frozen=True)
class Recording:
    rpm: float = 120.0
    seconds: float = 20.0
    rate_hz: float = 2000.0
    lag_s: float = 0.0237  # in the middle
    drift_ppm: float = 100.0
    snr_db: float = 30.0  # of the omni power, in one reading
    looks: int = 1  # independent noise powers in a reading
    sweep_s: float | None = None
    dead_s: float = 0.15
    jitter_s: float = 0.01
    lost: tuple = ()  # of (when, for how long), unannounced
    silent_s: tuple = (0.0, 0.0)
    boxcar_s: float = 0.0
    decay_s: float = 0.0
    held: int = 1
    floor_db: float | None = None  # under the peak, where the sensor gives 0
    cut_s: float | None = None
    back: bool = True
    motor: object = ramped

    def logs(self, channel, seed):
        rng = np.random.default_rng([seed, 2])
        every_s, every_deg, ends_s = self.motor(self.rpm, self.seconds, rng, back=self.back)
        end_s = self.cut_s or ends_s[-1]
        # The readings that arrive during the link were taken that much earlier.
        true_s = np.arange(
            -min(max(self.lag_s, 0), 1.9), end_s - min(self.lag_s, 1.9), 1 / self.rate_hz
        )
        true_s = true_s[true_s < every_s[-1]]
        field = channel(true_s + 2, np.interp(true_s, every_s, every_deg))
        noise = np.mean(np.abs(field) ** 2) * 10 ** (-self.snr_db / 10)
        field = field * ((true_s < self.silent_s[0]) | (true_s >= self.silent_s[1]))
        chances = rng.noncentral_chisquare(2 * self.looks, 2 * self.looks * abs(field) ** 2 / noise)
        power = self._as_read(chances * noise / (2 * self.looks))
        stamped_s = true_s + self.lag_s + 1e-6 * self.drift_ppm * (true_s - end_s / 2)
        kept = np.ones(len(true_s), bool)
        for at_s, length_s in self.lost:
            kept &= (true_s < at_s) | (true_s >= at_s + length_s)
            stamped_s = stamped_s - length_s * (true_s >= at_s)
        run = np.zeros(len(true_s), int)
        if self.sweep_s:
            period_s = self.sweep_s + self.dead_s
            run, since_s = divmod(true_s - true_s[0] + rng.uniform(0, period_s), period_s)
            kept &= since_s < self.sweep_s
        runs, true_times_s = [], []
        for number in np.unique(run[kept]):
            own = kept & (run == number)
            jitter_s = rng.normal(0, self.jitter_s) if self.sweep_s else 0.0
            runs.append((stamped_s[own] + jitter_s, power[own]))
            true_times_s.append(true_s[own])
        time_s = np.arange(0, end_s, 1 / 740)
        angle_deg = np.round(np.interp(time_s, every_s, every_deg) * 8192 / 360) * 360 / 8192
        return Logs(time_s, angle_deg, runs, true_times_s, noise, ends_s)

    def _as_read(self, power):
        if count := round(self.boxcar_s * self.rate_hz):
            power = lfilter(np.ones(count) / count, 1, power)
        if self.decay_s:
            kept = np.exp(-1 / (self.decay_s * self.rate_hz))
            power = lfilter([1 - kept], [1, -kept], power)
        power = power[:: self.held].repeat(self.held)[: len(power)]
        if self.floor_db is not None:
            power = power * (power > power.max() * 10 ** (-self.floor_db / 10))
        return power
