"""A driver in use: its calls, with a time limit, and one message for whatever goes wrong."""

import asyncio
import contextlib
import functools
import reprlib
import traceback
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterator
from typing import Any

from hornsounder.errors import RigError, SounderError
from hornsounder.instruments.drivers import GUIDE, DriverClass, error_text, same_folder
from hornsounder.instruments.worker import Frames, Worker

_CLOSE_S = 10.0
_FINISH_S = 2.0  # for a call in progress, before another thread closes the driver


class Hosted:
    """Makes an instance of a driver's class when it is opened, and drops it when it is closed."""

    def __init__(self, driver: DriverClass, timeout_s: float) -> None:
        self.driver = driver
        self.busy = False  # a call has not returned
        self._timeout_s = timeout_s
        self._worker: Worker | None = None
        self._instance: Any = None

    async def open(self) -> None:
        self._worker = Worker()
        await self.call("__init__")

    def has(self, method: str) -> bool:
        """Return whether it is open and has that method, which `__init__` may have given it."""
        own = getattr(self._instance, "__dict__", {}).get(method)
        return self._instance is not None and (callable(own) or self.driver.has(method))

    async def identity(self) -> str:
        """Return its `identity`, if it has such a text. The name of its class serves otherwise."""
        found = await self.call("identity")
        return found[:200] if isinstance(found, str) and found else self.driver.name

    async def call(self, method: str, *arguments: Any, **keywords: Any) -> Any:
        """Return what a method gives. Raises RigError if it fails or takes too long."""
        call = functools.partial(self._invoke, method, *arguments, **keywords)
        return await self._run(method, call, self._timeout_s)

    async def each(self, method: str, timeout_s: float) -> AsyncGenerator[Any, None]:
        """Yield what a method yields, be it a plain or an async generator, each within a limit."""
        source = await self.call(method)
        if not isinstance(source, Iterator | AsyncIterator):
            raise self.nonsense(method, source, "It must yield, again and again.")
        end, plain = object(), isinstance(source, Iterator)
        step = functools.partial(next if plain else anext, source, end)
        try:
            while (found := await self._run(method, step, timeout_s, source)) is not end:
                yield found
        finally:
            if self._worker and (close := getattr(source, "close" if plain else "aclose", None)):
                self._worker.submit(close)  # before any later call, as they share a thread

    async def _run(
        self, method: str, call: Callable[[], Any], timeout_s: float, source: Any = None
    ) -> Any:
        assert self._worker
        self.busy = True
        outcome = self._worker.submit(call)
        try:
            async with asyncio.timeout(timeout_s):
                found = await asyncio.wrap_future(outcome)
        except TimeoutError:
            frames = self._worker.frames()
            if frame := getattr(source, "ag_frame", None):
                frames.insert(0, (frame, frame.f_lineno))
            remedy = "Check the instrument, or raise timeout_s in its table in the bench file."
            raise self._late(method, frames, timeout_s, remedy) from None
        self.busy = False
        return self._result(method, *found)

    def call_now(self, method: str, patience_s: float) -> None:
        """Call a method, if it has one, and wait. If its thread stays busy, another one serves."""
        if self._worker is None or not self.has(method):
            return
        self.busy = blocked = self.busy and not self._worker.free_within(patience_s)
        worker = Worker() if blocked else self._worker
        try:
            found = worker.submit(lambda: self._invoke(method)).result(_CLOSE_S)
        except TimeoutError:
            self.busy = True
            raise self._late(method, worker.frames(), _CLOSE_S, "Check the instrument.") from None
        finally:
            if blocked:
                worker.end()
        self._result(method, *found)

    def close(self) -> None:
        try:
            self.call_now("close", _FINISH_S)
        finally:
            if self._worker:
                self._worker.end()
            self._worker = self._instance = None

    def nonsense(self, method: str, value: Any, wanted: str) -> RigError:
        """Return the error for a result that cannot be used."""
        shown = reprlib.repr(value) if isinstance(value, str | bytes | tuple | list) else None
        shown = shown or (f"{value}" if value is None or isinstance(value, float) else None)
        return RigError(
            f"The driver {self.driver.name} returned {shown or type(value).__name__} from "
            f"{self.driver.place(method)}. {wanted} See {GUIDE}."
        )

    def _invoke(self, method: str, *arguments: Any, **keywords: Any) -> Any:
        if method == "identity":
            return getattr(self._instance, method, None)
        with same_folder():
            if method == "__init__":
                self._instance = self.driver.cls(**self.driver.arguments)
                return None
            return getattr(self._instance, method)(*arguments, **keywords)

    def _result(self, method: str, value: Any, error: BaseException | None) -> Any:
        if error is None:
            return value
        raise _failure(self.driver, method, error)

    def _late(self, method: str, frames: Frames, seconds: float, remedy: str) -> RigError:
        return RigError(
            f"The driver {self.driver.name} did not return within {seconds:g} s from "
            f"{self.driver.place(method, frames)}. {remedy}"
        )


@contextlib.contextmanager
def named_failures(driver: DriverClass, method: str) -> Iterator[None]:
    """Turn what a driver's method raises into one message that names it and its line."""
    try:
        yield
    except Exception as error:  # noqa: BLE001 - the lab's code may raise anything
        raise _failure(driver, method, error)  # noqa: B904 - it has its cause


def _failure(driver: DriverClass, method: str, error: BaseException) -> BaseException:
    """Return the error for what a driver raised. Our own messages already say all of it."""
    ours = driver.table or driver.cls.__module__.startswith("hornsounder.")
    if ours and isinstance(error, SounderError):
        return error
    place = driver.place(method, traceback.walk_tb(error.__traceback__))
    named = RigError(
        f"The driver {driver.name} failed in {place}: {error_text(error)}. Check the instrument, "
        "and that line."
    )
    named.__cause__ = error
    return named
