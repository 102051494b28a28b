"""The rig on a Pico: its parts, its ports and the main loop."""

import gc
import os
import sys
import time
from binascii import hexlify

import machine

from hornsounder_fw import const
from hornsounder_fw.drivers.clock import Clock
from hornsounder_fw.drivers.converter import Converter
from hornsounder_fw.drivers.encoder import Encoder
from hornsounder_fw.drivers.gain import GainSwitch
from hornsounder_fw.drivers.inert import Inert
from hornsounder_fw.drivers.motor import Motor
from hornsounder_fw.drivers.packing import pack_sample
from hornsounder_fw.drivers.thermometer import Thermometer
from hornsounder_fw.drivers.watchdog import Watchdog
from hornsounder_fw.fault import Fault
from hornsounder_fw.heap import plug_gaps
from hornsounder_fw.rig import Rig
from hornsounder_fw.ring import Ring
from hornsounder_fw.settings import Settings
from hornsounder_fw.transports.serial import SerialPort

TYPE_CHECKING = False
if TYPE_CHECKING:
    from hornsounder_fw.parts import Port

_PASS_MS = const(47)  # a little over the period of the speed loop, so that each pass runs it
_LAST_WORDS_MS = const(50)


class Parts:
    """The board's drivers. With no settings no pin is touched, since its wiring is unknown."""

    def __init__(self, settings: "Settings | None") -> None:
        inert = Inert()
        self.motor = Motor(settings) if settings else inert  # first, to hold it off
        self.clock = Clock()
        self.encoder = Encoder(settings) if settings else inert
        self.meter = self.gain = self.thermometer = self.oscillator = self.servo = inert
        if settings and settings.converter:
            self.meter = Converter(settings)
            self.thermometer = Thermometer(settings)
            if not settings.detector_mv_per_db:
                self.gain = GainSwitch(settings)
        if settings and settings.oscillator:  # imported only if needed, to spare the heap
            from hornsounder_fw.drivers.oscillator import Oscillator

            self.oscillator = Oscillator(settings)
        if settings and settings.servo:
            from hornsounder_fw.drivers.servo import Servo

            self.servo = Servo(settings)


class Board:
    """With a `fault` the board still answers hosts, and refuses every link with that fault."""

    def __init__(self, settings: Settings, ring: Ring, fault: "Fault | None") -> None:
        try:
            self._parts = Parts(None if fault else settings)
        except (OSError, ValueError) as error:
            fault = Fault("parts", "A driver did not start: %r. Check the pin settings." % error)
            self._parts = Parts(None)
        ring.pack = pack_sample
        identity = hexlify(machine.unique_id()).decode()
        self._usb = SerialPort(sys.stdin.buffer, sys.stdout.buffer)
        self._network = None
        self._no_network: dict[str, object] = {"network": None}
        ports: list[Port] = [self._usb]
        if settings.wifi_ssid:
            try:
                from hornsounder_fw.transports.wireless import Wireless

                self._network = Wireless(settings, identity, lambda: self._rig.now_ms)
                ports.append(self._network.port)
            except (ImportError, OSError):
                self._no_network = {
                    "network": "this board or its MicroPython has no working radio",
                    "network_code": "no-radio",
                }
        boot = int.from_bytes(os.urandom(4), "little") % 0x3FFFFFFF + 1
        self._rig = Rig(self._parts, settings, ports, identity, boot, ring)
        self._rig.boot_fault = fault
        self._rig.describe = self._describe
        self._plugs = plug_gaps()
        self._free_bytes = gc.mem_free()
        self._watchdog = Watchdog()

    def serve(self) -> None:
        """Run the main loop until a host asks for the REPL."""
        rig, usb, watchdog = self._rig, self._usb, self._watchdog
        try:
            while rig.running:
                began_ms = time.ticks_ms()
                rig.poll()
                watchdog.feed()
                if usb.asked_for_repl and not rig.acquisition.active():
                    return
                time.sleep_ms(max(0, _PASS_MS - time.ticks_diff(time.ticks_ms(), began_ms)))
        finally:
            self._parts.motor.drive(0.0)
            self._parts.servo.pulse(0)
            self._parts.clock.stop()
            watchdog.stop()
        time.sleep_ms(_LAST_WORDS_MS)
        usb.receive()  # sends what is left of the reply to `repl`

    def _describe(self) -> "dict[str, object]":
        facts: dict[str, object] = {
            "micropython": "%d.%d.%d" % sys.implementation.version[:3],
            "free_bytes": self._free_bytes,
            "hung": self._watchdog.caused_this_boot,
        }
        facts.update(self._network.describe() if self._network else self._no_network)
        return facts
