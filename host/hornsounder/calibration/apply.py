"""Applying a calibration: raw samples to angles and powers, and a set-up to its link budget."""

from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cached_property
from typing import Protocol

import numpy as np

from hornsounder.calibration.record import Calibration, CutData, GainState, datasheet
from hornsounder.core import elevation
from hornsounder.core.antenna import Antenna
from hornsounder.core.pattern import Cut
from hornsounder.core.setup import Setup
from hornsounder.core.units import Floats, from_db
from hornsounder.core.verdict import Finding, finding
from hornsounder.errors import InputError

STALE_DAYS = 180
DATA_SHEET_SLACK_DEG = 0.5


class Identified(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def board(self) -> str: ...


class Fitted(Protocol):
    @property
    def converter(self) -> bool: ...
    @property
    def detector_mv_per_db(self) -> float | None: ...


class Applied:
    """A record with its look-up tables built, ready for many links."""

    def __init__(self, record: Calibration, digest: str | None = None) -> None:
        self.record = record
        self.digest = digest or record.digest()
        cut = as_cut(record.horn_azimuth)  # it sets the absolute gain
        self.horn = Antenna(
            cut.peak_gain_dbi, azimuth_cut=cut, elevation_cut=as_cut(record.horn_elevation)
        )
        self._on_axis_db = self.horn.cone_gain_db(0.0)
        self._tx_cuts = {name: as_cut(cut) for name, cut in record.tx_antennas.items()}
        self._losses_db = {pad.marked_db: pad.loss_db for pad in record.attenuators} | {0.0: 0.0}
        codes = np.arange(int(max(state.codes[-1] for state in record.gain_states)) + 2.0)
        self._tables_mw = np.array([from_db(levels_dbm(s, codes)) for s in record.gain_states])
        self.noise_mw = from_db(np.array([state.noise_dbm for state in record.gain_states]))
        self.clip_codes = [
            round(float(np.interp(state.compression_dbm, state.power_dbm, state.codes)))
            for state in record.gain_states
        ]

    def check_rig(self, other: Identified) -> None:
        if (rig := self.record.rig) and rig.board != other.board:
            raise InputError(
                f"This calibration is for rig {rig.name!r} (board {rig.board}), not for "
                f"{other.name!r} (board {other.board}). Use that rig's own calibration, or run "
                "'sounder calibrate'."
            )

    def check_detector(self, rig: Fitted) -> None:
        """Refuse to read a rig's codes by the tables of another detector."""
        if not rig.converter:
            raise InputError(
                "This rig has no converter, so it gives only angles. Record with a receiver's "
                "bench file: 'sounder acquire --bench FILE'. Its references calibrate the power."
            )
        known, fitted = self.record.detector_mv_per_db, rig.detector_mv_per_db
        if known == fitted:
            return
        if self.record.rig is None:
            raise InputError(
                "This rig has a bought detector, for which there are no data-sheet values. Run "
                "'sounder calibrate', and give its record with --calibration."
            )
        raise InputError(
            f"This calibration was made with detector_mv_per_db = {known or 0:g}, and the board "
            f"recorded with {fitted or 0:g}. Run 'sounder calibrate' afresh for this detector."
        )

    def check_setup(self, setup: Setup) -> None:
        if setup.tx_antenna not in self._tx_cuts:
            raise InputError(
                f"The calibration has no transmit antenna {setup.tx_antenna!r}. "
                f"It has: {', '.join(self._tx_cuts)}."
            )

    def power_mw(self, code: np.ndarray, gain: np.ndarray, temperature_c: float | None) -> Floats:
        """Return the signal plus noise at the horn's port."""
        return _look_up(self._tables_mw * self._drift(temperature_c), code, gain)

    def _drift(self, temperature_c: float | None) -> float:
        known = self.record.temperature
        cooler_c = 0.0 if temperature_c is None else known.reference_c - temperature_c
        return from_db(known.drift_db_per_c * cooler_c)

    def count_clipped(self, code: np.ndarray, gain: np.ndarray) -> int:
        """Count clipped samples by this record. The board's own flags follow that of the day."""
        if code.max(initial=0) < min(self.clip_codes):
            return 0
        return int(np.count_nonzero(code >= np.take(self.clip_codes, gain)))

    def azimuth_deg(self, time_s: Floats, encoder_deg: Floats, heading_deg: float) -> Floats:
        """Return where the horn pointed, from north, when each sample's power reached it."""
        record = self.record
        azimuth_deg = encoder_deg + (record.index_offset_deg + heading_deg)
        if len(time_s) > 1:
            lag_deg = encoder_deg[1:] - encoder_deg[:-1]
            step_s = time_s[1:] - time_s[:-1]
            step_s[step_s < 1e-6] = 1e-6
            lag_deg /= step_s
            lag_deg *= record.delay_us * 1e-6
            azimuth_deg[1:] -= lag_deg
            azimuth_deg[0] -= lag_deg[0]
        return azimuth_deg

    def signal_mw(
        self, code: np.ndarray, gain: np.ndarray, temperature_c: float | None
    ) -> tuple[Floats, float]:
        """Return each sample's power less the mean noise, and that noise."""
        gain, drift = np.ascontiguousarray(gain), self._drift(temperature_c)
        if len(gain) and not (gain != gain[0]).any():  # one table is looked up much faster
            noise_mw = float(self.noise_mw[gain[0]])
            power_mw = (self._tables_mw[gain[0]] * drift - noise_mw).take(code, mode="clip")
        else:
            noise_mw = float(self.noise_mw.take(gain).sum()) / max(len(gain), 1)
            power_mw = _look_up(self._tables_mw * drift - self.noise_mw[:, None], code, gain)
        return power_mw, noise_mw

    def servo_tilt_deg(self, asked_deg: float) -> float:
        """Return the tilt that the servo reaches when it is asked for this one."""
        servo = self.record.servo
        return servo.zero_deg + servo.gain * asked_deg if servo else asked_deg

    def servo_asked_deg(self, tilt_deg: float) -> float:
        """Return what to ask of the servo, so that it reaches this tilt."""
        servo = self.record.servo
        return (tilt_deg - servo.zero_deg) / servo.gain if servo else tilt_deg

    @property
    def servo_slack_deg(self) -> float:
        """The standard uncertainty of `servo_tilt_deg`, as measured or else by the data sheet."""
        servo = self.record.servo
        return servo.uncertainty_deg if servo else DATA_SHEET_SLACK_DEG

    def elevation_gain_db(self, setup: Setup) -> float:
        """Return G_el: the transmit antenna's gain plus the horn's mean over the wave's cone."""
        horn_db = self.horn.cone_gain_db(elevation.used_deg(setup), setup.rx_tilt_deg)
        return self.tx_gain_db(setup) + horn_db

    def tx_gain_db(self, setup: Setup, *, toward_edge: bool = False) -> float:
        """Return the transmit antenna's gain along the straight line, or toward the edge."""
        self.check_setup(setup)
        off_axis_deg = setup.tx_off_axis_deg
        if toward_edge:
            off_axis_deg += setup.edge_above_line_deg
        return self._tx_cuts[setup.tx_antenna].gain_db(off_axis_deg)

    def nominal_gain_db(self, setup: Setup) -> float:
        """Return the G_el of Du et al.: the transmit antenna's peak, and the horn's on its axis."""
        return self._tx_cuts[setup.tx_antenna].peak_gain_dbi + self._on_axis_db

    def tx_power_dbm(self, setup: Setup) -> float:
        """Return the power into the antenna, after the attenuator."""
        marked_db = setup.tx_attenuation_db
        return self.record.tx_power_dbm - self._losses_db.get(marked_db, marked_db)

    def pointing_uncertainty_db(self, setup: Setup) -> float:
        return elevation.pointing_uncertainty_db(setup, self.horn, elevation.used_deg(setup))

    @cached_property
    def _is_data_sheet(self) -> bool:
        return self.record == datasheet(self.record.freq_ghz)

    def findings(
        self, setup: Setup, recorded_at: str, temperature_c: float | None
    ) -> Iterator[Finding]:
        """Yield the findings that are known before a link is recorded."""
        yield from elevation.findings(setup, self.horn, elevation.arrival(setup, self.horn))
        yield from self.record_findings(setup, recorded_at, temperature_c)

    def record_findings(
        self, setup: Setup, recorded_at: str, temperature_c: float | None, ideal: bool = False
    ) -> Iterator[Finding]:
        """Yield a finding for each way in which the record does not cover a link.

        The data sheets cover an `ideal` rig, which only the simulator has.
        """
        record = self.record
        if ideal and self._is_data_sheet:
            return
        if record.rig is None or record.date is None:
            yield finding("uncalibrated", "Data-sheet values were used: expect errors of 2 dB.")
            return
        age_days = abs(_utc(recorded_at) - _utc(record.date)).days
        if age_days > STALE_DAYS:
            yield finding("stale-calibration", f"The calibration is {age_days} days from the link.")
        known = record.temperature
        if temperature_c is not None and not known.low_c <= temperature_c <= known.high_c:
            yield finding(
                "temperature-outside-calibration",
                f"The receiver was at {temperature_c:.0f} °C; the calibration holds from "
                f"{known.low_c:.0f} to {known.high_c:.0f} °C.",
            )
        if temperature_c is None and known.drift_db_per_c:
            yield finding(
                "temperature-outside-calibration",
                "The rig gave no temperature, so its drift is not corrected.",
                "Check the thermometer with 'sounder doctor'.",
            )
        if setup.tx_attenuation_db not in self._losses_db:
            reason = f"The {setup.tx_attenuation_db:g} dB attenuator was taken at its marked value."
            yield finding("attenuator-uncalibrated", reason)


def _look_up(tables: Floats, code: np.ndarray, gain: np.ndarray) -> Floats:
    """Return each code's entry in its gain state's table, or the last if it is past the end."""
    return np.asarray(tables[gain, np.minimum(code, tables.shape[1] - 1)])


def as_cut(data: CutData) -> Cut:
    return Cut(np.array(data.angle_deg), np.array(data.gain_dbi))


def levels_dbm(state: GainState, codes: Floats) -> Floats:
    """Return each code's power. Below the table, where noise dips, the mean slope carries on."""
    middle = len(state.codes) // 2
    slope = (state.power_dbm[middle] - state.power_dbm[0]) / (state.codes[middle] - state.codes[0])
    below_db = slope * np.minimum(codes - state.codes[0], 0)
    levels_dbm: Floats = np.interp(codes, state.codes, state.power_dbm) + below_db
    return levels_dbm


def _utc(text: str) -> datetime:
    moment = datetime.fromisoformat(text)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
