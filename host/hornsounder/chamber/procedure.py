"""The steps in order, and the record that they add up to."""

import contextlib
import functools
from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import TypeVar

import msgspec
import numpy as np

from hornsounder.calibration import budget
from hornsounder.calibration.apply import Applied
from hornsounder.calibration.readings import AntennaReadings, PowerReadings, Step, readings_of
from hornsounder.calibration.record import (
    VERSION,
    Calibration,
    CutData,
    GainState,
    RigName,
    datasheet,
    digest_of,
)
from hornsounder.chamber.bench import Bench
from hornsounder.chamber.prompts import Count
from hornsounder.chamber.steps import angle, antennas, power, servo
from hornsounder.chamber.steps.sweep_plan import nominal_states
from hornsounder.chamber.steps.verify import failure, verify
from hornsounder.core.setup import Setup
from hornsounder.errors import DataError, InputError, RigError
from hornsounder.instruments.bench_file import Description
from hornsounder.instruments.engineer import CheckError, OutlierError, TakeBackError
from hornsounder.rig.driver import Rig

T = TypeVar("T")
_MOST_OUTLIERS = 3
_MODULES = {"power": power, "antennas": antennas, "angle": angle}
MEASURING_STEPS = (*_MODULES, "servo")  # a record is whole without the servo's
STEPS = (*MEASURING_STEPS, "verify")
_NUMBERED = (*_MODULES, "verify")
_OFF_LEVEL_DEG = 0.5  # a servo's zero beyond this may be why a link disagrees with Friis
_ELEVATIONS_DEG = np.arange(-30.0, 30.1)


class StepError(RigError):
    def __init__(self, step: str, cause: Exception) -> None:
        super().__init__(f"The {step} step failed: {cause}")


def missing_steps(record: Calibration | None) -> list[str]:
    return [step for step in _MODULES if record is None or step not in record.readings]


def steps_due(record: Calibration | None) -> list[str]:
    """Return the missing steps, and the servo's, which a rig without one will skip."""
    return [step for step in MEASURING_STEPS if record is None or step not in record.readings]


def instruments_for(described: Description, steps: Sequence[str]) -> list[str]:
    """Return the instruments that the steps use. Raises InputError if the bench file lacks one."""
    if described.freq_ghz > 65:
        raise InputError("The rig cannot be calibrated above 65 GHz. Check freq_ghz.")
    modules = [_MODULES[step] for step in steps if step != "servo"]
    return [role for module in modules for role in module.instruments(described)]


async def calibrate(
    rig: Rig,
    bench: Bench,
    steps: Sequence[str] = MEASURING_STEPS,
    so_far: Calibration | None = None,
    on_step: Callable[[Calibration], None] = lambda _: None,
) -> Calibration:
    """Run those steps, and if none is then missing, verify. `on_step` gets each draft."""
    name = RigName(rig.identity.name, rig.identity.board)
    record = so_far or datasheet()
    if not so_far and (mv_per_db := rig.identity.detector_mv_per_db):
        record = msgspec.structs.replace(record, detector_mv_per_db=mv_per_db, version=VERSION)
    applied = Applied(record)
    applied.check_rig(rig.identity)
    applied.check_detector(rig.identity)
    if so_far and so_far.freq_ghz != bench.described.freq_ghz:
        raise InputError(
            f"The earlier steps were at {so_far.freq_ghz:g} GHz, and the bench file says "
            f"{bench.described.freq_ghz:g}. Run the whole procedure."
        )
    if "power" not in (*steps, *record.readings):
        raise InputError("The other steps need the receiver's table. Run the power step first.")
    complete = set(_MODULES) <= {*steps, *record.readings}
    if "servo" in steps and not complete:
        raise InputError("The servo step needs all the others. Run them first, with --resume.")
    with_servo = "servo" in steps and rig.identity.tilt_limits_deg is not None
    steps = [step for step in steps if step != "servo"]
    record = msgspec.structs.replace(record, rig=name, verification=[])
    nominal = nominal_states(bench.described, record.detector_mv_per_db) if "power" in steps else []
    await bench.open(instruments_for(bench.described, steps))
    _plan(bench, steps, nominal, then_verify=complete)
    for step in steps:
        with named(step):
            run = functools.partial(_MODULES[step].run, rig, bench, record)
            record = await _run_step(bench, name, step, run)
            used = bench.instruments.identities(instruments_for(bench.described, [step]))
            record = msgspec.structs.replace(record, instruments=record.instruments | used)
            on_step(record)
            bench.entries.discard()
            await bench.off()
    if not complete:
        return record
    return await _finished(rig, bench, name, _completed(record), with_servo=with_servo)


async def _finished(
    rig: Rig, bench: Bench, name: RigName, record: Calibration, *, with_servo: bool
) -> Calibration:
    """Verify the record, and measure the servo on the last of those links."""

    async def fresh(step: str, run: Callable[..., Awaitable[T]], *more: object) -> T:
        with named(step):
            try:
                return await _run_step(bench, name, step, lambda: run(rig, bench, record, *more))
            finally:
                bench.entries.discard()

    checks = await fresh("verify", verify, list(record.tx_antennas))
    if with_servo:
        level_deg = Applied(record).servo_asked_deg(0.0)
        record = await fresh("servo", servo.run)
        if failure(checks) and abs(Applied(record).servo_tilt_deg(level_deg)) > _OFF_LEVEL_DEG:
            bench.engineer.tell("The horn was off level, so the links are made again.")
            checks = await fresh("verify", verify, list(record.tx_antennas))
    with named("verify"):
        if reason := failure(checks):
            raise CheckError("disagrees with Friis", reason)
    return msgspec.structs.replace(record, verification=checks)


async def _run_step(bench: Bench, rig: RigName, step: str, run: Callable[[], Awaitable[T]]) -> T:
    """Run a step, and again whenever one of its readings has been dropped."""
    number = step in _NUMBERED and f"Step {_NUMBERED.index(step) + 1} of {len(_NUMBERED)}"
    bench.engineer.tell(f"{number or 'One more step'}: {step}")
    bench.entries.begin(step, _context(bench.described, rig))
    repeated: list[str] = []
    while True:
        bench.count.step, bench.count.taken = step, 0
        try:
            return await run()
        except TakeBackError:
            bench.engineer.tell(f"Taken back: {bench.take_back()}.")
        except OutlierError as outlier:
            if outlier.reading in repeated or len(repeated) == _MOST_OUTLIERS:
                raise
            repeated.append(outlier.reading)
            bench.engineer.tell(f"{outlier.reason} Only that point is measured again.")


def _plan(
    bench: Bench, steps: Sequence[str], nominal: list[GainState], *, then_verify: bool
) -> None:
    """Count the run's readings, and tell an engineer who must make them."""
    described = bench.described
    planned = {
        step: power.readings(described, nominal)
        if step == "power"
        else _MODULES[step].readings(described)
        for step in steps
    }
    if then_verify:
        planned["verify"] = len(set(described.transmitter.antennas))
    bench.count = Count(planned)
    if any(map(described.by_hand, described.ports)):
        total = bench.count.total
        bench.engineer.tell(f"Up to {total} readings. Type back to take the last one again.")
        if not described.short and total > 60:
            bench.engineer.tell("For fewer, and less accuracy, put short = true in the bench file.")


def _context(described: Description, rig: RigName) -> str:
    """Return a digest of all that a step's readings depend on. Instruments may be replugged."""
    fields = msgspec.to_builtins(described)
    for role in described.ports:
        del fields[role]["resource"], fields[role]["timeout_s"]
    if described.power.range_dbm is None:  # as in the entries of releases that had none
        del fields["power"]["range_dbm"]
    fields["station"] = fields.pop("unchecked_station")
    del fields["verify"], fields["uncertainty"], fields["cuts"], fields["simulator"]
    return digest_of(msgspec.json.encode([rig.board, fields]))


@contextlib.contextmanager
def named(step: str) -> Iterator[None]:
    try:
        yield
    except (RigError, DataError) as error:
        raise StepError(step, error) from error


def _completed(record: Calibration) -> Calibration:
    """Add what follows from the steps together."""
    levels = readings_of(record, "power", PowerReadings)
    gains = readings_of(record, "antennas", AntennaReadings)
    received = [*levels.level_effects, *levels.reading_effects]
    budgets = [
        budget.terms(
            received + budget.negated([*levels.transmitter_effects, *gains.horn_effects, *effects])
        )
        for effects in gains.tx_effects.values()
    ]
    applied = Applied(record)
    return msgspec.structs.replace(
        record,
        budget=max(budgets, key=budget.combined_db),
        power_budget=budget.terms(received),
        azimuth_gain_db=round(applied.horn.azimuth.azimuth_gain_db or 0.0, 3),
        elevation_gain={name: _elevation_gain(applied, name) for name in record.tx_antennas},
        # Fitted again, since the cuts may have been repeated after it.
        servo=servo.fitted(record) if record.servo else None,
        warnings=levels.warnings + gains.warnings + readings_of(record, "angle", Step).warnings,
    )


def _elevation_gain(applied: Applied, antenna: str) -> CutData:
    """Return G_el against elevation, with the rig level, an omni upright and a horn aimed."""
    setups = [
        Setup(distance_m=1.0, rx_height_m=0.0, tx_height_m=rise_m, tx_antenna=antenna)
        for rise_m in np.sin(np.radians(_ELEVATIONS_DEG)).tolist()
    ]
    gain_db = [round(applied.elevation_gain_db(setup), 3) for setup in setups]
    return CutData(_ELEVATIONS_DEG.tolist(), gain_db)
