"""Recording a stepped scan, or its reference, from a station into a campaign."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from typing import Self

import msgspec

from hornsounder.campaign.capture import CaptureWriter, Header, read_capture
from hornsounder.campaign.kinds import Progress, gives_links
from hornsounder.campaign.store import Campaign
from hornsounder.core.link import Link
from hornsounder.core.setup import Setup
from hornsounder.core.stated_path import conflicts
from hornsounder.core.verdict import Finding
from hornsounder.errors import DataError, InputError, RigError
from hornsounder.instruments.bench import Instruments
from hornsounder.instruments.bench_file import RECEIVER, RX, TX
from hornsounder.instruments.mount import Mount
from hornsounder.instruments.station import Station
from hornsounder.kinds.stepped import record
from hornsounder.kinds.stepped.chain import comparable
from hornsounder.kinds.stepped.computing import check_still, elevation_findings
from hornsounder.kinds.stepped.describing import details_of, receiver_of, with_antenna
from hornsounder.kinds.stepped.maths.plan import AXES, Plan
from hornsounder.kinds.stepped.planning import Angles, check_far_field, facing_aims, plan_for
from hornsounder.kinds.stepped.planning import Steps as Steps
from hornsounder.kinds.stepped.record import Details, Method, Scan, Visit
from hornsounder.kinds.stepped.reference import check_co_polar
from hornsounder.kinds.stepped.resuming import reads_differently, sample_to_check
from hornsounder.kinds.stepped.taking import take_reading

Report = Callable[[Progress], None]

_USUAL_STEPS = Steps()
_RESUME_HOURS = 24
_REFERENCE_READINGS = 5


class StationRecorder:
    """Records stepped links. With `resume`, an unfinished scan of the same stop is carried on."""

    def __init__(
        self, station: Station, steps: Steps = _USUAL_STEPS, *, resume: bool = True
    ) -> None:
        self.station, self.steps, self.resume = station, steps, resume
        driver = station.table.receiver.driver
        self.kind = driver.cls.kind if driver.table else "stepped"  # until a reading shows it
        self.receiver, self.freq_ghz = station.receiver, station.freq_ghz

    def __repr__(self) -> str:
        return f"<StationRecorder: {self.station.receiver} at {self.freq_ghz:g} GHz>"

    async def __aenter__(self) -> Self:
        """Try every instrument, so that a fault shows before the first stop."""
        async with self.station.opened():
            return self

    async def __aexit__(self, *details: object) -> None:
        """Nothing is held between links."""

    def foreseen(self, setup: Setup) -> list[Finding]:
        """Return what a link with this set-up will be flagged for, or raise InputError."""
        setup, station = self._with_antenna(setup), self.station
        positioner = station.table.rx.positioner
        fixed = station.table.ports.keys().isdisjoint((RX, TX)) and station.rx.has_beam
        tilts = positioner and positioner.elevation_limits_deg
        if fixed or tilts or not station.rx.elevation_width_deg:
            return list(conflicts(setup))
        return elevation_findings(setup, station.rx)

    async def record(self, campaign: Campaign, setup: Setup, report: Report) -> Link:
        """Record one scan. If an instrument fails, what was recorded is kept and flagged."""
        setup = self._staged(setup)
        with campaign.writing():
            async with self.station.opened() as instruments:
                plan = plan_for(self.steps, self.station, instruments, setup)
                run = _Run(self.station, instruments, campaign, setup, plan)
                with run.kept():
                    if self.resume:
                        await run.resume(report)
                    await run.scan(report)
                self.kind = run.kind
            return campaign.link(run.link_id)

    async def record_reference(
        self, campaign: Campaign, setup: Setup, method: Method, report: Report = lambda _: None
    ) -> Link:
        """Measure the chain, with its cables joined or its antennas facing each other."""
        if method not in ("through", "free-space"):
            raise InputError(f"A reference is 'through' or 'free-space', not {method!r}.")
        setup, station = self._staged(setup, method), self.station
        if method == "free-space":
            check_co_polar(setup)
            check_far_field(station, setup.distance_m)
        with campaign.writing():
            async with station.opened() as instruments:
                aim, checks = (
                    facing_aims(station, instruments, setup)
                    if method != "through"
                    else ((None,) * 4, [])
                )
                plan = Plan(tuple((a,) for a in aim))
                run = _Run(station, instruments, campaign, setup, plan, method)
                wanted = [(0, aim, False)] * _REFERENCE_READINGS
                wanted += [(index, angles_deg, True) for index, angles_deg in checks]
                if any(index for index, _ in checks):  # the signal must have lasted through a cut
                    wanted.append((0, aim, False))
                with run.kept():
                    for done, (index, angles_deg, check) in enumerate(wanted):
                        text = f"Reading {done + 1} of {len(wanted)}"
                        report(Progress(text=text, done=done, total=len(wanted)))
                        run.store(await run.visit(index, angles_deg, check=check))
            return campaign.link(run.link_id)

    def _staged(self, setup: Setup, reference: str | None = None) -> Setup:
        setup = self._with_antenna(setup)
        self.station.stage(setup, reference)
        return setup

    def _with_antenna(self, setup: Setup) -> Setup:
        """Return the set-up with the station's own kind of transmit antenna."""
        check_still(setup)
        return with_antenna(self.station, setup)


class _Run:
    """A capture in the making. It begins with its first reading, so a failed start leaves none."""

    def __init__(
        self,
        station: Station,
        instruments: Instruments,
        campaign: Campaign,
        setup: Setup,
        plan: Plan,
        method: Method | None = None,
    ) -> None:
        self._station, self._instruments = station, instruments
        self._campaign, self._setup, self._plan, self._method = campaign, setup, plan, method
        self._antennas = record.antennas_record(station.rx, station.tx)
        self._zero_s = instruments.clock.now_s()
        self._writer: CaptureWriter | None = None
        self._visits: list[Visit] = []
        self._pointed: dict[Mount, tuple[Angles, Angles]] = {}  # what was asked, and reached
        self.link_id = 0

    @property
    def kind(self) -> str:
        """Of the capture. With a lab's driver, this and the details wait for a first reading."""
        return f"{self._instruments[RECEIVER].kind}{'-reference' * bool(self._method)}"

    @property
    def _details(self) -> Details:
        return details_of(self._station, self._instruments, self._plan, self._method)

    @contextlib.contextmanager
    def kept(self) -> Iterator[None]:
        """Close the capture on any way out. Once it exists, a failed instrument only ends it."""
        try:
            try:
                yield
            except RigError as error:
                if self._writer is None:
                    raise
                self._writer.close("failed", str(error))
            else:
                assert self._writer
                self._writer.append(record.ANTENNAS, self._antennas)  # twice, against damage
                self._writer.close()
        except BaseException as error:
            if self._writer:
                self._writer.__exit__(type(error), error, None)
            if isinstance(error, OSError):
                raise DataError(
                    f"Cannot write to {self._campaign.path}: {error.strerror}. Free some space, "
                    "and run the same command again: the scan resumes."
                ) from None
            raise

    async def resume(self, report: Report) -> None:
        """Carry on the campaign's last capture, if it is this scan and still reads the same."""
        if (found := self._unfinished()) is None:
            return
        (link_id, header, scan, age_s), plan = found, self._plan
        if not self.kind:
            await self.visit(0, plan.pointing(0))
        details = msgspec.json.decode(msgspec.json.encode(self._details))
        details["settings"] = comparable(details["settings"], header.details.get("settings", {}))
        if (header.kind, header.details) != (self.kind, details):
            return
        self._zero_s -= max([age_s, *(visit.time_s for visit in scan.visits[-1:])])
        sample, checks = sample_to_check(scan), list[Visit]()
        for done, before in enumerate(sample):
            text = f"Checking pointing {done + 1} of {len(sample)} of unfinished link {link_id}"
            report(Progress(text=text, done=done, total=len(sample)))
            now = await self.visit(before.index, plan.pointing(before.index), check=True)
            if reads_differently(before.reading, now.reading, sample[0].reading):
                self._station.engineer.tell(
                    f"Link {link_id} is unfinished, but its pointings now read differently, so "
                    "this scan starts afresh."
                )
                self._zero_s = self._instruments.clock.now_s()
                return
            checks = checks or [now]  # the strongest shows the drift across the break
        self._writer, self.link_id = self._campaign.reopen(link_id), link_id
        self._writer.append(record.ANTENNAS, self._antennas)
        self._visits = scan.visits
        for visit in checks:
            self.store(visit)

    def _unfinished(self) -> tuple[int, Header, Scan, float] | None:
        """Return the last capture's id, header, scan and age, if it may be this scan."""
        items = [item for item in self._campaign.catalogue().items.values() if item.path]
        if not items or not gives_links(items[-1].facts.kind):
            return None
        link_id, capture = items[-1].id, read_capture(items[-1].path or "")
        header, antennas = capture.header, capture.payloads(record.ANTENNAS)
        if header is None:
            return None
        age_s = (datetime.now(UTC) - datetime.fromisoformat(header.recorded_at)).total_seconds()
        same = header.details.get("receiver") == self._station.receiver and "plan" in header.details
        same &= header.freq_ghz == self._station.freq_ghz
        same &= not antennas or antennas[-1] == self._antennas
        if not same or age_s > 3600 * _RESUME_HOURS:
            return None
        if not antennas:  # it ends before its first reading, or damage took them
            capture.records.append((record.ANTENNAS, memoryview(self._antennas)))
        if (scan := record.read_scan(capture)).complete:
            return None
        link = self._campaign.link(link_id)
        if link.setup != self._setup or link.excluded:
            return None
        # Raw readings are views of the file, and Windows cannot add to a file that is mapped.
        return link_id, header, replace(scan, visits=list(map(_without_raw, scan.visits))), age_s

    async def scan(self, report: Report) -> None:
        plan, clock, taken = self._plan, self._instruments.clock, 0
        started_s = clock.now_s()
        while left := record.pointings_left(plan, self._visits):
            done = sum(not visit.check for visit in self._visits)
            for count, index in enumerate(left):
                pace_s = (clock.now_s() - started_s) / taken if taken else None
                report(self._progress(plan, done + count, done + len(left), pace_s))
                visit = await self.visit(index, plan.pointing(index))
                self.store(visit)
                taken += 1
                if visit.reading.retuned:
                    break
        if best := _strongest(self._visits):
            self.store(await self.visit(best.index, plan.pointing(best.index), check=True))

    async def visit(self, index: int, angles_deg: Angles, *, check: bool = False) -> Visit:
        """Move both ends, and take a reading once they are still."""
        mounts = self._instruments[TX], self._instruments[RX]
        tx, rx = [await self._point(mounts[n], angles_deg[2 * n : 2 * n + 2]) for n in range(2)]
        reading = await take_reading(self._instruments[RECEIVER])
        time_s = round(self._instruments.clock.now_s() - self._zero_s, 3)
        reached = dict(zip(AXES, (*tx, *rx), strict=True))
        return Visit(index=index, check=check, time_s=time_s, reading=reading, **reached)

    def store(self, visit: Visit) -> None:
        """Return when the visit is on the disk."""
        if self._writer is None:
            self._writer = self._campaign.begin(
                self.kind,
                self._setup,
                freq_ghz=self._station.freq_ghz,
                receiver=receiver_of(self._station, self._instruments),
                details=msgspec.to_builtins(self._details),
            )
            self.link_id = self._writer.link_id
            self._writer.append(record.ANTENNAS, self._antennas)
        self._writer.append(record.VISIT, record.visit_record(visit))
        self._writer.sync()
        if visit.reading.overloaded and not any(v.reading.overloaded for v in self._visits):
            self._station.engineer.tell(
                f"The {self._station.receiver} is overloaded, so this recording will need redoing."
            )
        record.keep(self._visits, _without_raw(visit))

    async def _point(self, mount: Mount | None, angles_deg: Angles) -> Angles:
        elevation_deg, azimuth_deg = angles_deg
        if mount is None or azimuth_deg is None:
            return None, None
        if self._pointed.get(mount, ((),))[0] != angles_deg:
            self._pointed[mount] = angles_deg, (await mount.point(azimuth_deg, elevation_deg))[::-1]
        return self._pointed[mount][1]

    def _progress(self, plan: Plan, done: int, total: int, pace_s: float | None) -> Progress:
        at_least = "at least " * (max(plan.strides) > 1)
        text = f"Pointing {done + 1} of {at_least}{total}"
        if pace_s is not None:
            minutes, seconds = divmod(round(pace_s * (total - done + 1)), 60)
            text += f", {at_least}{f'{minutes} min ' * bool(minutes)}{seconds} s left"
        return Progress(text=text, done=done, total=total, link_id=self.link_id or None)


def _without_raw(visit: Visit) -> Visit:
    return replace(visit, reading=replace(visit.reading, raw=b""))


def _strongest(visits: list[Visit]) -> Visit | None:
    taken = (visit for visit in visits if not visit.check)
    return max(taken, key=lambda visit: record.detected_mw(visit.reading), default=None)
