"""One link, from spin-up to its last sample.

    spin-up -> armed -> recording -> done

Spin-up ends with a whole turn at speed and with the right count. That turn, taken in the most
sensitive gain state, is also the probe that picks the link's gain. A servo reaches the first tilt
meanwhile. However the link ends, it then holds the tilt that it was last sent.

A link that turns both ways reverses within `recording`, and regains its speed as in spin-up.
"""

from hornsounder_fw import const
from hornsounder_fw.fault import Fault
from hornsounder_fw.sampler import Sampler
from hornsounder_fw.settings import MAX_RATE_HZ, Settings
from hornsounder_fw.speed import SpeedLoop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from hornsounder_fw.tilts import Tilts

_SPEED_TOLERANCE = 0.03
_SPIN_UP_MS = const(25_000)
_STILL_RPM = 1.0
_BAD_TURNS = const(4)
_MAX_SLIPS = const(20)


class Plan:
    """What a configure command asks for. With `rpm` 0 the horn stays still for `samples`."""

    def __init__(self, request: "dict[str, object]", settings: Settings) -> None:
        rpm = request.get("rpm")
        if not isinstance(rpm, (int, float)) or (rpm and not 30 <= abs(rpm) <= 300):
            raise Fault("bad-command", "rpm must be 0, or 30 to 300 either way round.")
        self.rpm = rpm
        both_ways = request.get("both_ways")
        if both_ways and not (rpm and both_ways is True):
            raise Fault("bad-command", "both_ways must be true or false, and needs an rpm.")
        self.turns = _whole(request, "turns", 2 if both_ways else 1, 30_000) if rpm else 0
        self.turns_back = self.turns // 2 if both_ways else 0
        self.samples = 0 if rpm else _whole(request, "samples", 1, 10_000_000)
        self.rate_hz = _whole(request, "rate_hz", 100, MAX_RATE_HZ, settings.rate_hz)
        self.auto_gain = request.get("gain") is None
        self.gain = _whole(request, "gain", 0, len(settings.clip_codes) - 1, 0)
        codes = request.get("clip_codes") or settings.clip_codes
        if (
            not isinstance(codes, list)
            or len(codes) != len(settings.clip_codes)
            or not all(isinstance(code, int) and 0 < code <= 0xFFFF for code in codes)
        ):
            raise Fault("bad-command", "clip_codes must hold one code for each gain state.")
        self.clip_codes: list[int] = codes
        self.dwell_turns = _whole(request, "dwell_turns", 1, 30_000, 1)
        self.tilts_deg: list[float] = []
        tilts_deg = request.get("tilts_deg")
        if tilts_deg is not None:
            if not settings.servo:
                raise Fault("bad-command", "This rig has no tilt servo. Leave out tilts_deg.")
            from hornsounder_fw.tilts import checked

            self.tilts_deg = checked(tilts_deg, bool(rpm), settings)


def _whole(
    request: "dict[str, object]", key: str, low: int, high: int, default: "int | None" = None
) -> int:
    value = request.get(key)
    if value is None:
        value = default
    if not isinstance(value, int) or not low <= value <= high:
        raise Fault("bad-command", "%s must be a whole number from %d to %d." % (key, low, high))
    return value


class Acquisition:
    def __init__(
        self, settings: Settings, sampler: Sampler, speed: SpeedLoop, tilts: "Tilts | None"
    ) -> None:
        self.tilts = tilts
        self._settings = settings
        self._sampler = sampler
        self._speed = speed
        self.plan = Plan({"rpm": 0, "samples": 1}, settings)
        self._started_ms = self._progress_ms = self._pulses = self._turns_seen = self._bad_turns = 0
        self.link = 0
        self.state = "idle"
        self.end: str | None = None

    def active(self) -> bool:
        return self.state not in ("idle", "done")

    def start(self, link: int, plan: Plan, now_ms: int) -> None:
        sampler = self._sampler
        sampler.reset()
        sampler.run(plan.rate_hz)
        sampler.direction = -1 if plan.rpm < 0 else 1
        self.plan = plan
        self._select_gain(plan.gain)
        if self.tilts:
            self.tilts.start(plan)
        self._speed.target_rpm = plan.rpm
        self._started_ms = self._progress_ms = now_ms
        self._pulses = sampler.pulses
        self._turns_seen = self._bad_turns = 0
        self.link = link
        self.state = "spin-up"
        self.end = None

    def finish(self, end: str) -> None:
        self._sampler.halt()
        self._speed.target_rpm = 0.0
        if self.active():
            self.state = "done"
            self.end = end

    def poll(self, now_ms: int) -> None:
        if not self.active():
            return
        if self.tilts:
            self.tilts.poll()
        sampler = self._sampler
        turned = self.plan.rpm != 0 and self._watch_index(now_ms)
        if self.state == "spin-up":
            self._spin_up(turned, now_ms)
        elif sampler.armed and not sampler.recording:
            return
        elif sampler.recording:
            self.state = "recording"
            self._supervise()
            if not sampler.armed and sampler.reversing:  # in this order, for the interrupt's sake
                self._reverse(turned, now_ms)
        else:
            self.finish("complete")

    def _watch_index(self, now_ms: int) -> bool:
        pulses = self._sampler.pulses
        turned = pulses != self._pulses
        self._pulses = pulses
        if turned or not self._speed.ramped():
            self._progress_ms = now_ms
        elif now_ms - self._progress_ms > 2000 + _BAD_TURNS * 60_000 / abs(self.plan.rpm):
            raise Fault("index", "The encoder gives no index pulse. Check its index wire.")
        return turned

    def _spin_up(self, turned: bool, now_ms: int) -> None:
        plan, sampler, speed = self.plan, self._sampler, self._speed
        ready = speed.ramped() and (not self.tilts or self.tilts.settled())
        if not plan.rpm:
            if sampler.settled() and ready and abs(speed.rpm) < _STILL_RPM:
                sampler.record_samples(plan.samples)
                self.state = "recording"
            elif now_ms - self._started_ms > _SPIN_UP_MS:
                raise Fault("speed", "The horn does not come to rest. Hold it, or tape it still.")
        elif self._at_speed(turned, now_ms) and ready:
            if sampler.turn_peak + self._settings.headroom_codes >= sampler.clip_code:
                self._lower_gain()
            sampler.record_turns(plan.turns - plan.turns_back, plan.turns_back)
            self.state = "armed"

    def _reverse(self, turned: bool, now_ms: int) -> None:
        rpm = self.plan.rpm
        if self._speed.target_rpm == rpm:
            self._speed.reverse()
            # Spin-up's time runs from when the horn should be at rest.
            self._started_ms = now_ms + int(1000 * abs(rpm) / self._settings.ramp_rpm_per_s)
            self._turns_seen = self._bad_turns = 0
        elif self._at_speed(turned, now_ms):
            self._sampler.armed = True

    def _at_speed(self, turned: bool, now_ms: int) -> bool:
        """Whether a whole turn at speed, and with the right count, has just ended."""
        plan, speed = self.plan, self._speed
        if now_ms - self._started_ms > _SPIN_UP_MS:
            raise Fault(
                "speed",
                "The horn turns at %d RPM and does not hold %d. Check the motor's supply, or ask "
                "for a lower speed." % (abs(speed.rpm), abs(plan.rpm)),
            )
        if not (turned and speed.ramped()):
            return False
        self._turns_seen += 1
        return self._turns_seen > 1 and self._turn_was_good()  # the first pulse ends a part turn

    def _turn_was_good(self) -> bool:
        sampler = self._sampler
        if not sampler.turn_slipped:
            return abs(sampler.turn_us * abs(self.plan.rpm) / 60e6 - 1) < _SPEED_TOLERANCE
        self._bad_turns += 1
        if self._bad_turns >= _BAD_TURNS:
            raise Fault(
                "counts",
                "The encoder gave %d counts in a turn, not %d. Check its resolution switches and "
                "its cable." % (sampler.turn_counts, self._settings.counts_per_turn),
            )
        return False

    def _supervise(self) -> None:
        sampler = self._sampler
        if sampler.slips > _MAX_SLIPS:
            raise Fault("counts", "The encoder keeps slipping. Check its hub and its cable.")
        # Damaged turns are made up, which on a bad enough connection would never end.
        if self.plan.rpm and sampler.turn > 2 * self.plan.turns + abs(self.plan.rpm):
            raise Fault("losses", "Too many turns are damaged. Check the cable or the Wi-Fi.")
        # A fade can hide the true peak from the probe turn.
        if sampler.clipped and self._lower_gain():
            sampler.damaged = True

    def _lower_gain(self) -> bool:
        state = self._sampler.gain + 1
        possible = self.plan.auto_gain and state < len(self.plan.clip_codes)
        if possible:
            self._select_gain(state)
        return possible

    def _select_gain(self, state: int) -> None:
        self._sampler.select_gain(state, self.plan.clip_codes[state])
