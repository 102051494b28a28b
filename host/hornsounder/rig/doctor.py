"""Checking a rig part by part. The motor is driven only once the board is known and sampling."""

import asyncio
import os
import socket
from collections.abc import Callable
from dataclasses import dataclass

import msgspec
import numpy as np

from hornsounder.calibration.apply import Applied
from hornsounder.calibration.record import Calibration, datasheet
from hornsounder.errors import DataError, RigError
from hornsounder.rig import checks
from hornsounder.rig.checks import Check
from hornsounder.rig.connection import FaultError
from hornsounder.rig.discovery import answers
from hornsounder.rig.driver import Measurement, Rig
from hornsounder.rig.messages import Hello, Plan, Status

PARTS = (
    *("board", "firmware", "boot", "thermometer", "converter", "timing", "gain step"),
    *("encoder", "index", "motor", "servo", "oscillator", "noise floor", "network"),
)
_RECEIVER = ("thermometer", "converter", "gain step", "noise floor")
_ROUNDS = 3
_STILL_SAMPLES = 150
_SPIN = Plan(rpm=120, turns=3, gain=0)
_SHOWN_TILT_DEG, _SHOWN_S = 15.0, 2
_JOIN_S = 15.0
_PART_BY_FAULT = {
    **dict.fromkeys(("converter", "sampler"), "converter"),
    **dict.fromkeys(("encoder", "counts"), "encoder"),
    **dict.fromkeys(("stall", "direction", "speed", "overspeed"), "motor"),
    "index": "index",
    "exception": "firmware",
    "memory": "boot",
}


@dataclass(frozen=True, repr=False)
class Examination:
    """What the doctor found."""

    identity: Hello | None  # None: no rig answered
    checks: list[Check]  # one for each of PARTS

    @property
    def ok(self) -> bool:
        return not any(check.state == "fail" for check in self.checks)

    def __repr__(self) -> str:
        return "\n".join(f"{check.name}: {check.state}, {check.found}" for check in self.checks)


async def doctor(
    rig: Rig,
    calibration: Calibration | None = None,
    *,
    spin: bool = True,
    progress: Callable[[str], None] = lambda _text: None,
) -> Examination:
    """Open a rig, check it part by part, and close it. Switch the transmitter off first.

    Args:
        rig: From `connect`, and not yet open.
        calibration: Judge the levels by this record, not by data-sheet values.
        spin: Whether to tilt and turn the horn for a few seconds, to check what moves it.
        progress: Called with a line of text as each check begins.

    Returns:
        The checks, each with `name`, `state`, `found` and `remedy`; `ok` is true if none failed.
        A rig that does not answer fails the check `board`, and raises nothing.

    Raises:
        InputError: The calibration belongs to another board.

    Example:
        >>> (await hs.doctor(hs.connect("sim://"))).ok
        True
    """
    examiner = _Doctor(rig, Applied(calibration or datasheet()), progress)
    try:
        async with rig:
            await examiner.run(spin)
    except (RigError, DataError) as error:
        examiner.add(checks.failure("board", str(error)))
    found = [examiner.found.get(name, Check(name, "skipped", "not reached")) for name in PARTS]
    return Examination(getattr(rig, "identity", None), found)


async def round_trip(hello: Hello) -> bool | None:
    """Greet the rig through its own broker. Return None if this host cannot log in there.

    The operator's password goes only to a broker on this computer, since the address comes from
    the board and not from the user.
    """
    if hello.network != "up" or not hello.broker or not _is_this_computer(hello.broker):
        return None
    from hornsounder.rig.mqtt_transport import PASSWORD_VARIABLE, MqttTransport

    user = "operator@" if os.environ.get(PASSWORD_VARIABLE) else ""
    try:
        return await answers(
            MqttTransport(f"mqtt://{user}{hello.broker}/{hello.name}"), hello.board
        )
    except RigError:
        return None


def _is_this_computer(broker: str) -> bool:
    with socket.socket() as probe:
        try:
            probe.bind((broker.partition(":")[0], 0))
        except OSError:
            return False
    return True


class _Doctor:
    def __init__(self, rig: Rig, applied: Applied, progress: Callable[[str], None]) -> None:
        self._rig = rig
        self._applied = applied
        self._progress = progress
        self._statuses: list[Status] = []
        self.found: dict[str, Check] = {}

    def add(self, *found: Check) -> None:
        self.found.update((check.name, check) for check in found)

    async def run(self, spin: bool) -> None:
        rig, hello = self._rig, self._rig.identity
        self._applied.check_rig(hello)
        if self._applied.record.rig and hello.converter and not hello.boot_fault:
            self._applied.check_detector(hello)
        board = Check("board", "pass", f"{hello.name} ({hello.board}) on {rig.transport.url}")
        self.add(board, checks.firmware(hello), checks.boot(hello))
        if hello.boot_fault:
            return
        await self._check_parts(spin)
        await self._check_network()

    async def _check_parts(self, spin: bool) -> None:
        hello, status = self._rig.identity, await self._rig.status()
        self.add(checks.thermometer(status))
        still = await self._check_receiver()
        if still is None:  # the oscillator needs no converter
            self.add(checks.oscillator([msgspec.structs.replace(status, lock_losses=0)]))
            return
        turning = None
        await self._check_servo(spin)
        if not spin:
            self.add(*(Check(n, "skipped", "not asked for") for n in ("encoder", "index", "motor")))
        else:
            self._progress("Turning the horn")
            if turned := await self._measure(_SPIN):
                turning = turned.samples
                self.add(*checks.rotation(turning, turned.status, hello))
        self.add(checks.oscillator(self._statuses))
        if not hello.converter:
            self.add(*(Check(n, "skipped", "no converter in the settings") for n in _RECEIVER))
        elif hello.detector_mv_per_db and not self._applied.record.rig:
            self.add(checks.unknown_floor(still, hello.detector_mv_per_db))
        else:
            self.add(checks.noise_floor(still, turning, self._applied, status.temperature_c))

    async def _check_receiver(self) -> np.ndarray | None:
        """Return the most sensitive state's samples, or None if the converter failed."""
        self._progress("Listening with the horn still")
        hello = self._rig.identity
        states, runs = hello.gain_states, []
        for gain in list(range(states)) * _ROUNDS:
            run = await self._measure(Plan(rpm=0, samples=_STILL_SAMPLES, gain=gain))
            if run is None:
                return None
            runs.append(run.samples)
        self.add(checks.timing(runs, hello.rate_hz))
        if hello.converter:
            self.add(checks.converter(runs, may_be_steady=bool(hello.detector_mv_per_db)))
            if self.found["converter"].state == "fail":
                return None
        rounds = [runs[first : first + states] for first in range(0, len(runs), states)]
        self.add(checks.gain_step(rounds, self._applied))
        return np.concatenate(runs[::states])

    async def _check_servo(self, move: bool) -> None:
        """Tilt the horn for the operator to see, since a servo reports nothing."""
        hello = self._rig.identity
        if hello.tilt_limits_deg is None or not move:
            why = "not asked for" if hello.tilt_limits_deg else "no servo in the settings"
            self.add(Check("servo", "skipped", why))
            return
        low_deg, high_deg = hello.tilt_limits_deg
        tilt_deg = min(high_deg, _SHOWN_TILT_DEG) or max(low_deg, -_SHOWN_TILT_DEG)
        pointing = f"{abs(tilt_deg):g}° {'up' if tilt_deg > 0 else 'down'}"
        self._progress(f"Watch the horn: it should now point {pointing}")
        for to_deg, samples in ((tilt_deg, _SHOWN_S * hello.rate_hz), (0.0, 1)):
            if not await self._measure(Plan(rpm=0, samples=samples, gain=0, tilts_deg=[to_deg])):
                return
        found = f"sent {pointing} and back; only you can see whether the horn followed"
        self.add(Check("servo", "pass", found))

    async def _check_network(self) -> None:
        now_s = self._rig.transport.now_s
        deadline_s = now_s() + _JOIN_S
        while (hello := await self._rig.hello()).network_code == "joining" and now_s() < deadline_s:
            self._progress("Waiting for the Wi-Fi")
            await asyncio.sleep(0.5 * self._rig.transport.real_time)
        through_broker = self._rig.transport.url.startswith(("mqtt://", "mqtts://"))
        self.add(checks.network(hello, through_broker or await round_trip(hello)))

    async def _measure(self, plan: Plan) -> Measurement | None:
        """Record. If the firmware stops with a fault, fail that part and return None."""
        try:
            measured = await self._rig.measure(plan)
        except FaultError as fault:
            self.add(checks.failure(_PART_BY_FAULT.get(fault.code, "board"), str(fault)))
            return None
        self._statuses.append(measured.status)
        for traceback in measured.messages:
            cause = traceback.splitlines()[-1]
            self.add(Check("firmware", "fail", f"it printed '{cause}'", "Run 'sounder deploy'."))
        return measured
