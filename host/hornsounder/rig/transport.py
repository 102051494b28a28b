"""A way to a rig: bytes in, bytes out, and the clock that its timeouts run on."""

import asyncio
import time
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Self

from hornsounder.core.setup import Setup
from hornsounder.errors import InputError, RigError

if TYPE_CHECKING:
    from hornsounder.instruments.station import Station


class DisconnectedError(RigError):
    """The connection broke. Opening the transport again may mend it."""


class Transport(ABC):
    url: str
    real_time = True  # False: time passes only inside `receive`
    silence_remedy = "Check its power and cable, and run 'sounder doctor'."
    size_remedy: str | None = None  # where something on the way may limit a frame's size

    async def __aenter__(self) -> Self:
        await self.open()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    @abstractmethod
    async def open(self) -> None: ...

    @abstractmethod
    async def close(self) -> None:
        """Close the transport, if it is open."""

    @abstractmethod
    def send(self, frame: bytes) -> None:
        """Send a frame without waiting. One that cannot go is dropped."""

    @abstractmethod
    async def receive(self, timeout_s: float) -> bytes:
        """Return the bytes that have arrived, or none after the timeout."""

    def now_s(self) -> float:
        return time.perf_counter()  # on Windows, monotonic() may move in steps of 16 ms

    def station(self, bench: str, receiver: str | None) -> "Station | None":
        """Return the simulated bench that hangs on this rig, or None if `bench` names a file."""
        if bench == "sim" or "://" in bench:
            raise InputError(
                "A bench is a TOML file, or sim:// with --rig sim://. For a simulated receiver on "
                "a served rig, give 'sounder sim' --bench too, and use the file that it prints."
            )
        return None

    def stage(self, setup: Setup, *, transmitter_on: bool = True) -> None:  # noqa: B027
        """Tell a simulated world how the transmitter stands. People move a real one."""

    def tilted_by_hand(self, tilt_deg: float) -> None:  # noqa: B027
        """Tell a simulated world that the operator has tilted the horn."""


class Inbox:
    """Hands bytes, and at last an error, from a transport's thread to the event loop."""

    _MAX_CHUNKS = 10_000  # beyond this the host has stalled, and the board's ring takes over

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._queue: asyncio.Queue[bytes | DisconnectedError] = asyncio.Queue()

    def put(self, item: bytes | DisconnectedError) -> None:
        if self._queue.qsize() < self._MAX_CHUNKS or not isinstance(item, bytes):
            self._loop.call_soon_threadsafe(self._queue.put_nowait, item)

    async def get(self, timeout_s: float) -> bytes:
        try:
            async with asyncio.timeout(timeout_s):
                item = await self._queue.get()
        except TimeoutError:
            return b""
        if isinstance(item, DisconnectedError):
            raise item
        return item
