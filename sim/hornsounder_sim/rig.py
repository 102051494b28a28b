"""The real firmware on a virtual clock, wired to a simulated world."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from hornsounder_fw.rig import Rig
from hornsounder_fw.settings import Settings, checked
from hornsounder_fw.wire import TICKS_MASK
from hornsounder_sim.faults import TRACEBACK, Faults, FaultyPort
from hornsounder_sim.imperfections import Imperfections
from hornsounder_sim.pins import Pins
from hornsounder_sim.servo import Servo
from hornsounder_sim.stage_command import StagingCommands
from hornsounder_sim.world import World

if TYPE_CHECKING:
    from hornsounder_fw.parts import Port

STEP_US = 50_000
# The board's clock wraps a few seconds into the first link, so that every run meets the wrap.
FIRST_TICK_US = TICKS_MASK - 5_000_000


class Wiring:
    """Carries the firmware's outputs into the world, and the world's readings back."""

    def __init__(self, world: World) -> None:
        self._world = world
        self.time_us = 0

    def step(
        self, duty: float, gain_state: int, period_us: int, *, in_lock: bool = True
    ) -> list[list[int]]:
        """Lists of time_us, count, index pulse and code for the timer's next 50 ms."""
        world = self._world
        world.platform.duty = duty
        world.receiver.select(gain_state, self.time_us / 1e6)
        time_us = np.arange(self.time_us + period_us, self.time_us + STEP_US + 1, period_us)
        self.time_us = int(time_us[-1])
        time_s = time_us / 1e6
        angle_deg, speed_deg_per_s = world.platform.advance(time_s)
        counts, pulses = world.encoder.read(angle_deg)
        if world.on_turn:
            world.on_turn(time_s, angle_deg)
        if in_lock:
            codes = world.codes(time_s, angle_deg, speed_deg_per_s)
        else:  # every tone misses the filter
            codes = world.receiver.codes(time_s, np.zeros(len(time_s), complex))
        ticks_us = (time_us + FIRST_TICK_US) & TICKS_MASK
        return [ticks_us.tolist(), counts.tolist(), pulses.tolist(), codes.tolist()]


class SimulatedRig:
    """`about` joins the firmware's hello. With `on_stage`, the rig takes the `stage` command."""

    def __init__(
        self,
        world: World,
        port: "Port",
        *,
        faults: Faults | None = None,
        settings: Settings | None = None,
        name: str = "sim",
        servo: bool = False,
        converter: bool = True,
        about: dict[str, object] | None = None,
        on_stage: Callable[[str], None] | None = None,
    ) -> None:
        self.world, self._about, self._on_stage = world, about or {}, on_stage
        slope = world.receiver.mv_per_db * converter
        self._settings = settings or checked({"converter": converter, "detector_mv_per_db": slope})
        self._settings.name = name
        if servo:  # with a free reach, so that any tilt can be staged
            self._settings.servo = True
            self._settings.servo_min_deg, self._settings.servo_max_deg = -90.0, 90.0
        self.servo = Servo(world.seed, ideal=world.errors == Imperfections())
        self.staged = True  # False: nobody tells the world a link's tilt
        self._tilted_link = self._slid_link = 0
        self._rng = np.random.default_rng([world.seed, 4])
        self.port = FaultyPort(port, faults or Faults(), self._rng)
        self._wiring = Wiring(world)
        self._link = 0
        self._link_started_s = self._link_time_s = -1.0
        world.platform.stalled = self.faults.stall
        self.reboot()

    @property
    def time_s(self) -> float:
        return self._wiring.time_us / 1e6

    @property
    def faults(self) -> Faults:
        return self.port.faults

    @faults.setter
    def faults(self, faults: Faults) -> None:
        """Timed ones take effect from the next link."""
        self.port.faults = faults
        self._link = 0

    def reboot(self, boot: int | None = None) -> None:
        """Without `boot`, the number that names this start follows from the seed."""
        self.pins = Pins((self._wiring.time_us + FIRST_TICK_US) & TICKS_MASK)
        self.pins.encoder_connected = not self.faults.encoder_unplugged
        if not self._settings.converter:
            self.pins.remove_receiver()
        boot = boot or int(self._rng.integers(1, 2**30))
        self.firmware = Rig(self.pins, self._settings, [self.port], self.world.board, boot)
        self.firmware.describe = self._about.copy
        if self._on_stage:
            self.firmware._commands = StagingCommands(self.firmware, self._on_stage)

    def step(self) -> None:
        """Advance by about 50 ms: the timer's interrupts, then one pass of the main loop."""
        converter_fails = self._inject_faults()
        pins, began_s = self.pins, self.time_s
        ticks_us, counts, pulses, codes = self._wiring.step(
            pins.duty, pins.gain_state, pins.period_us, in_lock=pins.in_lock
        )
        if converter_fails:
            codes[0] = -1
        if not pins.encoder_connected:
            counts, pulses = [0] * len(counts), [-1] * len(counts)
        pins.temperature_c = round(self.world.receiver.temperature_c, 2)
        pins.play(zip(ticks_us, counts, pulses, codes, strict=True))
        self.servo.advance(pins.pulse_us, self.time_s - began_s)
        self.firmware.poll()
        if self.firmware.acquisition.active():
            self._tilt()
            self._slide()

    def _tilt(self) -> None:
        """Have the horn follow the servo, unless it is staged at a link's one tilt."""
        acquisition, world = self.firmware.acquisition, self.world
        tilts_deg = acquisition.plan.tilts_deg
        if len(tilts_deg) > 1 or (any(tilts_deg) and not self.staged):
            self._tilted_link = acquisition.link
            world.tilt_to(self.servo.tilt_deg)
        elif acquisition.tilts and acquisition.state == "spin-up":
            acquisition.tilts.travel_us = 0  # a wait would change what a seed gives
            if self._tilted_link:
                self._tilted_link = 0
                world.tilt_to(world.staging.rx_tilt_deg)

    def _slide(self) -> None:
        link, plan = self.firmware.acquisition.link, self.firmware.acquisition.plan
        if plan.rpm and self.firmware.sampler.recording and link != self._slid_link:
            self._slid_link = link
            self.world.slide(self.time_s, 60 * plan.turns / abs(plan.rpm))
        if plan.turns_back and self.world.sliding and link == self._slid_link:
            self.world.sliding.wait(self.time_s, waiting=self.firmware.sampler.reversing)

    def _inject_faults(self) -> bool:
        """Apply the faults that are due, and say whether the converter's is."""
        if self.firmware.sampler.recording and self.firmware.acquisition.link != self._link:
            self._link = self.firmware.acquisition.link
            self._link_started_s, self._link_time_s = self.time_s, -1.0
        if not self._link:
            return False
        before_s, now_s = self._link_time_s, self.time_s - self._link_started_s
        self._link_time_s = now_s

        def due(at_s: float | None) -> bool:
            return at_s is not None and before_s < at_s <= now_s

        def during(span_s: tuple[float, ...]) -> bool:
            return span_s[0] <= now_s < span_s[0] + span_s[1]

        faults, world = self.faults, self.world
        self.port.cut = faults.outage is not None and during(faults.outage)
        if faults.tone_off:
            world.tone_on = not (during(faults.tone_off) and self.firmware.sampler.recording)
        if faults.blockage:
            blocked = during(faults.blockage) and self.firmware.sampler.recording
            world.blockage_db = faults.blockage[2] * blocked
        if faults.gust:
            world.platform.drag = 0.7 * during(faults.gust)
        if due(faults.slip):
            world.encoder.slipped_counts -= 200
        if due(faults.unlock):
            self.pins.in_lock = False  # until the firmware programs it again
        if due(faults.traceback):
            self.port.send(TRACEBACK)
        if due(faults.reboot):
            self.reboot()
        return due(faults.converter)
