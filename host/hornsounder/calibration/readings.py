"""What each step of the procedure leaves under `readings` in the record."""

from typing import TypeVar

import msgspec

from hornsounder.calibration.budget import Effect
from hornsounder.calibration.record import Calibration
from hornsounder.errors import InputError


class SensorReading(msgspec.Struct, frozen=True):
    what: str
    power_dbm: list[float]


class Point(msgspec.Struct, frozen=True):
    """The converter's mean code for one steady tone."""

    state: int
    pad: str
    level_dbm: float  # at the port: the sensor's level less the pad's stated loss
    code: float
    code_error: float  # standard error of the mean


class Noise(msgspec.Struct, frozen=True):
    """A histogram of codes with the RF off."""

    codes: list[int]
    counts: list[int]


class Run(msgspec.Struct, frozen=True):
    """Readings at one temperature."""

    date: str
    temperature_c: float | None
    points: list[Point]
    noise: list[Noise]  # by gain state


class Passband(msgspec.Struct, frozen=True):
    """The receiver's filter. Offsets are from the carrier, and so is the response."""

    offset_hz: list[float]
    response_db: list[float]
    centre_hz: float
    ripple_db: float  # from highest to lowest, within 5 kHz of the centre
    standard_db: float  # the RMS response there


class CutReading(msgspec.Struct, frozen=True):
    angle_deg: list[float]
    power_dbm: list[float]  # at the horn's port


class Spin(msgspec.Struct, frozen=True):
    rpm: float
    peak_deg: float  # by the encoder
    speed_deg_per_s: float  # at the peak
    omni_dbm: float | None = None  # None: from a release that did not keep it


class Step(msgspec.Struct, frozen=True, kw_only=True):
    date: str
    warnings: list[str] = []


class PowerReadings(Step, frozen=True, kw_only=True):
    sensor: list[SensorReading]
    runs: list[Run]  # the first is the sweep that made the tables
    pad_corrections_db: dict[str, float]
    residuals_db: list[float]  # of the first run's points
    drift_db: list[tuple[float, float]]  # temperature, and how much higher the receiver read
    level_effects: list[Effect]  # errors that the whole table shares
    reading_effects: list[Effect]  # errors that differ from one reading to the next
    transmitter_effects: list[Effect]
    passband: Passband | None = None  # None: the record is from a release that did not measure it


class AntennaReadings(Step, frozen=True, kw_only=True):
    sensor: list[SensorReading]
    range_m: float | None
    feed_dbm: float | None
    omni_power_dbm: dict[str, float]  # by the antenna on the mast
    cuts: dict[str, CutReading]
    imported: dict[str, str]  # the file of each cut that was not measured
    horn_effects: list[Effect]
    tx_effects: dict[str, list[Effect]]


class AngleReadings(Step, frozen=True, kw_only=True):
    spins: list[Spin]


class ServoReadings(Step, frozen=True, kw_only=True):
    asked_deg: list[float]  # in the order visited
    rising: list[bool]  # whether each was reached from below
    power_dbm: list[float]  # the mean over a turn, at the horn's port
    sighting_deg: float  # these two are the bench's standard uncertainties
    echo_db: float


S = TypeVar("S", bound=Step)


def readings_of(record: Calibration, step: str, kind: type[S]) -> S:
    try:
        return msgspec.convert(record.readings[step], kind)
    except (KeyError, msgspec.ValidationError):
        raise InputError(
            f"The calibration has no usable readings of the {step} step. Run that step first."
        ) from None


def with_readings(record: Calibration, step: str, readings: Step, **fields: object) -> Calibration:
    plain = msgspec.json.decode(msgspec.json.encode(readings))
    return msgspec.structs.replace(record, readings=record.readings | {step: plain}, **fields)
