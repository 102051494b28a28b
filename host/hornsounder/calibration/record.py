"""The calibration record: one versioned JSON file. docs/calibration.md describes each field."""

import hashlib
import itertools
import math
from datetime import datetime
from importlib import resources
from pathlib import Path
from typing import Any, Literal

import msgspec

from hornsounder.errors import InputError
from hornsounder.formats.storage import check_version, write_atomically

FORMAT = "hornsounder-calibration"
VERSION = SERVO_VERSION = 2  # a record with no servo or bought detector stays at 1
MAX_BYTES = 50_000_000
STATED_TILT_DEG = 20.0  # at which a servo's one uncertainty is stated
_SINCE_VERSION_2 = ("servo", "detector_mv_per_db")


class GainState(msgspec.Struct, frozen=True):
    """Converter code against the power, at one instant, of signal plus noise at the horn's port."""

    codes: list[float]
    power_dbm: list[float]
    noise_dbm: float
    compression_dbm: float

    def __post_init__(self) -> None:
        if len(self.codes) != len(self.power_dbm) or len(self.codes) < 2:
            raise ValueError("the table needs two or more codes, each with a power")
        for column in (self.codes, self.power_dbm):
            if any(b <= a for a, b in itertools.pairwise(column)):
                raise ValueError("the table is not monotonic")
        if self.codes[0] < 0 or self.codes[-1] > 0xFFFF:
            raise ValueError("codes must be from 0 to 65535")


class CutData(msgspec.Struct, frozen=True):
    angle_deg: list[float]
    gain_dbi: list[float]

    def __post_init__(self) -> None:
        if len(self.angle_deg) != len(self.gain_dbi) or len(self.angle_deg) < 3:
            raise ValueError("a cut needs three or more angles, each with a gain")


class Temperature(msgspec.Struct, frozen=True):
    reference_c: float
    drift_db_per_c: float  # by how much the receiver reads higher when warmer
    low_c: float  # the range in which the record holds
    high_c: float


class Attenuator(msgspec.Struct, frozen=True):
    marked_db: float
    loss_db: float


class Term(msgspec.Struct, frozen=True):
    """One line of an uncertainty budget."""

    name: str
    standard_db: float  # its contribution: the input's uncertainty times the sensitivity
    basis: str = ""
    degrees_of_freedom: float | None = None  # None: infinite
    input_db: float | None = None
    sensitivity: float = 1.0  # 0 where the same error enters twice and cancels


class Check(msgspec.Struct, frozen=True):
    """A free-space link against Friis."""

    tx_antenna: str
    tx_attenuation_db: float
    gain_state: int
    distance_m: float
    friis_db: float
    path_gain_db: float
    tolerance_db: float
    aoa_error_deg: float
    passed: bool


class Servo(msgspec.Struct, frozen=True):
    """The horn's tilt is `zero_deg` + `gain` × the tilt asked for. Uncertainties are standard."""

    zero_deg: float
    gain: float
    slack_deg: float  # RMS about that line: backlash and repeatability
    zero_uncertainty_deg: float
    gain_uncertainty: float
    lag_deg: float = 0.0  # the part of the slack by which it always stops short: half its backlash

    def __post_init__(self) -> None:
        if not (0.5 <= self.gain <= 2 and abs(self.zero_deg) <= 45):
            raise ValueError("a servo's gain must be from 0.5 to 2, and its zero within 45°")
        if min(self.budget_deg.values()) < 0:
            raise ValueError("a servo's slack and uncertainties cannot be negative")

    @property
    def budget_deg(self) -> dict[str, float]:
        """The terms of a tilt's uncertainty, by name."""
        return {
            "slack": self.slack_deg,
            "zero": self.zero_uncertainty_deg,
            f"gain at {STATED_TILT_DEG:g}°": self.gain_uncertainty * STATED_TILT_DEG,
        }

    @property
    def uncertainty_deg(self) -> float:
        return math.hypot(*self.budget_deg.values())


class RigName(msgspec.Struct, frozen=True):
    name: str
    board: str


class Calibration(msgspec.Struct, frozen=True, kw_only=True):
    """What turns one rig's converter codes into path gain. `calibrate` makes one.

    Read it with `load_calibration`, and give it to `acquire` or `Campaign.apply_calibration`.
    `uncertainty_db` is the standard uncertainty that it adds to every path gain, and `budget`
    lists the terms. docs/calibration.md describes each field.

    Example:
        >>> record = hs.load_calibration("rig.json")
        >>> record.tx_power_dbm, record.uncertainty_db
    """

    format: Literal["hornsounder-calibration"] = "hornsounder-calibration"
    version: int = 1
    rig: RigName | None  # None: data-sheet values, for any rig
    date: str | None  # ISO 8601, UTC
    freq_ghz: float
    tx_power_dbm: float
    attenuators: list[Attenuator]
    index_offset_deg: float  # the horn's azimuth from the zero mark, at the index pulse
    delay_us: float  # by which a reading is older than its encoder count
    temperature: Temperature
    noise_uncertainty_db: float
    budget: list[Term]
    gain_states: list[GainState]
    horn_azimuth: CutData
    horn_elevation: CutData
    tx_antennas: dict[str, CutData]  # elevation cuts, by name
    power_budget: list[Term] = []  # of a power at the horn's port; `budget` is of a path gain
    angle_uncertainty_deg: float | None = None
    servo: Servo | None = None  # None: there is none, or it was not measured
    detector_mv_per_db: float | None = None  # the board's setting, if its detector is a bought one
    # These two follow from the cuts. They are for the reader: links are computed from the cuts.
    azimuth_gain_db: float | None = None
    elevation_gain: dict[str, CutData] = {}  # G_el against elevation, by transmit antenna
    verification: list[Check] = []
    warnings: list[str] = []
    instruments: dict[str, str] = {}
    readings: dict[str, Any] = {}  # by step; see readings.py

    def __post_init__(self) -> None:
        if self.date is not None:
            datetime.fromisoformat(self.date)
        if not (self.gain_states and self.tx_antennas and self.budget):
            raise ValueError("it needs a gain state, a transmit antenna and a budget")
        if self.freq_ghz <= 0 or self.noise_uncertainty_db < 0:
            raise ValueError("freq_ghz must be above zero, and noise_uncertainty_db not below")

    def __repr__(self) -> str:
        source = f"rig {self.rig.name!r}, {(self.date or '')[:10]}" if self.rig else "data sheets"
        uncertainty = f"standard uncertainty {self.uncertainty_db:.2f} dB"
        return f"<Calibration of {source}: {self.freq_ghz:g} GHz, {uncertainty}>"

    @property
    def uncertainty_db(self) -> float:
        """The standard uncertainty of a path gain, in dB, that all its links share."""
        return math.hypot(*(term.standard_db for term in self.budget))

    def encode(self) -> bytes:
        """Return the file's bytes, with one top-level field to a line."""
        # As it will be read back: a whole number given for a float must not change the digest.
        as_read = msgspec.json.decode(msgspec.json.encode(self), type=Calibration)
        lines = [
            b' "%s": %s'
            % (name.encode(), msgspec.json.format(msgspec.json.encode(value), indent=0))
            for name, value in msgspec.structs.asdict(as_read).items()
            if name not in _SINCE_VERSION_2 or value  # so that older records keep their digest
        ]
        return b"{\n" + b",\n".join(lines) + b"\n}\n"

    def digest(self) -> str:
        """Return the 16 hex digits that name this record in captures and campaigns."""
        return digest_of(self.encode())

    def save(self, path: str | Path) -> None:
        """Write the record as JSON. A crash leaves the old file or the new one, never a part."""
        write_atomically(Path(path), self.encode())


def digest_of(encoded: bytes) -> str:
    return hashlib.sha256(encoded).hexdigest()[:16]


def load_calibration(path: str | Path) -> Calibration:
    """Read a calibration record, as `sounder calibrate` writes it.

    Args:
        path: The record's JSON file.

    Raises:
        InputError: The file is missing, damaged, or not a calibration.
        DataError: It is from a newer hornsounder.

    Example:
        >>> hs.load_calibration("rig.json").uncertainty_db
    """
    path = Path(path)
    remedy = "Give a file written by 'sounder calibrate'."
    if not path.is_file():
        raise InputError(f"There is no calibration file {path}. {remedy}")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES // 10**6} MB. {remedy}")
    try:
        fields = check_version(path, path.read_bytes(), FORMAT, VERSION)
        return msgspec.convert(fields, Calibration)
    except ValueError as error:
        raise InputError(f"{path} is not a usable calibration: {error}. {remedy}") from None


def datasheet(freq_ghz: float | None = None) -> Calibration:
    """Return the nominal values of the reference design, which uncalibrated links use."""
    text = (resources.files(__package__) / "datasheet.json").read_bytes()
    record = msgspec.json.decode(text, type=Calibration)
    return msgspec.structs.replace(record, freq_ghz=freq_ghz or record.freq_ghz)
