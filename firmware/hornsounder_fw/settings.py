"""The rig's settings: defaults, limits and the file that holds them.

The board checks the file at each boot, and `sounder deploy` runs the same checks first.
docs/board.md describes each setting.
"""

import json

from hornsounder_fw.drivers import spi_bus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FILE = "settings.json"
FORMAT = "hornsounder-settings"
VERSION = 3  # version 1 has no oscillator, and 2 no servo and no other detector
SECRETS = ("wifi_password", "mqtt_password")
MAX_RATE_HZ = 6000  # much above this, the interrupt would leave a Pico no time for the main loop


class Settings:
    name = "rig"
    rate_hz = 740
    ring_samples = 8192  # 11 s at 740 a second, in 96 kB
    counts_per_turn = 8192
    encoder_reversed = False
    slip_counts = 3  # a turn may be off by this many counts before it is called a slip
    converter = True  # False: the platform alone, which gives only time and angle
    detector_mv_per_db = 0.0  # the slope of a bought detector; 0 for the reference design's
    attenuation_db = [0.0, 25.0]  # for each gain state
    clip_codes = [3047, 3047]  # converter code at 1 dB compression, for each gain state
    headroom_codes = 328  # 10 dB between the probe turn's peak and clipping, for fading
    settle_us = 3000
    thermometer = "tmp117"
    full_duty_rpm = 420.0
    ramp_rpm_per_s = 120.0  # the reference motor gives 140 at its driver's current limit
    speed_gain = 1.5  # proportional, as a share of the speed error
    speed_integral_per_s = 3.0
    overspeed_rpm = 380.0
    host_timeout_s = 20
    oscillator = ""  # or one of _OSCILLATORS
    oscillator_registers: "list[int]" = []  # 24-bit words, from the highest address down to R0
    servo = False
    servo_level_us = 1500.0
    servo_us_per_deg = 2000 / 270  # negative if a longer pulse lowers the horn
    servo_min_deg = -30.0
    servo_max_deg = 30.0
    servo_deg_per_s = 250.0  # the reference servo gives 400 with no load
    servo_settle_us = 200_000

    wifi_ssid = ""
    wifi_password = ""
    broker_address = ""
    broker_port = 1883
    mqtt_user = ""
    mqtt_password = ""

    encoder_a_pin = 2
    encoder_b_pin = 3
    encoder_index_pin = 4
    oscillator_lock_pin = 5
    oscillator_clock_pin = 6
    oscillator_data_pin = 7
    oscillator_select_pin = 8
    servo_pin = 9
    attenuator_clock_pin = 10
    attenuator_data_pin = 11
    attenuator_spare_pin = 12  # an SPI bus claims both data pins, used or not
    attenuator_latch_pin = 13
    motor_in1_pin = 14
    motor_in2_pin = 15
    converter_data_pin = 16
    converter_select_pin = 17
    converter_clock_pin = 18
    converter_spare_pin = 19
    thermometer_sda_pin = 20
    thermometer_scl_pin = 21


KEYS = sorted(key for key in dir(Settings) if not key.startswith("_"))
PINS = [key for key in KEYS if key.endswith("_pin")]

# For a list, the limits of each item; for text, of its length in bytes.
_LIMITS = {
    "name": (1, 32),
    "rate_hz": (100, MAX_RATE_HZ),
    "ring_samples": (256, 32_768),
    "counts_per_turn": (192, 8192),
    "slip_counts": (0, 100),
    "detector_mv_per_db": (-200, 200),
    "attenuation_db": (0, 31.5),
    "clip_codes": (1, 4095),
    "headroom_codes": (0, 4095),
    "settle_us": (0, 100_000),
    "full_duty_rpm": (30, 3000),
    "ramp_rpm_per_s": (20, 1000),
    "speed_gain": (0, 20),
    "speed_integral_per_s": (0, 50),
    "overspeed_rpm": (40, 450),
    "host_timeout_s": (2, 120),
    "servo_level_us": (500, 2500),
    "servo_us_per_deg": (-100, 100),
    "servo_min_deg": (-90, 0),
    "servo_max_deg": (0, 90),
    "servo_deg_per_s": (20, 1000),
    "servo_settle_us": (20_000, 2_000_000),
    "wifi_ssid": (0, 32),
    "wifi_password": (0, 64),
    "broker_port": (1, 65535),
    "mqtt_user": (0, 64),
    "mqtt_password": (0, 128),
}
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}
_THERMOMETERS = ("tmp117", "tmp102", "none")
# The pins that each kind of oscillator uses. The others stay free.
_OSCILLATORS = {"": (), "self-starting": ("lock",), "lmx2594": ("lock", "clock", "data", "select")}
_LMX2594_REGISTERS = (79, 113)  # R0 to R78 must be written; those above serve frequency ramps
_NAME_LETTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"
_FREE_PINS = list(range(23)) + [26, 27, 28]  # the radio of a Pico W takes the others


def encode(values: "dict[str, Any]") -> str:
    return json.dumps({"format": FORMAT, "version": VERSION, "settings": values})


def decode(text: str) -> "dict[str, Any]":
    try:
        stored = json.loads(text)
        known, values = (stored["format"], stored["version"]), stored["settings"]
    except (ValueError, KeyError, TypeError):
        raise ValueError("It is damaged.")
    if known not in ((FORMAT, 1), (FORMAT, 2), (FORMAT, VERSION)) or not isinstance(values, dict):
        raise ValueError("It has another format version.")
    return values


def parse(text: str) -> Settings:
    return checked(decode(text))


def checked(values: "dict[str, Any]") -> Settings:
    """Return the defaults changed by `values`. A ValueError names the setting, never a password."""
    settings = Settings()
    for key, value in values.items():
        check_value(key, value)
        setattr(settings, key, value)
    _check_parts(settings)
    if settings.detector_mv_per_db or not settings.converter:
        _drop_gain_switch(settings)
    _check_oscillator(settings)
    _check_pins(settings)
    if settings.servo:
        _check_servo(settings)
    _check_network(settings)
    return settings


def check_value(key: str, value: "Any") -> None:
    _require(key in KEYS, "There is no setting %r." % key)
    default = getattr(Settings, key)
    if key == "oscillator_registers":
        _check_registers(value)
    elif isinstance(default, list):
        _require(
            isinstance(value, list) and 1 <= len(value) <= 4,
            "%s must be a list with one number for each gain state." % key,
        )
        for item in value:
            _check_item(key, item, type(default[0]))
    else:
        _check_item(key, value, type(default))


def _check_item(key: str, value: "Any", kind: "Any") -> None:
    fits = type(value) is kind or (kind is float and type(value) is int)
    _require(fits, "%s must be %s." % (key, _KINDS[kind]))
    if key in PINS:
        _require(value in _FREE_PINS, "%s must be a GP number: 0 to 22, or 26 to 28." % key)
    elif key in _LIMITS:
        low, high = _LIMITS[key]
        size, unit = (len(value.encode()), " bytes long") if type(value) is str else (value, "")
        _require(low <= size <= high, "%s must be from %s to %s%s." % (key, low, high, unit))


def _check_registers(words: "Any") -> None:
    least, most = _LMX2594_REGISTERS
    _require(
        isinstance(words, list)
        and (not words or least <= len(words) <= most)
        and all(type(word) is int for word in words)
        and all(word >> 16 == len(words) - 1 - place for place, word in enumerate(words)),
        "oscillator_registers must hold every register from R78 or higher down to R0.",
    )


def _check_oscillator(settings: Settings) -> None:
    _require(
        settings.oscillator in _OSCILLATORS,
        'oscillator must be "lmx2594", "self-starting", or "" for one with no lock signal.',
    )
    _require(
        (settings.oscillator == "lmx2594") == bool(settings.oscillator_registers),
        'oscillator = "lmx2594" and oscillator_registers go together: give both or neither.',
    )


def _check_servo(settings: Settings) -> None:
    step_us = settings.servo_us_per_deg
    _require(abs(step_us) >= 1, "servo_us_per_deg must be at least 1, of either sign.")
    low, high = settings.servo_min_deg, settings.servo_max_deg
    _require(low < high, "servo_min_deg must be below servo_max_deg.")
    _require(
        all(500 <= settings.servo_level_us + step_us * tilt <= 2500 for tilt in (low, high)),
        "servo_min_deg and servo_max_deg must need pulses of 500 to 2500 us. Narrow them.",
    )
    _require(
        settings.servo_pin // 2 % 8
        not in (settings.motor_in1_pin // 2 % 8, settings.motor_in2_pin // 2 % 8),
        "servo_pin would share a PWM slice, and so its frequency, with the motor. Move it.",
    )


def _check_parts(settings: Settings) -> None:
    _require(not settings.name.strip(_NAME_LETTERS), "name may hold letters, digits, - and _.")
    _require(
        settings.thermometer in _THERMOMETERS,
        "thermometer must be one of: %s." % ", ".join(_THERMOMETERS),
    )
    steps_db = settings.attenuation_db
    _require(
        len(steps_db) == len(settings.clip_codes),
        "attenuation_db and clip_codes must be of one length.",
    )
    _require(
        steps_db == sorted(set(steps_db)) and not any(2 * step_db % 1 for step_db in steps_db),
        "attenuation_db must rise, in multiples of 0.5.",
    )


def _drop_gain_switch(settings: Settings) -> None:
    """Only the reference design's receiver has one."""
    _require(
        not 0 < abs(settings.detector_mv_per_db) < 5,
        "detector_mv_per_db is in millivolts, and must be at least 5, of either sign.",
    )
    _require(
        settings.converter or not settings.detector_mv_per_db,
        "detector_mv_per_db needs a converter. Set it to 0, or set converter = true.",
    )
    settings.attenuation_db, settings.clip_codes = [0.0], [4095]


def _check_pins(settings: Settings) -> None:
    fitted = {
        "servo": settings.servo,
        "converter": settings.converter,
        "thermometer": settings.converter,
        "attenuator": settings.converter and not settings.detector_mv_per_db,
    }
    users: dict[int, str] = {}
    for key in PINS:
        part, role = key.split("_")[:2]
        if part == "oscillator" and role not in _OSCILLATORS[settings.oscillator]:
            continue
        if not fitted.get(part, True):
            continue
        pin = getattr(settings, key)
        _require(pin not in users, "%s and %s are both GP%d." % (users.get(pin), key, pin))
        users[pin] = key
    _require(
        settings.encoder_b_pin == settings.encoder_a_pin + 1,
        "encoder_b_pin must be the next after encoder_a_pin.",
    )
    _require(
        abs(settings.motor_in1_pin - settings.motor_in2_pin) != 16,
        "The motor's pins may not be 16 apart: they would share one PWM output.",
    )
    if not settings.converter:
        return
    bus = _spi(settings, "converter", "data", "spare")
    _require(
        not fitted["attenuator"] or bus != _spi(settings, "attenuator", "spare", "data"),
        "The converter and the attenuator each need an SPI bus of their own.",
    )
    sda, scl = settings.thermometer_sda_pin, settings.thermometer_scl_pin
    _require(
        sda % 2 == 0 and scl % 4 == sda % 4 + 1,
        "thermometer_sda_pin and thermometer_scl_pin must be SDA and SCL of one I2C bus.",
    )


def _spi(settings: Settings, part: str, incoming: str, outgoing: str) -> int:
    """Return the bus of a part, whose three pins must each be able to play their role on it."""
    bus = spi_bus(getattr(settings, part + "_clock_pin"))
    for name, role, place in (("clock", "SCK", 2), (incoming, "RX", 0), (outgoing, "TX", 3)):
        key = "%s_%s_pin" % (part, name)
        pin = getattr(settings, key)
        _require(
            pin % 4 == place and spi_bus(pin) == bus,
            "%s must be a pin for SPI%d %s, and GP%d is not." % (key, bus, role, pin),
        )
    return bus


def _check_network(settings: Settings) -> None:
    _require(
        bool(settings.wifi_ssid) == bool(settings.broker_address),
        "wifi_ssid and broker_address go together: give both or neither.",
    )
    _require(not 0 < len(settings.wifi_password) < 8, "A Wi-Fi password has at least 8 characters.")
    if settings.broker_address:
        parts = settings.broker_address.split(".")
        _require(
            len(parts) == 4 and all(map(_is_octet, parts)) and parts[0] not in ("0", "127"),
            "broker_address must be the broker's IPv4 address on the Wi-Fi, such as 192.168.4.2.",
        )


def _is_octet(text: str) -> bool:
    plain = 0 < len(text) <= 3 and not text.strip("0123456789")
    return plain and int(text) < 256 and str(int(text)) == text


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise ValueError(problem)
