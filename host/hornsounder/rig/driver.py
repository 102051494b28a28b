"""The async driver of one rig."""

import asyncio
import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import msgspec
import numpy as np

from hornsounder.core.setup import Setup
from hornsounder.errors import RigError
from hornsounder.rig.connection import RETRY_S, Connection, FaultError, RefusedError
from hornsounder.rig.messages import SAMPLE, Hello, Plan, Status
from hornsounder.rig.staging import Staging
from hornsounder.rig.stream import Ending, MemorySink, Sink, Stream, Watcher
from hornsounder.rig.transport import Transport
from hornsounder_fw.commands import LEASE_MS

_WIND_DOWN_S = 2.0
_SPARE_S = 5.0


@dataclass(frozen=True)
class Measurement:
    samples: np.ndarray  # of dtype SAMPLE
    status: Status
    messages: list[str]  # tracebacks that the board printed meanwhile


class Rig:
    """Use with `async with`. While it is open, no other host can command the rig."""

    identity: Hello

    def __init__(self, transport: Transport) -> None:
        self.transport = transport
        self._connection = Connection(transport)
        self._keep_alive: asyncio.Task[None] | None = None
        self._busy = False

    async def __aenter__(self) -> Self:
        await self.transport.open()
        try:
            self.identity = await self.hello()
            await self.command("claim")
        except BaseException:
            await self.transport.close()
            raise
        if self.transport.real_time:
            self._keep_alive = asyncio.create_task(self._stay_in_touch())
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            if self._keep_alive:
                self._keep_alive.cancel()
                await asyncio.wait([self._keep_alive])
            with contextlib.suppress(RigError):  # the board's own timeout stops the motor anyway
                await self._connection.ask("release", 1.0, boot=self.identity.boot)
        finally:
            await self.transport.close()

    async def hello(self) -> Hello:
        return await self._connection.hello()

    async def status(self) -> Status:
        return await self._connection.status()

    async def command(self, name: str, **fields: Any) -> Any:
        """Send a command that needs the rig, waiting out a dead host's hold on it or a reboot."""
        deadline_s = self.transport.now_s() + LEASE_MS / 1000 + 1.5
        while True:
            try:
                return await self._connection.ask(name, boot=self.identity.boot, **fields)
            except RefusedError as refusal:
                if refusal.code not in ("busy", "rebooted") or self.transport.now_s() > deadline_s:
                    raise
                if refusal.code == "rebooted":
                    await self._greet_again()
                else:
                    await self.pause(RETRY_S)

    async def stage(self, setup: Setup, *, transmitter_on: bool = True) -> None:
        """Tell a simulated world how both ends stand. A board is sent nothing."""
        self.transport.stage(setup, transmitter_on=transmitter_on)
        await self._tell_simulator(Staging.of(setup, transmitter_on=transmitter_on))

    async def tilted_by_hand(self, tilt_deg: float) -> None:
        """Tell a simulated world that the operator has tilted the horn."""
        self.transport.tilted_by_hand(tilt_deg)
        await self._tell_simulator(Staging(tilted_deg=float(tilt_deg)))

    async def record(
        self,
        plan: Plan,
        sink: Sink,
        *,
        watch: Watcher | None = None,
        on_end: Callable[[Ending], None] | None = None,
    ) -> Ending:
        """Record one link into `sink`.

        `watch` sees each status, and ends the link early by returning True. On any way out the
        motor is told to stop, and `on_end` learns how the link ended.
        """
        if self._busy:
            raise RigError("This rig is already recording. Wait for that link to end.")
        self._busy = True
        try:
            link = await self._start(plan)
            stream = Stream(self._connection, sink, self.identity.boot, link, watch)
            return await self._follow(stream, on_end or (lambda _: None))
        except BaseException:
            self.transport.send(self._connection.request("stop", boot=self.identity.boot)[1])
            raise
        finally:
            self._busy = False

    async def measure(self, plan: Plan, *, watch: Watcher | None = None) -> Measurement:
        """Record into memory. Anything short of every sample is an error."""
        sink = MemorySink()
        ending = await self.record(plan, sink, watch=watch)
        status = ending.status
        if status and status.fault:
            raise FaultError(status.fault)
        if ending.reason or status is None:
            raise RigError(ending.reason)
        samples = np.frombuffer(sink.records(status.sampled), SAMPLE)
        return Measurement(samples, status, sink.messages)

    async def _tell_simulator(self, staging: Staging) -> None:
        if self.identity.simulator and self.identity.simulator.follows_setup:
            for fields in staging.commands():
                await self.command("stage", **fields)

    def _fields(self, plan: Plan) -> dict[str, Any]:
        """Return the plan as a command's fields, short enough for the board's longest frame."""
        fields = msgspec.structs.asdict(plan)
        fields["both_ways"] = bool(plan.both_ways) or None
        if plan.both_ways and not self.identity.both_ways:  # it would turn one way, unnoticed
            raise RigError(
                "This rig's firmware is too old to turn both ways in one link. "
                "Run 'sounder deploy' to renew it."
            )
        if plan.tilts_deg is not None:
            if self.identity.tilt_limits_deg is None:  # older firmware would ignore them
                raise RigError(
                    "This rig has no tilt servo. Tilt the horn by hand, or fit one and deploy "
                    "servo = true."
                )
            fields["tilts_deg"] = [round(float(tilt_deg), 2) for tilt_deg in plan.tilts_deg]
        return {key: value for key, value in fields.items() if value is not None}

    async def _start(self, plan: Plan) -> int:
        fields = self._fields(plan)
        attempts = 3
        while True:
            link = int((await self.command("configure", **fields))["link"])
            try:
                await self.command("start", link=link)
                return link
            except RefusedError as refusal:
                attempts -= 1
                if refusal.code != "stale" or not attempts:
                    raise

    async def _follow(self, stream: Stream, on_end: Callable[[Ending], None]) -> Ending:
        ending = None
        try:
            ending = await stream.run(self.identity.host_timeout_s + _SPARE_S)
            return ending
        except asyncio.CancelledError:
            stream.stop("interrupted")
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(2 * _WIND_DOWN_S):
                    ending = await stream.run(_WIND_DOWN_S)
            raise
        finally:
            on_end(ending or stream.ending_now("interrupted"))

    async def _greet_again(self) -> None:
        hello = await self.hello()
        if hello.board != self.identity.board:
            raise RigError(
                f"Board {hello.board} answers in place of {self.identity.board}. Check which rig "
                "is connected, and that no two rigs share a name."
            )
        self.identity = hello

    async def pause(self, duration_s: float) -> None:
        """Wait by the rig's own clock, which in a simulator runs only while a host listens."""
        until_s = self.transport.now_s() + duration_s
        while self.transport.now_s() < until_s:
            await self._connection.frames(duration_s)

    async def _stay_in_touch(self) -> None:
        while True:
            await asyncio.sleep(LEASE_MS / 4000)
            self._connection.acknowledge()
