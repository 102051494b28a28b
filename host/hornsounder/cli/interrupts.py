"""Running a command that drives a rig or a bench, so that whatever ends it leaves them safe."""

import asyncio
import contextlib
import signal
import sys
import threading
from collections.abc import Coroutine, Iterator
from typing import Any, TypeVar

from hornsounder.cli.streams import stderr_in_background

T = TypeVar("T")


def run_to_a_safe_end(work: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, but a kill signal or a closed terminal counts as Ctrl-C.

    The first of them cancels the work. A second cannot cut short its end. Meanwhile standard
    error is written in the background, so that a paused terminal cannot hold up a recording.
    What a lab's driver prints goes there too, and cannot spoil the result.
    """

    async def guarded() -> T:
        loop, task = asyncio.get_running_loop(), asyncio.current_task()
        assert task
        interrupted = False  # task.cancelling() would also be true while a timeout expires

        def interrupt(*_: object) -> None:
            nonlocal interrupted
            if not interrupted:
                interrupted = True
                loop.call_soon_threadsafe(task.cancel)

        with contextlib.ExitStack() as stack:
            for number in _ending_signals():
                stack.callback(signal.signal, number, signal.signal(number, interrupt))
            return await work

    try:
        with stderr_in_background(), contextlib.redirect_stdout(sys.stderr):
            return asyncio.run(guarded())
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None


def _ending_signals() -> Iterator[signal.Signals]:
    if threading.current_thread() is not threading.main_thread():
        return
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if number := getattr(signal, name, None):
            under_nohup = name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN
            if not under_nohup:
                yield number
