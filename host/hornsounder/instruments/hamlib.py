"""A conversation with Hamlib's rotctld, and the angles that lie behind the ones it shows.

Its manual page gives the protocol. What it does to angles is from Hamlib's rotator.c.
"""

import re
import socket
import threading
from dataclasses import dataclass
from typing import BinaryIO

from hornsounder.errors import RigError
from hornsounder.instruments import bench_file
from hornsounder.instruments.base import Clock, Limits

_PORT = 4533
_MOST_LINES = 400
_TRIES, _RETRY_S = 4, 0.5
_NUMBER = r"(-?\d+(?:[.,]\d+)?)"  # rotctld may follow its locale's decimal mark
_LACKING = (-4, -11)
_PASSING = (-5, -6, -8, -9)
_CODES = {
    -1: "a bad argument, or an angle out of range",
    -2: "a wrong configuration",
    -4: "a command that this model lacks",
    -5: "no answer from the rotator",
    -6: "a failure of its serial line",
    -8: "a garbled answer from the rotator",
    -9: "a refusal by the rotator",
    -11: "a function that is not available",
    -21: "an angle out of range",
}
_UNSIGNED_MODELS = range(600, 700)  # the GS-232 family, to which Hamlib sends -10° as 350°


class LackingError(RigError):
    """Hamlib's backend for this rotator has no such command."""


class Connection:
    """Opens at the first command, and again after any failure. Failures raise RigError."""

    def __init__(self, name: str, table: bench_file.Positioner, clock: Clock) -> None:
        address = bench_file.ROTCTLD.fullmatch(table.resource)
        assert address
        self._address = address[1] or address[2], int(address[3] or _PORT)
        self._name, self._timeout_s, self._clock = name, table.timeout_s, clock
        self._link: tuple[socket.socket, BinaryIO] | None = None

    def ask(self, command: str, *, may_refuse: bool = False) -> str:
        """Send a command once, and return its reply: nothing, if it may refuse and does."""
        reply, code = self._exchange(command)
        if code and not may_refuse:
            raise self._refusal(command, code)
        return "" if code else reply

    def insist(self, command: str, unless: threading.Event | None = None) -> str:
        """Like `ask`, but try again a few times, as a busy controller misses commands."""
        for _ in range(_TRIES - 1):
            try:
                reply, code = self._exchange(command)
            except RigError:
                if unless and unless.is_set():
                    raise
            else:
                if not code:
                    return reply
                if code not in _PASSING:
                    raise self._refusal(command, code)
            self._clock.wait(_RETRY_S, unless)
        return self.ask(command)

    def hang_up(self) -> None:
        link, self._link = self._link, None
        for part in link or ():
            part.close()

    def _exchange(self, command: str) -> tuple[str, int]:
        """Send a command in the extended form, whose every reply ends in RPRT and a code."""
        lines: list[str] = []
        try:
            if self._link is None:
                link = socket.create_connection(self._address, self._timeout_s)
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._link = link, link.makefile("rb")
            self._link[0].sendall(f"+{command}\n".encode())
            while len(lines) < _MOST_LINES and (line := self._link[1].readline(1000)):
                if ended := re.fullmatch(rb"RPRT (-?\d+)\s*", line):
                    return "\n".join(lines), int(ended[1])
                lines.append(line.decode("latin-1").strip())
            raise OSError("it hung up, or is no rotctld")
        except (OSError, UnicodeError) as error:
            self.hang_up()  # so that a late reply cannot be taken for the next
            cause = getattr(error, "strerror", None) or error
            raise RigError(
                f"{self._name} cannot be reached: {cause}. Check that rotctld is running there."
            ) from None

    def _refusal(self, command: str, code: int) -> RigError:
        return (LackingError if code in _LACKING else RigError)(
            f"{self._name} answers {command!r} with {_CODES.get(code, 'an error')} ({code}). "
            "Check its cable, and the limits in the bench file."
        )


@dataclass(frozen=True)
class Frame:
    """How rotctld's azimuths map to the controller's, whose range is one unbroken stretch."""

    range_deg: Limits | None = None  # the controller's
    offset_deg: float = 0.0  # rotctld's -o
    south_zero: bool = False
    unsigned: bool = False
    elevation_limits_deg: Limits | None = None  # in rotctld's angles

    @property
    def _shift_deg(self) -> float:
        return self.offset_deg + 180 * self.south_zero

    def limits_deg(self, stated: Limits | None) -> Limits | None:
        """Return the azimuths that may be asked for, given those that the bench file allows."""
        if self.range_deg is None:
            return None
        low_deg, high_deg = (end_deg - self._shift_deg for end_deg in self.range_deg)
        if stated and (self.south_zero or self.unsigned):  # each direction has two names
            if min(stated[1] - stated[0], high_deg - low_deg) >= 360:
                return stated
            turn_deg = 360 * ((stated[0] >= high_deg) - (stated[1] <= low_deg))
            return low_deg + turn_deg, high_deg + turn_deg
        return low_deg, high_deg

    def to_controller(self, azimuth_deg: float) -> float:
        """Return the controller's angle for an azimuth within the limits."""
        own_deg = round(azimuth_deg + self._shift_deg, 6)
        if self.range_deg and (self.south_zero or self.unsigned):
            low_deg, high_deg = self.range_deg
            return (
                own_deg if low_deg <= own_deg <= high_deg else low_deg + (own_deg - low_deg) % 360
            )
        return own_deg

    def to_send(self, own_deg: float) -> float:
        """Return what rotctld must be told for the controller to get this angle."""
        return own_deg + self.south_zero * (-180 if own_deg < 360 else 180) - self.offset_deg

    def from_report(self, azimuth_deg: float) -> float:
        """Return the controller's angle for one that rotctld reports."""
        own_deg = azimuth_deg + self.offset_deg
        return own_deg + self.south_zero * (180 if own_deg < 180 else -180)


def read_frame(connection: Connection, state: str) -> Frame:
    """Return the frame of a rotctld that answered dump_state like this."""
    (azimuths, offset_deg), (elevations, up_deg) = (
        _range(connection, state, axis) for axis in ("az", "el")
    )
    unsigned = number_after("Rotor Model:", state) in _UNSIGNED_MODELS
    return Frame(
        (max(azimuths[0], 0.0), azimuths[1]) if azimuths and unsigned else azimuths,
        offset_deg,
        bool(number_after("South.Zero[:=]", state)),
        unsigned,
        elevations and (elevations[0] - up_deg, elevations[1] - up_deg),
    )


def number_after(label: str, reply: str) -> float | None:
    """Return the number that follows a pattern in a reply, if there is one."""
    found = re.search(rf"(?i){label}\s*{_NUMBER}", reply)
    return float(found[1].replace(",", ".")) if found else None


def is_hamlib(state: str) -> bool:
    """Say whether this dump_state is Hamlib's own. Its imitators may ignore the rarer commands."""
    return "rotctld Protocol Ver" in state


def _range(connection: Connection, state: str, axis: str) -> tuple[Limits | None, float]:
    """Return the controller's limits on an axis, and the offset that rotctld adds to an angle.

    It shows each limit plus that offset, and has no query for either. So the lower limit is set to
    what it shows, which changes nothing unless there is an offset, and is then put back.
    """

    def shown_deg(end: str, reply: str) -> float | None:
        return number_after(rf"{end}(?:imum |_){axis}\w*[:=]", reply)

    def set_lowest(angle_deg: float) -> str:
        text = f"{angle_deg:f}".replace(".", "," if re.search(r"\d,\d", state) else ".")
        return connection.ask(f"C min_{axis} {text}", may_refuse=True)

    low_deg, high_deg, offset_deg = shown_deg("min", state), shown_deg("max", state), 0.0
    if low_deg is None or high_deg is None:
        return None, 0.0
    if is_hamlib(state) and set_lowest(low_deg):
        moved_deg = shown_deg("min", connection.insist("\\dump_state"))
        if offset_deg := round((low_deg if moved_deg is None else moved_deg) - low_deg, 3):
            set_lowest(low_deg - offset_deg)
    return (round(low_deg - offset_deg, 3), round(high_deg - offset_deg, 3)), offset_deg
