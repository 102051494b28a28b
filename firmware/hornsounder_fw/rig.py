"""The main loop's work. Whoever supplies the parts and ports calls `poll` at least every 50 ms."""

from struct import unpack_from

from hornsounder_fw import VERSION, const, wire
from hornsounder_fw.acquisition import Acquisition, Plan
from hornsounder_fw.commands import Commands
from hornsounder_fw.fault import Fault
from hornsounder_fw.lock import LockWatch
from hornsounder_fw.ring import Ring
from hornsounder_fw.sampler import Sampler
from hornsounder_fw.sender import Sender
from hornsounder_fw.settings import Settings
from hornsounder_fw.speed import SpeedLoop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from hornsounder_fw.parts import Parts, Port

STATUS_MS = 250
_MAX_BACKLOG_BYTES = const(2048)
_SAMPLER_SILENT_US = const(200_000)


class Rig:
    def __init__(
        self,
        parts: "Parts",
        settings: Settings,
        ports: "list[Port]",
        board: str,
        boot: int,
        ring: "Ring | None" = None,
    ) -> None:
        """`board` names the hardware; `boot` is random, from 1 to 2**30 - 1, at each start."""
        self.settings = settings
        self.boot = boot
        self.now_ms = 0
        self.running = True
        self.fault: Fault | None = None
        self.boot_fault: Fault | None = None  # refuses every link
        self.describe: Callable[[], dict[str, object]] = dict  # what a board adds to the hello
        self.ring = ring or Ring(settings.ring_samples)
        self.sampler = Sampler(parts, settings, self.ring)
        self.speed = SpeedLoop(parts, settings, self.sampler)
        tilts = None
        if settings.servo:  # imported only if needed, to spare the heap
            from hornsounder_fw.tilts import Tilts

            tilts = Tilts(parts.servo, settings, self.sampler)
        self.acquisition = Acquisition(settings, self.sampler, self.speed, tilts)
        self._lock = LockWatch(parts.oscillator, self.sampler, self.ring)
        self._board = board
        self._parts = parts
        self._sender = Sender(self.ring)
        self._commands = Commands(self)
        self._ports = [(port, wire.Decoder(wire.MAX_TO_BOARD_BYTES)) for port in ports]
        self._reporting = self._was_done = False
        self._status_ms = 0
        self._ticks_us = self.sampler.time_us = parts.clock.ticks_us()
        self.sampler.run(settings.rate_hz)
        self.sampler.select_gain(0, settings.clip_codes[0])

    def poll(self) -> None:
        try:
            self._keep_time()
            self._lock.poll(self.now_ms)
            self._listen()
            self._watch_host()
            self.speed.poll()
            self.acquisition.poll(self.now_ms)
        except Fault as fault:
            self.fail(fault)
        except Exception as error:  # noqa: BLE001 - the motor must stop, and the operator be told
            self.fail(Fault("exception", "The firmware failed: %r. Restart the board." % error))
        try:
            self._report()
        except MemoryError:  # ending the firmware would leave a rig on Wi-Fi silent
            self.fail(Fault("memory", "The board ran out of memory. Deploy a lower ring_samples."))

    def fail(self, fault: Fault) -> None:
        self.speed.cut()
        self.acquisition.finish("fault")
        self.fault = fault

    def start(self, link: int, plan: Plan) -> None:
        self.fault = None
        self.acquisition.start(link, plan, self.now_ms)
        self._sender.reset()
        self._lock.reset()
        self._reporting = True
        self._was_done = False

    def abandon(self) -> None:
        """End the link and stop reporting on it, because another host has taken the rig."""
        self.acquisition.finish("taken-over")
        self._reporting = False

    def hello(self) -> "dict[str, object]":
        settings = self.settings
        hello: dict[str, object] = {
            "name": settings.name,
            "board": self._board,
            "boot": self.boot,
            "protocol": wire.PROTOCOL,
            "firmware": VERSION,
            "rate_hz": settings.rate_hz,
            "counts_per_turn": settings.counts_per_turn,
            "gain_states": len(settings.clip_codes),
            "ring_samples": self.ring.capacity,
            "host_timeout_s": settings.host_timeout_s,
            "both_ways": True,
        }
        if not settings.converter:
            hello["converter"] = False
        if settings.detector_mv_per_db:
            hello["detector_mv_per_db"] = settings.detector_mv_per_db
        if settings.servo:
            hello["tilt_limits_deg"] = [settings.servo_min_deg, settings.servo_max_deg]
        hello.update(self.describe())
        if self.boot_fault:
            hello["boot_fault"] = self.boot_fault.as_dict()
        return hello

    def status(self) -> "dict[str, object]":
        acquisition, sampler, lock = self.acquisition, self.sampler, self._lock
        if lock.locked:  # a link's last status must cover its last samples
            lock.poll(self.now_ms)
        status: dict[str, object] = {
            "boot": self.boot,
            "link": acquisition.link,
            "state": acquisition.state,
            "end": acquisition.end,
            "sampled": self.ring.sampled,
            "sent": self._sender.sent,
            "oldest": self.ring.oldest(),
            "turns": sampler.turn,
            "slips": sampler.slips,
            "rpm": round(self.speed.rpm, 1),
            "gain": sampler.gain,
            "code": sampler.code,
            "temperature_c": self._parts.thermometer.read_c(),
            "locked": lock.locked,
            "lock_losses": lock.losses,
            "fault": self.fault.as_dict() if self.fault else None,
        }
        if sampler.reversing:
            status["reversing"] = True
        return status

    def _keep_time(self) -> None:
        sampler = self.sampler
        sampled_us = sampler.time_us
        ticks_us = self._parts.clock.ticks_us()
        elapsed_ms = ((ticks_us - self._ticks_us) & wire.TICKS_MASK) // 1000
        self._ticks_us = (self._ticks_us + elapsed_ms * 1000) & wire.TICKS_MASK
        self.now_ms += elapsed_ms
        if sampler.error:
            error, sampler.error = sampler.error, None
            if not isinstance(error, Fault):
                error = Fault("sampler", "Sampling failed: %r. Restart the board." % error)
            self.fail(error)
        elif (ticks_us - sampled_us) & wire.TICKS_MASK > _SAMPLER_SILENT_US:
            self.fail(Fault("sampler", "The sampling timer has stopped. Restart the board."))

    def _listen(self) -> None:
        for port, decoder in self._ports:
            chunk = port.receive()
            for kind, payload in decoder.feed(chunk) if chunk else ():
                if kind == wire.ACK:
                    self._acknowledge(payload, port)
                elif kind == wire.COMMAND:
                    _offer(port, wire.REPLY, self._commands.handle(payload, port))
                elif kind == wire.FOREIGN:  # our frame's version tells that host what is wrong
                    _offer(port, wire.STATUS, wire.json_payload(self.status()))

    def _acknowledge(self, payload: bytes, port: "Port") -> None:
        if len(payload) < wire.ACK_HEADER_BYTES:
            return
        host, link, settled = unpack_from(wire.ACK_FORMAT, payload)
        if not self._commands.hear(host, port) or link != self.acquisition.link:
            return
        ring = self.ring
        if ring.overflowed():
            self.sampler.damaged = True
        ring.settled = max(ring.settled, min(settled, ring.sampled))
        last = len(payload) - wire.RANGE_BYTES
        offsets = range(wire.ACK_HEADER_BYTES, last + 1, wire.RANGE_BYTES)
        self._sender.resend([unpack_from(wire.RANGE_FORMAT, payload, at) for at in offsets])

    def _watch_host(self) -> None:
        silent_ms = self.now_ms - self._commands.heard_ms
        if self.acquisition.active() and silent_ms > 1000 * self.settings.host_timeout_s:
            self.acquisition.finish("host-silent")

    def _report(self) -> None:
        port = self._commands.port
        if port is None or not self._reporting:
            return
        done = not self.acquisition.active()
        self._sender.poll(port, self.acquisition.link, done)
        # The end of a link is announced at once, and repeated for as long as a host listens.
        due = self.now_ms - self._status_ms >= STATUS_MS or done != self._was_done
        if due and (not done or self._unfinished_business()):
            self._status_ms = self.now_ms
            _offer(port, wire.STATUS, wire.json_payload(self.status()))
        self._was_done = done

    def _unfinished_business(self) -> bool:
        listening = self.now_ms - self._commands.heard_ms < 1000 * self.settings.host_timeout_s
        return listening and (self.ring.settled < self.ring.sampled or not self._was_done)


def _offer(port: "Port", kind: int, payload: bytes) -> None:
    """Replies and reports are dropped rather than piled up: the host asks again."""
    if payload and port.backlog() < _MAX_BACKLOG_BYTES:
        port.send(wire.encode(kind, payload))
