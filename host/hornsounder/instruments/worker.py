"""A thread in which other people's methods run, plain or async, so that none can hold us up."""

import asyncio
import concurrent.futures
import contextlib
import functools
import inspect
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

Outcome = concurrent.futures.Future[tuple[Any, BaseException | None]]  # a result, or its error
Frames = list[tuple[FrameType, int]]  # each with its line, the innermost last
_LAST_CHANCE_S = 0.05  # for an async call that is nearly done, such as the end of a stream


class Worker:
    """All calls share one thread and one event loop, as many instruments' libraries require.

    The loop runs between calls too, but not during a plain one, which may start a loop of its own.
    """

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._jobs: asyncio.Queue[Callable[[], None] | None] = asyncio.Queue()
        self._task: asyncio.Task[None] | None = None
        self._awaited: Any = None
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def submit(self, call: Callable[[], Any]) -> Outcome:
        """Start a call. An async one that is still in progress is cancelled."""
        outcome = Outcome()
        outcome.set_running_or_notify_cancel()  # so that it takes a result, however late
        job = functools.partial(self._start, call, outcome)
        self._loop.call_soon_threadsafe(self._jobs.put_nowait, job)
        return outcome

    def free_within(self, seconds: float) -> bool:
        """Return whether it can take a call, after at most that long."""
        return bool(concurrent.futures.wait([self.submit(bool)], seconds).done)

    def frames(self) -> Frames:
        """Return where the call in progress stands."""
        frames, awaited = Frames(), self._awaited
        while frame := getattr(awaited, "cr_frame", None):
            frames.append((frame, frame.f_lineno))
            awaited = awaited.cr_await
        running = sys._current_frames().get(self._thread.ident or 0)
        return frames + (list(traceback.walk_stack(running))[::-1] if running else [])

    def end(self) -> None:
        """Let the thread end once it is free."""
        self._loop.call_soon_threadsafe(self._jobs.put_nowait, None)

    def _serve(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop):  # which ends the driver's own tasks
            asyncio.set_event_loop(self._loop)
            while job := self._loop.run_until_complete(self._jobs.get()):
                job()

    def _start(self, call: Callable[[], Any], outcome: Outcome) -> None:
        if self._task and not self._task.done():
            self._loop.run_until_complete(asyncio.wait([self._task], timeout=_LAST_CHANCE_S))
            self._task.cancel()
            self._loop.run_until_complete(asyncio.wait([self._task], timeout=1))
        with _caught(outcome):
            if inspect.isawaitable(result := call()):
                self._awaited = result
                self._task = self._loop.create_task(_finish(result, outcome))
            else:
                outcome.set_result((result, None))


async def _finish(awaitable: Any, outcome: Outcome) -> None:
    with _caught(outcome):
        outcome.set_result((await awaitable, None))


@contextlib.contextmanager
def _caught(outcome: Outcome) -> Iterator[None]:
    try:
        yield
    except BaseException as error:  # noqa: BLE001 - even sys.exit() must only fail the call
        outcome.set_result((None, error))
