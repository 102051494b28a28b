"""The sampling interrupt. Nothing that it runs may allocate.

It runs all the time, so the speed loop and the probe turn need no reading of their own. It stores
samples only while recording: from an index pulse, up to and including the first sample after the
last turn. Each damaged turn moves that last turn further away.

A link that turns both ways is two such runs, and the samples between them are stored as SETTLING.
Index pulses then still zero the count, but end no turn.
"""

from hornsounder_fw import const
from hornsounder_fw.controls import NEVER, Controls
from hornsounder_fw.wire import (
    AFTER_SLIP,
    CLIPPED,
    SAMPLE_BYTES,
    SETTLING,
    TICKS_MASK,
)

# The host cuts turns at its own grid, so damage can spoil the turn on either side as well.
SPARE_TURNS = 2
_WIDEST_INDEX = const(8)  # in counts, of an index that is not gated


def signed16(counts: int) -> int:
    return ((counts + 0x8000) & 0xFFFF) - 0x8000


class Sampler(Controls):
    turn: int
    _last_turn: int

    def sample(self, _timer: object) -> None:
        try:
            read_index, ticks_us, read_count, read, mirror, ring, pack, buffer, size = self._tools
            time_us = ticks_us()
            # Index before count: the count can then never be older than the pulse.
            pulse = read_index()
            self.code = code = read() ^ mirror
            self.count = count = read_count()
            self.time_us = time_us
            if pulse >= 0:
                self._pass_index(pulse)
            if code > self._peak:
                self._peak = code
            flags = self._flags
            if self._settling:
                self._settling -= 1
                flags |= SETTLING
            if not self.recording:
                return
            if code >= self.clip_code:
                flags |= CLIPPED
                self.clipped = True
            sampled = ring.sampled
            offset = sampled % size * SAMPLE_BYTES
            pack(buffer, offset, time_us, count - self._origin, self.turn, code, self.gain, flags)
            ring.sampled = sampled = sampled + 1
            if sampled >= self._limit:
                self.recording = self.reversing
                self._flags |= SETTLING
                self._limit = NEVER
        except Exception as error:  # noqa: BLE001 - escaping would stop the timer in silence
            self.error = error

    def _pass_index(self, pulse: int) -> None:
        settings = self._settings
        self.turn_counts = signed16(pulse - self._origin) * self.direction
        self.turn_slipped = abs(self.turn_counts - settings.counts_per_turn) > settings.slip_counts
        self.turn_us = (self.time_us - self._index_us) & TICKS_MASK
        self.turn_peak = self._peak
        self.pulses = (self.pulses + 1) & 0xFFFF
        self._origin = pulse
        self._index_us = self.time_us
        self._peak = 0
        if self.reversing:
            self._pass_in_reversal()
        elif self.armed:
            self.recording = True
            self.armed = False
        elif self.recording and self._last_turn != NEVER:
            self._end_turn()

    def _end_turn(self) -> None:
        self.turn += 1
        self._flags = AFTER_SLIP if self.turn_slipped else 0
        if self.turn_slipped:
            self.slips += 1
        damaged = self.damaged or self.turn_slipped or self._ring.overflowed()
        if damaged:
            self._last_turn += 1 if self._was_damaged else 1 + SPARE_TURNS
        self._was_damaged = damaged
        if self.turn >= self._last_turn:
            self._limit = self._ring.sampled + 1
            if self._turns_back:
                self._last_turn += self._turns_back
                self._turns_back = 0
                self.direction = -self.direction
                self.reversing = True
        if self.tilt_flags:
            self._flags |= self.tilt_flags(self._last_turn + self._turns_back - self.turn)
        self.damaged = False

    def _pass_in_reversal(self) -> None:
        """The horn has made a turn either way, or has come back to the index that it last met."""
        settings, counts = self._settings, abs(self.turn_counts)
        off = min(abs(counts - settings.counts_per_turn), counts - _WIDEST_INDEX)
        if off > settings.slip_counts:
            self.slips += 1
        self._flags = SETTLING
        if self.armed:
            self._flags = 0
            self.armed = self.reversing = False
        if self.tilt_flags:
            self._flags |= self.tilt_flags(self._last_turn - self.turn)
