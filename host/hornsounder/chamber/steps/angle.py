"""Step 3: the index offset and the detector's delay.

By the encoder, a source on the zero mark's line peaks at speed times delay, less the offset.
Runs both ways round separate the two, and a third at another speed checks them.
"""

import math

import msgspec
import numpy as np

from hornsounder.calibration.apply import Applied
from hornsounder.calibration.readings import AngleReadings, Spin, with_readings
from hornsounder.calibration.record import Calibration
from hornsounder.chamber.bench import Bench
from hornsounder.chamber.receiver_readings import Spun, spin
from hornsounder.chamber.steps import free_space
from hornsounder.core.units import wrap_deg
from hornsounder.formats.storage import now_utc
from hornsounder.instruments.bench_file import Description
from hornsounder.instruments.engineer import CheckError
from hornsounder.rig.driver import Rig

_SPEEDS_RPM = (240.0, -240.0, 120.0)
_TURNS = 12
_AGREE_DEG = 0.15
_TOP_RPM = 300.0
_NOTED_BLUR_DB, _MOST_BLUR_DB = 0.05, 0.3  # at the top speed


def instruments(described: Description) -> list[str]:
    return []


def readings(described: Description) -> int:
    return 1


async def run(rig: Rig, bench: Bench, record: Calibration) -> Calibration:
    described = bench.described
    raw = Applied(msgspec.structs.replace(record, index_offset_deg=0.0, delay_us=0.0))
    distance_m = described.chamber.range_m if described.chamber else described.verify.distance_m
    antenna = free_space.weakest_antenna(record)
    free_space.wire(bench, free_space.plan(raw, antenna, distance_m, stack=False))

    async def measure() -> list[Spin]:
        spins = []
        for rpm in _SPEEDS_RPM:
            bench.engineer.progress(f"Turning the horn at {rpm:g} RPM")
            spun = await spin(rig, bench, raw, rpm, _TURNS, "transmitter")
            speed = round(_speed_at_peak(spun), 2)
            spins.append(Spin(rpm, round(spun.peak_deg, 4), speed, round(spun.omni_dbm, 4)))
        return spins

    spins = await bench.take("runs for the angle", list[Spin], measure)
    warnings = _check_response(bench, spins) if record.detector_mv_per_db else []
    speed = np.array([each.speed_deg_per_s for each in spins])
    peak_deg = np.unwrap([each.peak_deg for each in spins], period=360)
    delay_s, at_rest_deg = np.polyfit(speed, peak_deg, 1)
    miss_deg = float(np.linalg.norm(peak_deg - at_rest_deg - delay_s * speed))
    if miss_deg > _AGREE_DEG:
        bench.entries.discard()
        raise CheckError(
            "angles disagree",
            f"No offset and delay explain the three runs, by {miss_deg:.2f}°. Check that the "
            "encoder's hub and the horn are tight.",
        )
    half_count_deg = 180 / rig.identity.counts_per_turn
    uncertainty_deg = math.hypot(
        described.uncertainty.sighting_deg, miss_deg, half_count_deg / 3**0.5
    )
    return with_readings(
        record,
        "angle",
        AngleReadings(date=now_utc(), spins=spins, warnings=warnings),
        index_offset_deg=round(wrap_deg(-float(at_rest_deg)), 4),
        delay_us=round(float(delay_s) * 1e6, 1),
        angle_uncertainty_deg=round(uncertainty_deg, 3),
    )


def _check_response(bench: Bench, spins: list[Spin]) -> list[str]:
    """Fail or warn of a slow output. It blurs the beam, at a cost that goes as speed squared."""
    squares = [(each.rpm / _TOP_RPM) ** 2 for each in spins]
    blur_db = float(np.polyfit(squares, [each.omni_dbm or 0.0 for each in spins], 1)[0])
    found = (
        f"The detector's output is slow: at {_TOP_RPM:g} RPM, links will read {abs(blur_db):.2f} "
        f"dB {'high' if blur_db > 0 else 'low'}."
    )
    if abs(blur_db) > _MOST_BLUR_DB:
        bench.entries.discard()
        remedy = "Widen its video filter or switch its averaging off, and start afresh."
        raise CheckError("output too slow", f"{found} {remedy}")
    return [f"{found} Record at 120 RPM or less."] * (abs(blur_db) > _NOTED_BLUR_DB)


def _speed_at_peak(spun: Spun) -> float:
    """Return the speed as the peak passed, which wind and unbalance move from the mean."""
    scan = spun.scan
    assert scan.time_s is not None
    near = np.abs(wrap_deg(scan.azimuth_deg[1:] - spun.peak_deg)) < 10
    return float(np.diff(scan.azimuth_deg)[near].sum() / np.diff(scan.time_s)[near].sum())
