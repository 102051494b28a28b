"""Measurements in the chamber: the horn turning on its platform, or an antenna on the turntable."""

import functools

import numpy as np

from hornsounder.calibration.apply import Applied
from hornsounder.calibration.readings import CutReading
from hornsounder.chamber.bench import Bench
from hornsounder.chamber.receiver_readings import Spun, spin, still_dbm
from hornsounder.chamber.reference import Reference, Setting
from hornsounder.core.units import LIGHT_M_PER_S, Floats, friis_db, to_db
from hornsounder.errors import InputError
from hornsounder.instruments.bench_file import Description
from hornsounder.instruments.engineer import CheckError, Request, loose_cable
from hornsounder.rig.driver import Rig

_HEADROOM_DB, _BOUGHT_HEADROOM_DB = 10.0, 4.0  # a bought detector has little range to spare
_STRONGEST_TX_DBI = 12.0
# A servo's zero is measured later, and a horn that is 1° off level would lose 0.12 dB of gain.
_SHIM = " The servo may hold the horn off level: shim the rig until it points level at the mast."
_AZIMUTH_DEG = np.arange(-180, 180, 0.5)


def far_field_m(described: Description) -> float:
    assert described.chamber
    return 2 * described.chamber.aperture_m**2 * described.freq_ghz * 1e9 / LIGHT_M_PER_S


def antenna_angles_deg(described: Description) -> Floats:
    return _angles_deg(described, (6, 45), (15, 90))


def horn_angles_deg(described: Description) -> Floats:
    if described.short:
        return np.arange(-8.0, 9, 4)
    return _angles_deg(described, (1, 14), (4, 40), (10, 90))


def _angles_deg(described: Description, *zones: tuple[int, float]) -> Floats:
    """Each zone is a multiple of the finest step, and how far out it goes."""
    assert described.chamber
    side_deg = [0.0]
    for multiple, until_deg in zones:
        step_deg = multiple * described.chamber.step_deg
        side_deg += [*np.arange(side_deg[-1], until_deg - 0.05, step_deg)[1:], until_deg]
    return np.unique(np.r_[np.negative(side_deg[1:]), side_deg].round(1))


def _azimuth_cut(spun: Spun) -> CutReading:
    scan = spun.scan
    off_axis_deg = spun.peak_deg - scan.azimuth_deg[::-1]  # of the source, as the horn turns
    turns = np.arange(np.floor(off_axis_deg[0] / 360), np.ceil(off_axis_deg[-1] / 360) + 1)
    wanted_deg = _AZIMUTH_DEG + 360 * turns[:, None]
    power_mw = np.interp(wanted_deg, off_axis_deg, scan.power_mw[::-1], np.nan, np.nan)
    mean_mw: Floats = np.maximum(np.nanmean(power_mw, axis=0), scan.noise_mw / 100)
    return CutReading(_AZIMUTH_DEG.tolist(), to_db(mean_mw).round(3).tolist())


class Chamber:
    """Measures antennas, and keeps each result by its name."""

    feed: Setting

    def __init__(self, rig: Rig, bench: Bench, applied: Applied) -> None:
        assert bench.described.chamber
        self._rig, self._bench, self._applied = rig, bench, applied
        self._room = bench.described.chamber
        self.range_m = self._room.range_m
        self.reference = Reference(bench)
        self.omni_dbm: dict[str, float] = {}
        self.error_db: dict[str, float] = {}
        self.cuts: dict[str, CutReading] = {}
        self.warnings: list[str] = []
        if self.range_m < (needed_m := far_field_m(bench.described)):
            self.warnings.append(
                f"The range of {self.range_m:g} m is inside the far-field distance of "
                f"{needed_m:.2f} m, so gains read low and nulls fill in."
            )
            bench.engineer.tell(f"Warning: {self.warnings[-1]}")

    async def set_feed(self) -> None:
        """Choose one level for all antennas, and fix it with the sensor."""
        described, applied = self._bench.described, self._applied
        gain_db = max(self._room.standard_gain_dbi, _STRONGEST_TX_DBI)
        gain_db += friis_db(self.range_m, described.freq_ghz) + applied.horn.azimuth.peak_gain_dbi
        compression_dbm = applied.record.gain_states[-1].compression_dbm
        headroom_db = _BOUGHT_HEADROOM_DB if applied.record.detector_mv_per_db else _HEADROOM_DB
        await self.reference.connect()
        self.feed = await self.reference.setting_near(compression_dbm - headroom_db - gain_db)
        if self.feed.cable_dbm + gain_db > min(described.power.limit_dbm, compression_dbm - 2):
            raise InputError(
                f"The weakest level that the sensor can fix, {self.feed.cable_dbm:.0f} dBm, would "
                "overdrive the receiver. Add a step attenuator, or lengthen the range."
            )

    async def azimuth_cut(self, label: str, source: str) -> CutReading:
        self._wire(
            label,
            f"Fit the horn to the receiver, and stand the rig level in the chamber. Connect the "
            f"cable to the standard horn on the mast, {self.range_m:g} m away, level with the horn "
            f"and aimed at it.{_SHIM if self._rig.identity.tilt_limits_deg else ''}",
            "antenna_on_mast",
            antenna=None,
        )
        self.cuts[label] = await self._spin(source, rpm=30, turns=4)
        return self.cuts[label]

    async def on_mast(self, antenna: str, label: str) -> float:
        """Return the omni power from that antenna."""
        text = (
            f"Put the transmit antenna '{antenna}' on the mast, upright and facing the rig, with "
            f"its phase centre {self.range_m:g} m from the horn's. Connect the cable to it."
        )
        self._wire(f"{label} on the mast", text, "antenna_on_mast", antenna=antenna)
        await self._spin(label, rpm=120, turns=10)
        return self.omni_dbm[label]

    async def antenna_cut(self, antenna: str, label: str) -> CutReading:
        text = (
            f"Lay the transmit antenna '{antenna}' on its side on the turntable, {self._facing}, "
            "and connect the cable to it. Lay the rig on its side too, with the horn taped still "
            "and aimed at it."
        )
        self._wire(label, text, "antenna_on_table", antenna=antenna)
        return await self._table_cut(label, antenna_angles_deg(self._bench.described))

    async def horn_cut(self, label: str) -> CutReading:
        text = (
            f"Lay the rig on its side on the turntable, with the horn taped still and "
            f"{self._facing}. Connect the cable to the standard horn, on its side on the mast."
        )
        self._wire(label, text, "horn_on_table")
        cut = await self._table_cut(label, horn_angles_deg(self._bench.described))
        if abs(peak_deg := cut.angle_deg[int(np.argmax(cut.power_dbm))]) > 2:
            self._bench.entries.discard(label)
            raise CheckError(
                "horn not aimed",
                f"The elevation cut peaks at {peak_deg:g}°. Align the horn, and check zero_deg.",
            )
        return cut

    @property
    def _zero_deg(self) -> float:
        assert self._bench.described.turntable
        return self._bench.described.turntable.zero_deg

    @property
    def _facing(self) -> str:
        return (
            f"facing the other end at {self._zero_deg:g}°, so that higher angles bring the other "
            "end toward its top"
        )

    def _wire(self, connection: str, text: str, action: str, **values: str | None) -> None:
        request = Request(text, action, {**values, "range_m": self.range_m})
        most_dbm = self.feed.generator_dbm - self.feed.attenuation_db
        self._bench.wire(connection, request, most_dbm=most_dbm)

    async def _tone(self) -> None:
        await self._bench.tone(self.feed.generator_dbm, self.feed.attenuation_db)

    async def _spin(self, label: str, *, rpm: float, turns: int) -> CutReading:
        async def measure() -> tuple[float, float, CutReading]:
            await self._tone()
            self._bench.engineer.progress(f"Turning the horn: {label}")
            spun = await spin(self._rig, self._bench, self._applied, rpm, turns, "generator")
            return round(spun.omni_dbm, 4), spun.link.standard_error_db or 0.0, _azimuth_cut(spun)

        taken = await self._bench.take(label, tuple[float, float, CutReading], measure)
        self.omni_dbm[label], self.error_db[label], cut = taken
        return cut

    async def _table_cut(self, label: str, angles_deg: Floats) -> CutReading:
        bench = self._bench

        async def read(angle_deg: float) -> tuple[float, float]:
            await self._tone()
            bench.engineer.progress(f"Turntable: {label} at {angle_deg:g}°")
            await bench.ready("turntable")
            reached_deg, _ = await bench.turntable.move_to(round(self._zero_deg + angle_deg, 1))
            power_dbm = await still_dbm(self._rig, bench, self._applied)
            return round(reached_deg - self._zero_deg, 2), power_dbm

        async def facing_again() -> float:
            return (await read(0.0))[1] - facing[1]

        async def measure(angle_deg: float) -> tuple[float, float]:
            shift_db = await bench.shift_db(facing_again)
            reached_deg, power_dbm = await read(angle_deg)
            return reached_deg, round(power_dbm - shift_db, 3)

        async def take(angle_deg: float, again: str = "") -> tuple[float, float]:
            name, make = f"{label} at {angle_deg:g}°{again}", functools.partial(measure, angle_deg)
            return await bench.take(name, tuple[float, float], make)

        facing = await take(0.0)
        if facing[1] < self._applied.record.gain_states[-1].noise_dbm + 20:
            bench.entries.discard(label)
            raise CheckError(
                "generator off",
                "The horn receives little or no tone. Check that the generator's RF is on, that "
                "the antennas face each other, and that both lie on their sides.",
            )
        points = [await take(at_deg) if at_deg else facing for at_deg in angles_deg.tolist()]
        moved_db = (await take(0.0, " again"))[1] - facing[1]
        if abs(moved_db) > self.reference.repeat_limit_db:
            bench.entries.discard(label)
            raise loose_cable(f"After the {label} cut, 0° reads {moved_db:+.2f} dB differently.")
        self.cuts[label] = CutReading([p[0] for p in points], [p[1] for p in points])
        return self.cuts[label]
