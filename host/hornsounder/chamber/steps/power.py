"""Step 1: the table of each gain state, the noise, the drift, and the transmitter."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime

import msgspec
import numpy as np

from hornsounder.calibration.budget import Effect
from hornsounder.calibration.drift import MARGIN_C, fit_drift, noise_uncertainty_db
from hornsounder.calibration.passband import flatness_effect
from hornsounder.calibration.readings import PowerReadings, Run, readings_of, with_readings
from hornsounder.calibration.record import Calibration, GainState
from hornsounder.calibration.table import NotMonotonicError, Tables, check_rising, fit_tables
from hornsounder.chamber.bench import Bench
from hornsounder.chamber.reference import Reference, ideal_ladder, ladder_readings
from hornsounder.chamber.steps import sweep_plan
from hornsounder.chamber.steps.sweep import LevelSweep
from hornsounder.chamber.steps.transmitter import measure_transmitter
from hornsounder.formats.storage import now_utc
from hornsounder.instruments.bench_file import Description
from hornsounder.instruments.engineer import CheckError, OutlierError, loose_cable
from hornsounder.rig.driver import Rig

_CABLE_LOSSES_DB = range(1, 13)
_KEEP_RUNS_DAYS = 14  # any longer, and ageing would be taken for drift
_COARSE_DB = 0.08  # of a table between points 5 dB apart, which its residuals cannot show


def instruments(described: Description) -> list[str]:
    described.require("power", "generator", "sensor", "pads")
    return ["generator", "attenuator", "sensor"]


def readings(described: Description, nominal: list[GainState]) -> int:
    """Return the most readings that the step needs, whatever its cable may lose."""
    assert described.generator
    tops_dbm = [described.generator.max_dbm - loss_db for loss_db in _CABLE_LOSSES_DB]
    return max(_readings(described, top_dbm, nominal[0]) for top_dbm in tops_dbm)


def _readings(described: Description, top_dbm: float, nominal: GainState) -> int:
    transmitter = 1 + len(set(described.transmitter.attenuators_db))
    receiver = sweep_plan.readings(described, ideal_ladder(described, top_dbm), nominal)
    temperatures = len(described.power.temperatures_c)
    return ladder_readings(described, top_dbm) + transmitter + receiver + temperatures


async def run(rig: Rig, bench: Bench, record: Calibration) -> Calibration:
    described, date = bench.described, now_utc()
    stated = described.uncertainty
    reference = Reference(bench)
    await reference.connect()
    sweep = LevelSweep(rig, bench, reference, await reference.ladder())
    transmitter = await measure_transmitter(bench, reference, date)
    main, pads = await sweep.tables(), [pad for pad, _ in sweep.plan]
    tables = _checked_tables(main, sweep, described)
    passband = sweep.passband(tables.gain_states[0])

    others = await _other_temperatures(bench, sweep, main)
    others += _earlier_runs(record, sweep, [main, *others])
    drift = fit_drift(tables, main, others)
    found = PowerReadings(
        date=date,
        warnings=list(_warnings(tables, main)),
        sensor=reference.readings,
        runs=[main, *others],
        pad_corrections_db=tables.pad_corrections_db,
        residuals_db=tables.residuals_db.round(4).tolist(),
        drift_db=drift.measured_db,
        level_effects=[
            reference.effects("table", date)[0],
            Effect("Pad's stated loss", pads[0].uncertainty_db, "B: bench file", repr(pads[0]), -1),
            Effect(
                "Connections, cable to sensor and to port",
                stated.connection_db * 2**0.5,
                "B: bench file, 2 made",
                date,
            ),
        ],
        reading_effects=[
            *reference.effects("table", date, readings=3)[1:],
            _table_effect(tables, described),
            Effect("Overlap of the pads", tables.overlap_db, "A: fit", date),
            drift.effect,
            flatness_effect(passband),
        ],
        transmitter_effects=transmitter.effects,
        passband=passband,
    )
    return with_readings(
        record,
        "power",
        found,
        date=date,
        freq_ghz=described.freq_ghz,
        gain_states=tables.gain_states,
        temperature=drift.temperature,
        noise_uncertainty_db=noise_uncertainty_db(
            tables, found.runs, drift.temperature, stated.noise_floor_db
        ),
        tx_power_dbm=transmitter.power_dbm,
        attenuators=transmitter.attenuators,
    )


def _table_effect(tables: Tables, described: Description) -> Effect:
    if described.short:
        standard_db = math.hypot(tables.scatter_db, _COARSE_DB)
        return Effect("Table, link", standard_db, "B: points 5 dB apart")
    freedom = tables.degrees_of_freedom
    return Effect("Table, link", tables.scatter_db, "A: residuals", degrees_of_freedom=freedom)


def _checked_tables(main: Run, sweep: LevelSweep, described: Description) -> Tables:
    stated, pads = described.uncertainty, [pad for pad, _ in sweep.plan]
    try:
        check_rising(main.points)
        tables = fit_tables(
            main, [pad.name for pad in pads], described.step_db, bought=sweep.bought
        )
    except NotMonotonicError as error:
        sweep.discard()
        remedy = "Check the detector, the converter's wiring and the step attenuator."
        raise CheckError("table not monotonic", f"{error} {remedy}{sweep.hint}") from None
    sweep.check_top(tables.gain_states[0])
    coarse_db = _COARSE_DB * described.short
    allowed_db = 0.1 + 5 * np.hypot(tables.expected_db, math.hypot(stated.generator_db, coarse_db))
    worst = int(np.argmax(np.abs(tables.residuals_db) / allowed_db))
    if abs(tables.residuals_db[worst]) > allowed_db[worst]:
        raise OutlierError(
            f"The point at {main.points[worst].level_dbm:.0f} dBm lies "
            f"{tables.residuals_db[worst]:+.2f} dB off the curve: a bad contact, or a wrong entry.",
            sweep.discard_point(main.points[worst]),
        )
    for pad in pads[1:]:
        correction_db = tables.pad_corrections_db[pad.name]
        parts_db = (pad.uncertainty_db, pads[0].uncertainty_db, *[stated.connection_db] * 2)
        if abs(correction_db) > 0.05 + 3.5 * math.hypot(*parts_db, tables.overlap_db, coarse_db):
            sweep.discard()
            raise loose_cable(
                f"Where they overlap, pads {pads[0].name} and {pad.name} disagree by "
                f"{abs(correction_db):.2f} dB: a bad contact, leakage, or a wrong loss_db."
            )
    return tables


async def _other_temperatures(bench: Bench, sweep: LevelSweep, main: Run) -> list[Run]:
    if (main_c := main.temperature_c) is None:
        return []
    wanted_c = [
        at_c for at_c in bench.described.power.temperatures_c if abs(at_c - main_c) >= MARGIN_C
    ]
    runs = [await sweep.spot_check(at_c) for at_c in wanted_c]
    if runs:
        await sweep.bring_to(main_c)
    return runs


def _earlier_runs(record: Calibration, sweep: LevelSweep, fresh: Sequence[Run]) -> list[Run]:
    """Return recent runs of this rig, through the same pad, at temperatures not measured now."""
    if "power" not in record.readings or fresh[0].temperature_c is None:
        return []
    kept, pad = [], sweep.plan[0][0].name
    for run in readings_of(record, "power", PowerReadings).runs:
        age = datetime.fromisoformat(fresh[0].date) - datetime.fromisoformat(run.date)
        points = [p for p in run.points if p.pad == pad and sweep.is_midway(p.state, p.level_dbm)]
        apart = run.temperature_c is not None and all(
            abs(run.temperature_c - (new.temperature_c or 0.0)) >= MARGIN_C for new in fresh
        )
        if apart and len(points) > 1 and age.days < _KEEP_RUNS_DAYS:
            kept.append(msgspec.structs.replace(run, points=points))
    return kept


def _warnings(tables: Tables, main: Run) -> Iterator[str]:
    for number, state in enumerate(tables.gain_states):
        if not tables.compressed[number]:
            yield (
                f"Gain state {number} did not compress up to {state.compression_dbm:.0f} dBm, so "
                "links above that count as clipped."
            )
    if main.temperature_c is None:
        yield "The rig reports no temperature, so drift is neither corrected nor flagged."
