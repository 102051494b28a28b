"""Recording one link from a rig into a campaign."""

import contextlib
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from hornsounder.calibration.record import Calibration, datasheet
from hornsounder.campaign.capture import CaptureWriter, Receiver, check_header_size
from hornsounder.campaign.store import Campaign
from hornsounder.core.elevation import needs_another_tilt
from hornsounder.core.link import Link
from hornsounder.core.setup import Setup
from hornsounder.errors import DataError, InputError, RigError, SounderError
from hornsounder.instruments.engineer import Engineer, Request, TakeBackError
from hornsounder.instruments.station import Station
from hornsounder.kinds.spin import site_noise
from hornsounder.kinds.spin.bench_stream import BenchStream
from hornsounder.kinds.spin.planning import LinkPlan, plan_link, turns_for
from hornsounder.kinds.spin.progress import (
    SpinProgress,
    progress_of,
    slide_instruction,
    tilt_back_request,
    tilt_request,
)
from hornsounder.kinds.spin.receiving import board_plan, fitted, spinning_station
from hornsounder.kinds.spin.records import BY_HAND, NAME, CaptureSink
from hornsounder.rig.driver import Rig
from hornsounder.rig.messages import Plan, Status
from hornsounder.rig.stream import Ending

_RECORDINGS_OF_A_STOP = 5
_AT_REST = Plan(rpm=0, samples=1)  # the board samples once the horn has stopped
LinkWatcher = Callable[[Status, int | None], bool | None]


async def acquire(
    campaign: Campaign,
    rig: Rig,
    setup: Setup | None = None,
    *,
    transmitter_off: bool = False,
    seconds: float = 20.0,
    rpm: float = 120.0,
    moved_m: float | None = None,
    tilts: int | None = None,
    bench: "str | os.PathLike[str] | Station | None" = None,
    receiver: str | None = None,
    calibration: Calibration | None = None,
    gain_state: int | None = None,
    rate_hz: int | None = None,
    engineer: Engineer | None = None,
    progress: Callable[[SpinProgress], None] | None = None,
    watch: LinkWatcher | None = None,
    on_loss: Callable[[int], None] | None = None,
) -> Link:
    """Spin the horn for `seconds` at `rpm`, store the capture in the campaign, and return its link.

    `rig` comes from `connect`. A negative `rpm` turns anticlockwise. Without a `calibration`,
    data-sheet values are used and the link is flagged. A probe turn chooses the `gain_state`, and
    the board's settings give the `rate_hz` of sampling, unless they are given.

    With `bench`, a bench file or sim://, its receiver reads the power, and the rig gives only the
    angles. `receiver` chooses among several. The horn then turns both ways, from which the link
    finds the lag between the two clocks. The bench file and its references give the transmit power
    and the antennas, and `calibration` only the encoder's zero and the servo.

    With `moved_m`, here or in the set-up, someone slides the portable antenna so far meanwhile,
    and the link is the local mean. With `tilts`, it joins so many tilts of the horn, a beamwidth
    apart round where the wave is expected. The rig's servo sets them. Without one, `engineer` is
    prompted for each tilt and at last to put the horn back; the tilts share the `seconds`, and
    the slide is repeated at each.

    With `transmitter_off`, the site's noise and interference are recorded, and this rig's later
    links use them. That needs no `setup`, but takes the heading and the tilt from one. The result
    has `noise_dbm`, `noise_offset_db`, `interferer_deg` and `interferer_dbm`.

    `progress` gets a `text` to show, and the `slid_share` of the slide that should be done by now.
    `watch` gets each status, with the link's id once it has one, and may return True to end the
    link there. `on_loss` gets the number of samples lost so far, once there are any. Cancelling
    stops the motor and closes the capture.

    Raises InputError before anything is recorded, RigError if the rig gives no samples, and
    DataError if the disk fails. If the rig fails part way, the link is kept, flagged "unfinished".

        async with connect("sim://") as rig:
            link = await acquire(Campaign.create("street"), rig, Setup(distance_m=200, path="los"))
    """
    if transmitter_off:
        check_noise_options(moved_m, tilts)
        setup = site_noise.receiver_only(vars(setup) if setup else {})
    elif setup is None:
        raise InputError("A link needs a set-up, such as Setup(distance_m=100).")
    elif moved_m is not None:
        setup = replace(setup, moved_m=moved_m)
    turns = turns_for(seconds, rpm)
    station = spinning_station(rig, bench, receiver)
    with campaign.writing(), contextlib.ExitStack() as stack:
        applied = campaign.applied(calibration or datasheet(rig.identity.simulated_ghz))
        setup, as_fitted = fitted(rig.identity, applied, station, setup)
        board = Plan(rpm=rpm, turns=turns, rate_hz=rate_hz)
        board = board_plan(board, rig.identity, applied, station, gain_state)
        plan = plan_link(setup, board, tilts, rig.identity, as_fitted)
        details: dict[str, Any] = {"plan": plan.board}
        if plan.tilts_by_hand_deg:
            details[BY_HAND] = plan.tilts_by_hand_deg
            if engineer is None:
                raise InputError(
                    "This rig has no tilt servo, so its tilts need someone to prompt. "
                    "Pass engineer=, or leave the tilts out."
                )

        own = Receiver(rig.identity.name, rig.identity.board)
        freq_ghz = rig.identity.simulated_ghz or applied.record.freq_ghz

        def begin() -> CaptureWriter:
            return campaign.begin(
                site_noise.NAME if transmitter_off else NAME,
                plan.setup,
                freq_ghz=station.freq_ghz if station else freq_ghz,
                receiver=stream.receiver if stream else own,
                platform=own if stream else None,
                calibration=applied.digest,
                details={"rig": rig.identity, **details},
            )

        check_header_size(setup, rig.identity, details)
        campaign.keep_calibration(applied.record)
        sink = CaptureSink(begin)
        await rig.stage(plan.setup, transmitter_on=not transmitter_off)
        stream = None
        if station:
            station.engineer = engineer or station.engineer
            station.stage(plan.setup)
            stream = BenchStream(station, stack.enter_context(station.instruments()), rig, sink)
            await stream.open()
        recording = _Recording(rig, plan, sink, progress, watch, on_loss, stream)
        if engineer and plan.setup.moved_m:
            engineer.tell(slide_instruction(plan))
        try:
            if engineer and plan.tilts_by_hand_deg:
                await recording.tilt_by_hand(engineer, setup.rx_tilt_deg)
            else:
                with sink:
                    await recording.sweep(0)
        except OSError as error:
            raise DataError(
                f"Cannot write to {campaign.path}: {error.strerror}. What was written is kept. "
                "Free some space, and record this stop again."
            ) from None
        if sink.link_id is None:
            printed = [f"It printed: {text.splitlines()[-1]}" for text in sink.early_messages[:1]]
            raise RigError(" ".join([sink.reason or "The rig sent no samples.", *printed]))
        link = campaign.link(sink.link_id)
        if needs_another_tilt(link) and _follows_another_tilt(campaign, sink.link_id, plan.setup):
            link = next(n for n in campaign.links(superseded=True) if n.id == link.id)
        return campaign.with_replacements(link)


def check_noise_options(moved_m: float | None, tilts: int | None) -> None:
    """Refuse what has no meaning with the transmitter off."""
    if moved_m or tilts is not None:
        raise InputError(
            "The site's noise is recorded standing still, at the horn's one tilt. "
            "Leave out --moved-m and --tilts."
        )


@dataclass
class _Recording:
    """A link on its way from the rig to a capture, in one sweep or in one for each tilt."""

    rig: Rig
    plan: LinkPlan
    sink: CaptureSink
    progress: Callable[[SpinProgress], None] | None
    watch: LinkWatcher | None
    on_loss: Callable[[int], None] | None
    stream: BenchStream | None

    async def sweep(self, number: int) -> bool:
        """Spin the horn up and record, and return whether all the turns were."""
        self.sink.begin_sweep(number)
        watch = partial(self._report, number)
        async with self.stream.running() if self.stream else contextlib.nullcontext():
            board = self.plan.board
            ending = await self.rig.record(board, self.sink, watch=watch, on_end=self._ended)
        return ending.outcome == "complete" and not (self.stream and self.stream.failure)

    async def tilt_by_hand(self, engineer: Engineer, usual_deg: float) -> None:
        """Record at each tilt in turn, and have the horn put back to its usual tilt."""
        back, displaced = tilt_back_request(usual_deg), False
        try:
            with self.sink:
                try:
                    for number, tilt_deg in enumerate(self.plan.tilts_by_hand_deg or ()):
                        self.sink.ended("interrupted", "The recording was interrupted.")
                        await self.rig.measure(_AT_REST)
                        displaced = True  # as it may be, even if no answer comes
                        await self._have_done(engineer, tilt_request(self.plan, number))
                        displaced = tilt_deg != usual_deg
                        if not await self.sweep(number):
                            return
                except SounderError as error:
                    if self.sink.link_id is None:
                        displaced &= not isinstance(error, InputError)  # nobody was there
                        raise
                    outcome = "fault" if isinstance(error, RigError) else "interrupted"
                    self.sink.ended(outcome, str(error))
                    return
            if displaced:
                with contextlib.suppress(SounderError):  # the link is whole, and must be returned
                    await self.rig.measure(_AT_REST)
                    await self._have_done(engineer, back)
                    displaced = False
        finally:
            if displaced:
                engineer.tell(f"Wait for the horn to stop. {back.text}")

    async def _have_done(self, engineer: Engineer, request: Request) -> None:
        while True:
            try:
                await engineer.do(request)
            except TakeBackError:
                engineer.tell("A tilt cannot be taken back. Interrupt, and record the stop again.")
            else:
                await self.rig.tilted_by_hand(request.values["tilt_deg"])
                return

    def _report(self, sweep: int, status: Status) -> bool | None:
        link_id, lost = self.sink.link_id, self.sink.missing_before(status.oldest)
        if self.stream and self.stream.stamp(status):
            return True
        if self.on_loss and lost:
            self.on_loss(lost)
        if self.progress:
            rate_hz = self.plan.board.rate_hz or self.rig.identity.rate_hz
            now = progress_of(self.plan, status, rate_hz, sweep=sweep, link_id=link_id, lost=lost)
            self.progress(now)
        return self.watch(status, link_id) if self.watch else None

    def _ended(self, ending: Ending) -> None:
        reason = ending.reason
        if ending.outcome == "enough" and self.plan.setup.moved_m:
            reason = "The recording was ended before the slide was."
        self.sink.ended(ending.outcome, reason, ending.status)


def _follows_another_tilt(campaign: Campaign, link_id: int, setup: Setup) -> bool:
    """Return whether this stop may have been recorded before, without computing every link."""
    items = campaign.catalogue().items
    own = items[link_id].facts
    alike = [
        item.id
        for item in items.values()
        if item.path and item.facts.kind == NAME and item.facts.receiver == own.receiver
        if item.facts.place == own.place
    ]
    headers = map(campaign.header, alike[-_RECORDINGS_OF_A_STOP:-1])
    return any(h and h.setup.rx_tilt_deg != setup.rx_tilt_deg for h in headers)
