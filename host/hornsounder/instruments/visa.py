"""A conversation with one VISA instrument, in which no reply can be taken for another's."""

import contextlib
import math
import re
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hornsounder.errors import InputError, RigError
from hornsounder.instruments.base import LateError
from hornsounder.instruments.bench_file import Port

T = TypeVar("T")

MAX_BLOCK_BYTES = 256_000_000
_NOT_A_NUMBER = 9.9e37  # SCPI's infinity; 9.91E37 is its NaN
_QUEUE_ENTRIES = 32
_STRAY_LINES = 5


class Line:
    """Opens at the first message, and again after any failure. Failures raise RigError."""

    def __init__(
        self, role: str, port: Port, library: str, terminator: str = "\n", pause_s: float = 0.0
    ) -> None:
        import pyvisa  # only once an instrument is wanted, as it takes 0.2 s

        self._visa = pyvisa
        try:
            pyvisa.rname.parse_resource_name(port.resource)
        except pyvisa.rname.InvalidResourceName:
            if library == "@py":  # a maker's library also knows aliases and names of its own
                raise InputError(
                    f"The {role}'s resource {port.resource!r} is not valid. Give a VISA resource, "
                    'such as TCPIP0::192.168.1.20::5025::SOCKET, or "manual".'
                ) from None
        self._name = f"The {role} at {port.resource}"
        self._port = port
        self._library = library
        self._terminator = terminator
        self._pause_s = pause_s
        self._session: Any = None
        self._identity: str | None = None
        self._in_step = False

    def identify(self) -> str:
        self._identity = self.ask("*IDN?")
        return self._identity

    def close(self) -> None:
        session, self._session, self._in_step = self._session, None, False
        if session is not None:
            with contextlib.suppress(self._visa.Error, OSError):
                session.close()

    def send(self, command: str) -> None:
        """Send a command that has no reply, even to an instrument that has stopped answering."""
        self._exchange([command], lambda _: None, in_step=False)

    def ask(self, *messages: str, timeout_s: float | None = None) -> str:
        """Send the messages, of which only the last is answered."""
        return self._exchange(list(messages), self._read, timeout_s)

    def number(self, *messages: str, timeout_s: float | None = None) -> float:
        """Ask for one finite number."""
        return self._parse(messages[-1], self.ask(*messages, timeout_s=timeout_s))

    def numbers(self, *messages: str, timeout_s: float | None = None) -> list[float]:
        """Ask for finite numbers with commas between them."""
        reply = self.ask(*messages, timeout_s=timeout_s)
        return [self._parse(messages[-1], field) for field in reply.split(",")]

    def block(self, *messages: str, timeout_s: float | None = None) -> bytes:
        """Ask for a definite-length binary block, and return the bytes in it."""
        return self._exchange(list(messages), self._read_block, timeout_s)

    def array(
        self, dtype: str, count: int, *messages: str, timeout_s: float | None = None
    ) -> NDArray[Any]:
        """Ask for a block of exactly `count` numbers of a NumPy type, such as "<f4"."""
        data = self.block(*messages, timeout_s=timeout_s)
        if len(data) != count * np.dtype(dtype).itemsize:
            raise RigError(
                f"{self._name} answered {messages[-1]} with {len(data)} bytes, not {count} values. "
                "Check that nobody changes its settings during a scan."
            )
        return np.frombuffer(data, dtype)

    def send_block(self, header: str, data: bytes) -> None:
        """Send a command whose argument is a binary block."""
        length = str(len(data))
        self.send(f"{header} #{len(length)}{length}{data.decode('latin-1')}")

    def command(self, *commands: str) -> None:
        """SCPI: send the commands, then require an empty error queue."""
        if errors := self._errors(*commands):
            raise RigError(
                f"{self._name} reports {errors[0][:80]!r} after "
                f"{'; '.join(commands) or 'a reading'}. "
                "Check that this model and its options cover the setting."
            )

    def attempt(self, command: str) -> bool:
        """SCPI: send a command that this model may lack, and say whether it took it."""
        return not self._errors(command)

    def ask_if_known(self, query: str) -> str | None:
        """SCPI: return the reply, or None if this model has no such query.

        An unknown query gets no reply, so one that is always answered goes ahead of it.
        """
        try:
            _, answered, reply = self.ask(f"*OPC?;:{query.lstrip(':')}").partition(";")
        except LateError:  # one that drops the whole line says why in its error queue
            if self._errors():
                return None
            raise
        if not answered:
            self._errors()
        return reply if answered else None

    def number_or(self, default: float, query: str) -> float:
        """SCPI: ask for a number, and return the default if this model has no such query."""
        reply = self.ask_if_known(query)
        return default if reply is None else self._parse(query, reply)

    def status(self, *queries: str) -> list[int]:
        """SCPI: ask for some integers and require an empty error queue, in one exchange."""
        reply = self.ask(";:".join((*queries, "SYST:ERR?")))
        if not (found := re.match(r"\+?(\d+);" * len(queries) + "[-+]?0,", reply)):
            raise RigError(f"{self._name} reports {reply[:80]!r} in a scan. Check its screen.")
        return [int(number) for number in found.groups()]

    def set(self, header: str, value: float, within: float) -> None:
        """SCPI: set a number and read it back. 12 digits keep a carrier inside the filter."""
        self.command(f"{header} {value:.12g}")
        if abs((kept := self.number(f"{header}?")) - value) > within:
            raise RigError(
                f"{self._name} was set to {header} {value:.12g}, and reads back {kept:.12g}. "
                "Check its range and its limits."
            )

    def _errors(self, *commands: str) -> list[str]:
        """Send the commands, then empty the error queue and return its entries."""
        errors: list[str] = []
        entry = self.ask(*commands, "SYST:ERR?")
        while entry.partition(",")[0].strip(" +-") != "0" and len(errors) < _QUEUE_ENTRIES:
            errors.append(entry)
            entry = self.ask("SYST:ERR?")
        return errors

    def _parse(self, query: str, reply: str) -> float:
        try:
            value = float(reply)
        except ValueError:
            value = math.nan
        if not abs(value) < _NOT_A_NUMBER:
            self.close()
            raise RigError(
                f"{self._name} answered {query} with {reply[:40]!r}, which is not a number. "
                "Check its input level and its settings."
            )
        return value

    def _exchange(
        self,
        messages: list[str],
        read: Callable[[Any], T],
        timeout_s: float | None = None,
        *,
        in_step: bool = True,
    ) -> T:
        timeout_s = timeout_s or self._port.timeout_s
        try:
            session = self._session or self._open()
            session.timeout = 1000 * timeout_s
            if in_step and not self._in_step:
                self._catch_up(session)
            # A socket holds a second small write back for 40 ms, so there they go as one.
            together = self._port.resource.upper().endswith("::SOCKET") and not self._pause_s
            for message in [self._terminator.join(messages)] if together else messages:
                if self._pause_s:
                    time.sleep(self._pause_s)
                session.write_raw((message + self._terminator).encode("latin-1"))
            return read(session)
        except (self._visa.Error, OSError) as error:
            self.close()
            if getattr(error, "error_code", None) == self._visa.constants.StatusCode.error_timeout:
                raise LateError(
                    f"{self._name} did not answer {messages[-1]} within {timeout_s:g} s. "
                    "Check its cable, or raise its timeout_s in the bench file."
                ) from None
            raise self._unreachable(error) from None

    def _open(self) -> Any:
        try:
            self._session = self._visa.ResourceManager(self._library).open_resource(
                self._port.resource,
                read_termination=self._terminator,
                write_termination=self._terminator,
                encoding="latin-1",
                timeout=1000 * self._port.timeout_s,
                open_timeout=round(1000 * self._port.timeout_s),
            )
        except Exception as error:  # noqa: BLE001 - pyvisa-py raises a bare Exception
            raise self._unreachable(error) from None
        return self._session

    def _catch_up(self, session: Any) -> None:
        """After a timeout the old reply may still come. The identity marks where it ends."""
        if self._identity is not None:
            session.write("*IDN?")
            if not any(self._read(session) == self._identity for _ in range(_STRAY_LINES)):
                raise OSError("its replies are out of step")
        self._in_step = True

    @staticmethod
    def _read(session: Any) -> str:
        return str(session.read_raw().decode("latin-1")).strip(" \r\n\0")

    def _read_block(self, session: Any) -> bytes:
        """Read by count, since the bytes may hold line feeds."""
        start = session.read_bytes(2)
        sized = start[:1] == b"#" and start[1:] in b"123456789"
        length = session.read_bytes(int(start[1:])) if sized else b""
        if not length.isdigit() or int(length) > MAX_BLOCK_BYTES:
            raise OSError(f"its reply starts with {start + length!r}, not a block of a fit length")
        session.read_termination = None  # or each line feed in the data costs a call
        try:
            data = bytes(session.read_bytes(int(length), chunk_size=1 << 20))
        finally:
            session.read_termination = self._terminator
        if self._read(session):
            raise OSError("its block is longer than it says")
        return data

    def _unreachable(self, error: Exception) -> RigError:
        cause = " ".join(str(getattr(error, "strerror", None) or error).split())[:200].rstrip(".")
        remedy = "Check its power, its cable and its resource in the bench file."
        if "denied" in cause.lower():
            remedy = "On Linux, add a udev rule for it, as docs/chamber.md shows."
        return RigError(f"{self._name} cannot be reached: {cause}. {remedy}")
