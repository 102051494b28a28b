"""Recording a bench's receiver while the rig spins: its powers go into the rig's capture."""

import asyncio
import contextlib
import itertools
from collections import deque
from collections.abc import AsyncGenerator, AsyncIterator
from dataclasses import replace

import msgspec

from hornsounder.campaign.capture import Receiver
from hornsounder.core.powers import Powers
from hornsounder.core.readings import IQ
from hornsounder.errors import InputError, RigError, SounderError
from hornsounder.instruments.bench import Instruments
from hornsounder.instruments.bench_file import RECEIVER
from hornsounder.instruments.station import Station
from hornsounder.kinds.spin.bench_records import BENCH, POWERS, STAMP, powers_record, stamp_record
from hornsounder.kinds.spin.maths.iq_powers import ToneFollower
from hornsounder.kinds.spin.records import CaptureSink
from hornsounder.kinds.stepped import record
from hornsounder.kinds.stepped.describing import details_of, receiver_of
from hornsounder.kinds.stepped.maths.plan import Plan
from hornsounder.rig.driver import Rig
from hornsounder.rig.messages import Status

_ALL_ROUND = Plan(((None,), (None,), (None,), (0.0, 180.0)))  # to the chain, a scanned azimuth
_EARLY_S = 5.0  # of blocks that wait for the board's first sample, which makes the capture
_TAIL_S = 0.25  # after the board's last sample, for readings that are on their way
_AHEAD_S, _AHEAD_SHARE = 3.0, 0.05


class BenchStream:
    """`failure` is what ended the receiver's stream before its time."""

    def __init__(
        self, station: Station, instruments: Instruments, rig: Rig, sink: CaptureSink
    ) -> None:
        self._station, self._instruments, self._rig, self._sink = station, instruments, rig, sink
        self._now_s = rig.transport.now_s
        self._zero_s, self._numbers = self._now_s(), itertools.count()
        self._waiting: deque[tuple[float, int, bytes]] = deque()
        self._latest_s = 0.0
        self._stored = False
        self.failure: str | None = None

    @property
    def receiver(self) -> Receiver:
        return receiver_of(self._station, self._instruments)

    async def open(self) -> None:
        await self._instruments.open([RECEIVER])

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Store the stream meanwhile, and afterwards until it has caught up with the board."""
        task = asyncio.create_task(self._store_all())
        try:
            await asyncio.sleep(0)
            if self.failure:  # it cannot stream at all, so the motor need not start
                raise InputError(self.failure)
            yield
            until_s = self._now_s() - self._zero_s + _TAIL_S
            while self._sink.link_id and self._latest_s < until_s and not task.done():
                await self._rig.pause(0.05)
        finally:
            task.cancel()
            await asyncio.wait([task])
            if self._stored:
                self._describe()  # twice, against damage
        if self.failure:
            self._sink.failed(self.failure)
        if not task.cancelled():
            task.result()  # as when the disk is full

    def stamp(self, status: Status) -> bool:
        """Note when a status came, and return whether the link must end."""
        if status.sampled:
            self._keep(STAMP, stamp_record(self._now_s() - self._zero_s, status))
        return self.failure is not None

    async def _store_all(self) -> None:
        try:
            async with contextlib.aclosing(self._blocks()) as blocks:
                async for arrived_s, block in blocks:
                    self._keep(POWERS, powers_record(next(self._numbers), arrived_s, block))
                    self._latest_s = arrived_s
            raise RigError(f"The stream of {self._station.receiver} ended. Let it go on for ever.")
        except SounderError as error:
            self.failure = str(error)
        except Exception as error:
            self.failure = f"The stream could not be stored: {error}."
            raise

    async def _blocks(self) -> AsyncGenerator[tuple[float, Powers], None]:
        """Yield each block with the time at which its last reading arrived."""
        receiver, follower, first = self._instruments[RECEIVER], None, True
        started_s, given_s = self._now_s(), 0.0
        async with contextlib.aclosing(receiver.stream()) as stream:
            async for found in stream:
                now_s, block = self._now_s(), found
                given_s += (
                    len(found.samples if isinstance(found, IQ) else found.power_dbm) / found.rate_hz
                )
                if given_s > (1 + _AHEAD_SHARE) * (now_s - started_s) + _AHEAD_S:
                    raise RigError(
                        f"The receiver {self._station.receiver} gave {given_s:.1f} s of readings "
                        f"in {now_s - started_s:.1f} s. Check its rate_hz, and that it is live."
                    )
                if isinstance(found, IQ):
                    follower = follower or ToneFollower(receiver.settings)
                    block = await asyncio.to_thread(follower.powers, found)
                    now_s -= follower.held_s
                if block is not None:
                    now_s -= block.age_s
                    yield now_s - self._zero_s, replace(block, after_gap=block.after_gap or first)
                    first = False

    def _keep(self, record_type: int, payload: bytes) -> None:
        now_s, waiting = self._now_s(), self._waiting
        waiting.append((now_s, record_type, payload))
        while waiting and (self._sink.link_id or waiting[0][0] < now_s - _EARLY_S):
            _, record_type, payload = waiting.popleft()
            if self._sink.link_id and record_type == POWERS and not self._stored:
                self._describe()  # only now does a lab's driver know its settings
                self._stored = True
            self._sink.append(record_type, payload)

    def _describe(self) -> None:
        station = self._station
        details = details_of(station, self._instruments, _ALL_ROUND)
        self._sink.append(BENCH, msgspec.json.encode(details))
        self._sink.append(record.ANTENNAS, record.antennas_record(station.rx, station.tx))
