"""A bench whose receiver hangs on a simulated rig's horn."""

import math
from collections import deque
from typing import Protocol

import numpy as np

from hornsounder_sim.arrays import Complexes, Floats
from hornsounder_sim.bench.site import RX_CABLE_DB, Site, SiteFaults, Tone
from hornsounder_sim.rig import STEP_US, SimulatedRig
from hornsounder_sim.world import INTERFERER_OFFSET_HZ, World

MOST_LAG_MS, MOST_CLOCK_PPM = 40.0, 100.0  # of the hidden errors
_STEP_S = 0.0002  # 0.4° at 300 RPM
_KEPT_S = 120.0


class RigClock(Protocol):
    def now_s(self) -> float:
        """Return the rig's true time, which is no later than it has been stepped to."""

    def wait(self, seconds: float) -> None: ...


class SpinningSite(Site):
    """The rig gives the rays, the pointing and the time. `world` gives the bench's own equipment.

    So the transmitter and the antennas have the errors that this bench's references measure.
    """

    spins = True

    def __init__(
        self,
        rig: SimulatedRig,
        clock: RigClock,
        world: World,
        faults: SiteFaults,
        if_ghz: float | None,
        *,
        lag_ms: float | None = None,
        clock_ppm: float | None = None,
    ) -> None:
        self._rig, self._clock = rig, clock
        super().__init__(world, faults, None, if_ghz)
        hidden = np.random.default_rng([world.seed, 27]).uniform((0, -1), 1) * (not world.ideal)
        self.lag_s = 1e-3 * (MOST_LAG_MS * hidden[0] if lag_ms is None else lag_ms)
        self.second_s = 1 - 1e-6 * (MOST_CLOCK_PPM * hidden[1] if clock_ppm is None else clock_ppm)
        # For each of the rig's steps: times, our tone, and the interferer.
        self._steps: deque[tuple[Floats, Complexes, Floats]] = deque(
            maxlen=round(1e6 * _KEPT_S / STEP_US)
        )
        self._last = np.empty((2, 0))  # the latest time and angle
        self._link: int | None = None

    @property
    def time_s(self) -> float:
        return self._clock.now_s()

    def spend(self, seconds: float) -> None:
        self._clock.wait(seconds)

    def begin(self) -> None:
        """Faults wait for the rig's next first sample."""
        self.started_s = math.inf
        self.retune()

    def connect(self) -> None:
        self._steps.clear()
        self._last = np.empty((2, 0))
        self._rig.world.on_turn = self._note

    def disconnect(self) -> None:
        self._rig.world.on_turn = None

    def tones(self, time_s: Floats) -> list[Tone]:
        time_s, kept = time_s - self.lag_s, list(self._steps)
        if not kept:
            return [(np.zeros(len(time_s), complex), self._tone_hz(time_s))]
        first, last = np.searchsorted([step[0][-1] for step in kept], [time_s.min(), time_s.max()])
        known_s, tone, other = map(
            np.concatenate, zip(*kept[max(first - 1, 0) : last + 1], strict=True)
        )
        # A line between two complex values would cut the corner of a Doppler shift.
        phase_rad = np.interp(time_s, known_s, np.unwrap(np.angle(tone)))
        tone = np.interp(time_s, known_s, np.abs(tone)) * np.exp(1j * phase_rad)
        other = np.interp(time_s, known_s, other) + 0j
        other_hz = np.full(len(time_s), self._tone_hz(self._tuned_s) + INTERFERER_OFFSET_HZ)
        return [(tone, self._tone_hz(time_s)), (other, other_hz)]

    def _note(self, time_s: Floats, angle_deg: Floats) -> None:
        """Keep what reaches the receiver while the encoder passes through these angles."""
        turning, world = self._rig.world, self.world
        if (link := self._rig.firmware.acquisition.link) != self._link:
            self._link = link
            self.begin()
        if self._rig.firmware.sampler.recording:
            self.started_s = min(self.started_s, time_s[0])
        known_s, known_deg = np.c_[self._last, [time_s, angle_deg]]
        self._last = np.array([known_s[-1:], known_deg[-1:]])
        fine_s = np.linspace(known_s[0], known_s[-1], 2 + int(np.ptp(known_s) / _STEP_S))[1:]
        pointing_deg = np.interp(fine_s, known_s, known_deg)
        pointing_deg += turning.errors.index_offset_deg + turning.heading_deg
        world.follow(turning)
        tone, other = world.at_horn(fine_s, pointing_deg)
        tone *= self._amplitude(self.cables_db, fine_s[-1])
        self._steps.append((fine_s, tone, np.abs(other) * 10 ** (-RX_CABLE_DB / 20)))
