"""Our own rig as a `Recorder`, which is how a survey sees it."""

import contextlib
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

from hornsounder.calibration.apply import Applied
from hornsounder.calibration.record import Calibration, datasheet
from hornsounder.campaign.kinds import Progress
from hornsounder.campaign.store import Campaign
from hornsounder.core import elevation
from hornsounder.core.link import Link
from hornsounder.core.setup import Setup, plain_value
from hornsounder.core.stated_path import conflicts
from hornsounder.core.verdict import Finding, finding
from hornsounder.errors import DataError, InputError
from hornsounder.formats.storage import now_utc
from hornsounder.instruments.bench_file import RECEIVER
from hornsounder.instruments.engineer import Engineer
from hornsounder.kinds.spin.acquisition import acquire
from hornsounder.kinds.spin.maths.tilts import expected_elevation_deg
from hornsounder.kinds.spin.planning import LinkPlan, check_tilt_count, plan_link, turns_for
from hornsounder.kinds.spin.progress import SpinProgress as SpinProgress
from hornsounder.kinds.spin.receiving import fitted, spinning_station
from hornsounder.kinds.spin.records import NAME
from hornsounder.kinds.spin.site_noise import summary
from hornsounder.rig.driver import Rig
from hornsounder.rig.messages import Plan, Status

LEAST_TURNS = 10  # from fewer, a standard error can be small by luck
_Report = Callable[[Progress], None]


class SpinRecorder:
    """Records links of `seconds` at `rpm` from a rig.

    With `target_error_db`, a link ends sooner once its standard error is below that. `acquire`
    explains `bench`, `receiver`, `moved_m`, `tilts` and `engineer`.
    """

    kind = NAME

    def __init__(
        self,
        rig: Rig,
        *,
        seconds: float = 20.0,
        rpm: float = 120.0,
        bench: "str | os.PathLike[str] | None" = None,
        receiver: str | None = None,
        calibration: Calibration | None = None,
        target_error_db: float | None = None,
        moved_m: float | None = None,
        tilts: int | None = None,
        engineer: Engineer | None = None,
    ) -> None:
        check_tilt_count(tilts)
        self.moved_m = None if moved_m is None else plain_value("moved_m", moved_m)
        self.tilts, self._engineer = tilts, engineer
        if target_error_db is not None and (moved_m or (tilts or 1) > 1 or bench):
            cut = "its way back" if bench else "its slide or its tilts"
            raise InputError(
                f"A link that ends at a target error would cut {cut} short. "
                "Leave out --target-error-db, and set the length with --seconds."
            )
        self.turns = turns_for(seconds, rpm)
        self._rig, self._seconds, self._rpm = rig, seconds, rpm
        self._target_error_db = target_error_db
        self._calibration_given = calibration is not None
        self._applied = Applied(calibration or datasheet())
        self._simulated_ghz: float | None = None
        self._station = spinning_station(rig, bench, receiver)

    async def __aenter__(self) -> Self:
        if self._station:  # so that a fault shows before the first stop
            with self._station.instruments() as instruments:
                await instruments.open([RECEIVER])
        await self._rig.__aenter__()
        self._simulated_ghz = self._rig.identity.simulated_ghz
        if self._simulated_ghz and not self._calibration_given:
            self._applied = Applied(datasheet(self._simulated_ghz))
        return self

    async def __aexit__(self, *details: object) -> None:
        await self._rig.__aexit__(*details)

    @property
    def freq_ghz(self) -> float:
        own_ghz = self._simulated_ghz or self._applied.record.freq_ghz
        return self._station.freq_ghz if self._station else own_ghz

    def carry_over(self, campaign: Campaign) -> list[str]:
        """Unless a calibration was given, take the one that this rig last used in the campaign."""
        if self._calibration_given:
            return []
        used = [link.calibration for link in campaign.links() if link.calibration]
        for digest in dict.fromkeys(reversed(used)):
            with contextlib.suppress(DataError):  # its links say that the copy is lost
                record = campaign.calibration(digest)
                if record.rig and record.rig.board == self._rig.identity.board:
                    self._applied = campaign.applied(record)
                    return [f"The rig's calibration of {(record.date or '')[:10]} is carried over."]
        return []

    def foreseen(self, setup: Setup) -> list[Finding]:
        """Return what a link with this set-up will be flagged for, however well it is recorded."""
        rig, plan = self._rig.identity, self.plan(setup)
        setup, applied = fitted(rig, self._applied, self._station, plan.setup)
        own = [] if self._station else [*applied.record_findings(setup, now_utc(), None, rig.ideal)]
        if self.tilts is None or self.tilts == 1:
            arrival = elevation.arrival(setup, applied.horn)
            return [*elevation.findings(setup, applied.horn, arrival), *own]
        found = [*conflicts(setup), *own]
        wave_deg, (low_deg, *_, high_deg) = expected_elevation_deg(setup), plan.tilts_deg
        if not low_deg <= wave_deg <= high_deg:
            reason = (
                f"The wave is expected from {wave_deg:z.0f}°, and the horn reaches only the tilts "
                f"from {low_deg:g}° to {high_deg:g}°."
            )
            found.append(finding("elevation-beam-edge", reason, "Check both heights."))
        return found

    def plan(self, setup: Setup) -> LinkPlan:
        """Return how a link with this set-up will be recorded, or raise InputError."""
        setup = setup if self.moved_m is None else replace(setup, moved_m=self.moved_m)
        rig, board = self._rig.identity, Plan(rpm=self._rpm, turns=self.turns)
        setup, applied = fitted(rig, self._applied, self._station, setup)
        return plan_link(setup, board, self.tilts, rig, applied)

    def level_dbm(self, link: Link) -> tuple[float, float, float] | None:
        """Return the link's peak, the noise, and the level at which the receiver clips."""
        if (limits_dbm := self._range_dbm(link)) is None or link.spectrum is None:
            return None
        peak_dbm = (link.omni_power_dbm or -300.0) + (link.azimuth_gain_db or 0.0)
        # The mean peak of a fading link can lie well below the peaks that clipped.
        return max(peak_dbm, limits_dbm["clipped" in link.flags]), *limits_dbm

    def _range_dbm(self, link: Link) -> tuple[float, float] | None:
        if self._station:
            most_dbm = self._station.table.receiver.most_dbm
            if link.omni_power_dbm is None or link.snr_db is None or most_dbm is None:
                return None
            return link.omni_power_dbm - link.snr_db, most_dbm
        if link.gain_state is None:
            return None
        states = self._applied.record.gain_states
        state = states[min(link.gain_state, len(states) - 1)]
        return state.noise_dbm, state.compression_dbm

    async def record(self, campaign: Campaign, setup: Setup, report: _Report) -> Link:
        """Record one link."""
        cut_short = setup.moved_m and self.moved_m is None  # as a slide would be, by a target
        target_db = None if cut_short else self._target_error_db
        next_look = LEAST_TURNS + 1  # the turn under way is not complete

        def watch(status: Status, link_id: int | None) -> bool:
            nonlocal next_look
            if target_db is None or link_id is None or status.turns < next_look:
                return False
            next_look = status.turns + 1 + status.turns // 20  # a long link is costly to reduce
            link = campaign.link(link_id)
            error_db = link.standard_error_db
            return link.turns >= LEAST_TURNS and error_db is not None and error_db < target_db

        own = {"moved_m": self.moved_m, "tilts": self.tilts, "engineer": self._engineer}
        return await self._acquire(campaign, setup, progress=report, watch=watch, **own)

    async def record_noise(self, campaign: Campaign, setup: Setup, report: _Report) -> str:
        """Record the site's noise for the links that follow, and return what was found."""
        if self.tilts and self._rig.identity.tilt_limits_deg:  # look where the links will
            tilts_deg = self.plan(setup).tilts_deg
            setup = replace(setup, rx_tilt_deg=tilts_deg[len(tilts_deg) // 2])
        noise = await self._acquire(campaign, setup, progress=report, transmitter_off=True)
        lines = (f"{label}: {text}." for label, text in summary(noise).items())
        return " ".join([*lines, *(f"{f.reason} {f.remedy}" for f in noise.findings)])

    async def _acquire(self, campaign: Campaign, setup: Setup, **options: Any) -> Link:
        options |= {"seconds": self._seconds, "rpm": self._rpm, "calibration": self._applied.record}
        return await acquire(campaign, self._rig, setup, bench=self._station, **options)
