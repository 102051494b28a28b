"""The speed loop: a ramped set point, feed-forward and PI, with the motor's protections."""

from hornsounder_fw import const
from hornsounder_fw.fault import Fault
from hornsounder_fw.sampler import Sampler, signed16
from hornsounder_fw.settings import Settings
from hornsounder_fw.wire import TICKS_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from hornsounder_fw.parts import Parts

_PERIOD_US = const(45_000)
_LONGEST_US = const(600_000)  # beyond this the 16-bit count may have wrapped
_MOVING_RPM = 5.0
_CREEP_RPM = const(20)  # friction may hold the horn against a set point below this
_UNPLUGGED_S = 0.2
_STALL_S = 1.2


class SpeedLoop:
    def __init__(self, parts: "Parts", settings: Settings, sampler: Sampler) -> None:
        self._motor = parts.motor
        self._encoder = parts.encoder
        self._settings = settings
        self._sampler = sampler
        self._time_us = -1
        self._count = 0
        self.rpm = 0.0
        self.cut()

    def cut(self) -> None:
        """Let go of the motor at once."""
        self.target_rpm = self._set_rpm = self._integral_rpm = self._stalled_s = 0.0
        self.reversing = False  # until the horn has begun to turn back
        self._motor.drive(0.0)

    def reverse(self) -> None:
        """Ramp through rest to the same speed the other way."""
        self.target_rpm = -self.target_rpm
        self._integral_rpm = 0.0
        self.reversing = True

    def ramped(self) -> bool:
        return self._set_rpm == self.target_rpm and not self.reversing

    def poll(self) -> None:
        sampler = self._sampler
        time_us, count = sampler.time_us, sampler.count
        if time_us != sampler.time_us:  # the interrupt came between the two reads
            return
        elapsed_us = (time_us - self._time_us) & TICKS_MASK
        if elapsed_us < _PERIOD_US:
            return
        if self._time_us >= 0 and elapsed_us < _LONGEST_US:
            turns = signed16(count - self._count) / self._settings.counts_per_turn
            self.rpm = turns * 60e6 / elapsed_us
        self._time_us, self._count = time_us, count
        if self._set_rpm or self.target_rpm or self.reversing:
            self._control(min(elapsed_us, _LONGEST_US) / 1e6)

    def _control(self, step_s: float) -> None:
        settings = self._settings
        if not self._set_rpm and self.rpm * self.target_rpm > 0:
            self._set_rpm = self.rpm  # still coasting from the last link
        change_rpm = self.target_rpm - self._set_rpm
        limit_rpm = settings.ramp_rpm_per_s * step_s
        if abs(change_rpm) <= limit_rpm:
            self._set_rpm = self.target_rpm
        else:
            self._set_rpm += limit_rpm if change_rpm > 0 else -limit_rpm
        if not self._set_rpm and not self.target_rpm:
            self.cut()
            return
        self._protect(step_s)
        error_rpm = self._set_rpm - self.rpm
        demand_rpm = self._set_rpm + settings.speed_gain * error_rpm + self._integral_rpm
        duty = demand_rpm / settings.full_duty_rpm
        # Integrating the lag behind a ramp, or against the rail, would only cause overshoot.
        if self.ramped() and abs(duty) < 1:
            self._integral_rpm += settings.speed_integral_per_s * error_rpm * step_s
        self._motor.drive(max(-1.0, min(1.0, duty)))

    def _protect(self, step_s: float) -> None:
        if abs(self.rpm) > self._settings.overspeed_rpm:
            raise Fault(
                "overspeed",
                "The horn reached %d RPM. Check counts_per_turn and full_duty_rpm in the settings."
                % abs(self.rpm),
            )
        forward_rpm = self.rpm if self._set_rpm > 0 else -self.rpm
        if self.reversing:
            self.reversing = self.rpm * self.target_rpm <= _MOVING_RPM * abs(self.target_rpm)
            forward_rpm = abs(self.rpm)  # a heavy platform runs on after the set point has turned
            if abs(self._set_rpm) < _CREEP_RPM:
                step_s = 0.0
        self._stalled_s = self._stalled_s + step_s if forward_rpm < _MOVING_RPM else 0.0
        # Sooner than a stall: with no counts the loop would drive a free horn to full speed.
        if self._stalled_s > _UNPLUGGED_S and not self._encoder.connected():
            raise Fault("encoder", "The encoder is unplugged. Check its cable and its 5 V supply.")
        if self._stalled_s < _STALL_S:
            return
        if forward_rpm < -_MOVING_RPM:
            raise Fault(
                "direction",
                "The horn turns the wrong way, or the encoder says so. Positive RPM is clockwise "
                "from above: if the horn obeyed, change encoder_reversed, and if not, swap the "
                "motor's wires.",
            )
        raise Fault(
            "stall",
            "The motor is stalled. Check its supply, and that the platform turns freely. If the "
            "horn did turn, check the encoder's hub and its 5 V supply.",
        )
