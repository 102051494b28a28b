"""The tilt servo's round of visits. Only a rig with a servo loads this.

The interrupt decides, at each index pulse, which tilt is due and whether the coming turn is clean.
The main loop then sends the pulse. A turn is clean only if the servo has had its whole travel time
since that, so a late main loop costs a turn and never mislabels one.
"""

from hornsounder_fw import const
from hornsounder_fw.fault import Fault
from hornsounder_fw.sampler import Sampler
from hornsounder_fw.settings import Settings
from hornsounder_fw.wire import MAX_TILTS, TICKS_MASK, TILT_SHIFT, TILTING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from hornsounder_fw.acquisition import Plan
    from hornsounder_fw.parts import Servo

_MADE_UP_TURNS = const(3)  # on one visit; more would keep the other tilts waiting


def checked(tilts_deg: object, spins: bool, settings: Settings) -> "list[float]":
    low, high, most = settings.servo_min_deg, settings.servo_max_deg, MAX_TILTS if spins else 1
    if (
        not isinstance(tilts_deg, list)
        or not 1 <= len(tilts_deg) <= most
        or not all(type(tilt) in (int, float) and low <= tilt <= high for tilt in tilts_deg)
    ):
        raise Fault(
            "bad-command",
            "tilts_deg must hold 1 to %d tilts within the servo's limits, %g to %g degrees."
            % (most, low, high),
        )
    return tilts_deg


class Tilts:
    def __init__(self, servo: "Servo", settings: Settings, sampler: Sampler) -> None:
        self._servo = servo
        self._settings = settings
        self._sampler = sampler
        self._tilts_deg: list[float] = []
        self._deg: float | None = None  # as last sent; unknown after a boot
        self._index = self._sent = self._time_us = self._flags = 0
        self._turns = self._left = self._spare = self._gain = 0
        self.travel_us = 0  # of the last move, until it is over

    def start(self, plan: "Plan") -> None:
        """Go to the first tilt. A spinning horn is level unless the plan says otherwise."""
        self._tilts_deg = plan.tilts_deg or [0.0]
        self._turns = self._left = plan.dwell_turns
        self._spare = _MADE_UP_TURNS
        self._gain = len(plan.clip_codes) - 1 if plan.auto_gain else 0
        self._index = self._sent = self._flags = 0
        self._sampler.tilt_flags = self._end_turn if len(self._tilts_deg) > 1 else None
        if plan.tilts_deg or plan.rpm:
            self._move(self._tilts_deg[0])

    def poll(self) -> None:
        index = self._index
        if index != self._sent:
            self._move(self._tilts_deg[index])
            self._sent = index  # last, since the interrupt takes it to mean that the move has begun
        elif self.settled():
            self.travel_us = 0  # before the clock wraps

    def settled(self) -> bool:
        return (self._sampler.time_us - self._time_us) & TICKS_MASK >= self.travel_us

    def _move(self, tilt_deg: float) -> None:
        settings = self._settings
        if tilt_deg == self._deg:
            return
        if self._deg is None or not self.settled():
            span_deg = settings.servo_max_deg - settings.servo_min_deg
        else:
            span_deg = abs(tilt_deg - self._deg)
        self._servo.pulse(settings.servo_level_us + settings.servo_us_per_deg * tilt_deg)
        self._deg = tilt_deg
        self._time_us = self._sampler.time_us
        self.travel_us = int(1e6 * span_deg / settings.servo_deg_per_s) + settings.servo_settle_us

    def _end_turn(self, turns_left: int) -> int:
        """Interrupt. Return the flags of the turn that begins."""
        sampler = self._sampler
        arrived = self._index == self._sent and self.settled()
        if sampler.reversing:  # the round waits for the next turn at speed
            return (0 if arrived else TILTING) | self._index << TILT_SHIFT
        if self._flags:
            if arrived:
                self._flags = 0
        elif self._spare and (
            sampler.damaged
            or sampler.turn_slipped
            or (sampler.clipped and sampler.gain < self._gain)  # the main loop has yet to step
        ):
            # Made up here. An overflow is not: it loses older turns, of every tilt alike.
            self._spare -= 1
        elif self._left > 1:
            self._left -= 1
        elif turns_left > 1:  # a move in the last turn would only waste it
            self._index = (self._index + 1) % len(self._tilts_deg)
            self._left = self._turns
            self._spare = _MADE_UP_TURNS
            self._flags = TILTING
        return self._flags | self._index << TILT_SHIFT
