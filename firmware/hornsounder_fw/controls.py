"""The sampler's state, and the main loop's controls of it.

They are apart from the interrupt because that is deployed as machine code, at thrice the heap.
"""

from hornsounder_fw import const
from hornsounder_fw.ring import Ring
from hornsounder_fw.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from hornsounder_fw.parts import Parts

NEVER = const(0x3FFFFFFF)


class Controls:
    def __init__(self, parts: "Parts", settings: Settings, ring: Ring) -> None:
        self._clock = parts.clock
        self._gain_switch = parts.gain
        # Bound once, since binding allocates; in one tuple, since each attribute costs 2 us.
        self._tools = (
            parts.encoder.index,
            parts.clock.ticks_us,
            parts.encoder.count,
            parts.meter.read,
            0xFFF if settings.detector_mv_per_db < 0 else 0,  # so that codes rise with the power
            ring,
            ring.pack,
            ring.buffer,
            ring.capacity,
        )
        self._callback = self.sample
        self._settings = settings
        self._ring = ring
        self._period_us = 0
        self._origin = self._index_us = self._peak = self._flags = self._settling = 0
        self._was_damaged = False
        self._last_turn = self._limit = NEVER
        self.error: Exception | None = None
        self.tilt_flags: Callable[[int], int] | None = None  # of a turn, from the turns left
        self.time_us = self.count = self.code = self.gain = 0
        self.clip_code = settings.clip_codes[0]
        self.direction = 1
        self.armed = self.recording = self.damaged = self.clipped = self.reversing = False
        self.turn = self.slips = self._turns_back = 0
        # These describe the latest whole turn, in a link or not.
        self.pulses = self.turn_us = self.turn_counts = self.turn_peak = 0
        self.turn_slipped = False

    def run(self, rate_hz: int) -> None:
        self._period_us = 1_000_000 // rate_hz
        self._clock.every(self._period_us, self._callback)

    def select_gain(self, state: int, clip_code: int) -> None:
        self._settling = NEVER  # first, so that no sample slips through with the wrong tag
        self._gain_switch.select(state)
        self.gain = state
        self.clip_code = clip_code
        self.clipped = False
        self._settling = self._settings.settle_us // self._period_us + 1

    def settled(self) -> bool:
        return not self._settling

    def reset(self) -> None:
        self.halt()
        self._ring.clear()
        self.turn = self.slips = self._flags = 0
        self.damaged = self._was_damaged = self.clipped = False
        self._last_turn = self._limit = NEVER

    def record_turns(self, turns: int, turns_back: int) -> None:
        self._last_turn = turns
        self._turns_back = turns_back
        self.armed = True

    def record_samples(self, samples: int) -> None:
        self._limit = samples
        self.recording = True

    def halt(self) -> None:
        self.armed = False
        self.recording = False
        self.reversing = False

    def sample(self, _timer: object) -> None:
        """The interrupt, which `Sampler` supplies."""
