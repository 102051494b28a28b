"""Keeps a simulated rig and the stream of a simulated receiver at one virtual time.

While a stream is open, the rig steps only when that stream waits for a later time, and the stream
goes on only when the rig has got there. All else takes no virtual time. So the order of events is
the same on every run, however busy the computer is.
"""

import asyncio
import contextlib
import threading
from collections.abc import AsyncGenerator, Callable, Iterator
from typing import TypeVar

from hornsounder.instruments.base import Clock
from hornsounder_sim.rig import STEP_US, SimulatedRig

T = TypeVar("T")
_PATIENCE_S = 10.0  # in real time, for a stream that neither waits nor ends
_IDLE_STEPS = 5  # that nobody takes, after which the rig goes on by itself


class _Stream:
    """`waits` are the threads that wait, each as its time and the event that wakes it."""

    def __init__(self, now_s: float) -> None:
        self.now_s, self.loop = now_s, asyncio.get_running_loop()
        self.waits: dict[threading.Event, float] = {}
        self.changed, self.stepping = asyncio.Event(), asyncio.Lock()
        self.busy = True  # the rig must wait for it


class LockStep(Clock):
    def __init__(self, rig: Callable[[], SimulatedRig]) -> None:
        self._rig = rig  # asked each time, since a transport may be given another
        self._lock = threading.Lock()
        self._stream: _Stream | None = None
        self._drivers = self._idle = 0

    def now_s(self) -> float:
        return stream.now_s if (stream := self._stream) else self._rig().time_s

    def wait(self, seconds: float, unless: threading.Event | None = None) -> None:
        """Block this thread for that long, or until the stream ends. With none, no time passes."""
        woken = threading.Event()
        with self._lock:
            if (stream := self._stream) is None:
                return
            stream.waits[woken] = stream.now_s + max(float(seconds), 0.0)
            stream.loop.call_soon_threadsafe(stream.changed.set)
        woken.wait()

    @contextlib.contextmanager
    def driven(self) -> Iterator[None]:
        """Say that someone is stepping the rig, at a pace of their own."""
        self._drivers, self._idle = self._drivers + 1, 0
        try:
            yield
        finally:
            self._drivers -= 1

    async def step(self) -> None:
        """Step the rig, and let the stream live through that time."""
        if (stream := self._stream) is None:
            self._rig().step()
            return
        async with stream.stepping:
            await self._catch_up(stream)
            self._rig().step()
            await self._catch_up(stream)

    async def kept(self, blocks: AsyncGenerator[T, None]) -> AsyncGenerator[T, None]:
        """Yield a receiver's blocks, in step with the rig."""
        self._stream = stream = _Stream(self._rig().time_s)
        alone = asyncio.create_task(self._go_on_alone())
        try:
            async for block in blocks:
                yield block
        finally:
            with self._lock:
                self._stream = None
                for woken in stream.waits:
                    woken.set()
            stream.changed.set()
            alone.cancel()
            await blocks.aclose()

    async def _catch_up(self, stream: _Stream) -> None:
        while self._stream is stream:
            stream.changed.clear()
            with self._lock:
                woken = min(stream.waits, key=stream.waits.__getitem__, default=None)
                stream.busy &= woken is None
                if woken and stream.waits[woken] <= self._rig().time_s:
                    stream.now_s = max(stream.now_s, stream.waits.pop(woken))
                    stream.busy = True
                    woken.set()
            if not stream.busy:
                break
            try:
                async with asyncio.timeout(_PATIENCE_S):
                    await stream.changed.wait()
            except TimeoutError:
                stream.busy = False
        stream.now_s = self._rig().time_s

    async def _go_on_alone(self) -> None:
        """Keep to real time while nobody talks to the rig, as a board would."""
        while True:
            await asyncio.sleep(STEP_US / 1e6)
            self._idle = 0 if self._drivers else self._idle + 1
            if self._idle > _IDLE_STEPS:
                await self.step()
