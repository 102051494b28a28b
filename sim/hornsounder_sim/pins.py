"""The firmware's drivers, played back from readings that the physics computed.

This file also runs under MicroPython, so it uses nothing else of the simulator.
"""

from hornsounder_fw.drivers.inert import Inert

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable


class Pins:
    """Every part at once: no two of them share a method name."""

    def __init__(self, time_us: int) -> None:
        self.clock = self.meter = self.encoder = self.gain = self.motor = self.thermometer = self
        self.oscillator = self.servo = self
        self.period_us = self.gain_state = 0
        self.duty = self.pulse_us = 0.0
        self.temperature_c = 25.0
        self.encoder_connected = self.in_lock = True
        self._callback: Callable[[object], None] = lambda _timer: None
        self._time_us = time_us
        self._count = self._code = 0
        self._pulse = -1

    def remove_receiver(self) -> None:
        """Leave the platform alone, as a board without a converter has it."""
        self.meter = self.gain = self.thermometer = self.oscillator = Inert()  # type: ignore[assignment]

    def play(self, readings: "Iterable[tuple[int, int, int, int]]") -> None:
        """Fire the timer once for each (time_us, count, index pulse, code)."""
        callback = self._callback
        for self._time_us, self._count, self._pulse, self._code in readings:
            callback(None)

    def ticks_us(self) -> int:
        return self._time_us

    def every(self, period_us: int, callback: "Callable[[object], None]") -> None:
        self.period_us = period_us
        self._callback = callback

    def read(self) -> int:
        if self._code < 0:
            raise OSError("converter")
        return self._code

    def count(self) -> int:
        return self._count

    def index(self) -> int:
        return self._pulse

    def connected(self) -> bool:
        return self.encoder_connected

    def select(self, state: int) -> None:
        self.gain_state = state

    def drive(self, duty: float) -> None:
        self.duty = duty

    def pulse(self, width_us: float) -> None:
        self.pulse_us = width_us

    def locked(self) -> bool:
        return self.in_lock

    def program(self) -> None:
        self.in_lock = True

    def read_c(self) -> float:
        return self.temperature_c
