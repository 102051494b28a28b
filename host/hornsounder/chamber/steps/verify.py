"""Step 4: fresh free-space links against Friis. Nothing in the record is adjusted to them."""

import functools
import math
from collections.abc import Sequence

from hornsounder.calibration.apply import Applied
from hornsounder.calibration.record import Calibration, Check
from hornsounder.chamber.bench import Bench
from hornsounder.chamber.receiver_readings import Spun, spin
from hornsounder.chamber.steps import free_space
from hornsounder.chamber.steps.free_space import FreeSpaceLink
from hornsounder.core.units import friis_db, wrap_deg
from hornsounder.formats.storage import now_utc
from hornsounder.instruments.bench_file import Description
from hornsounder.rig.driver import Rig

AOA_TOLERANCE_DEG = 2.0  # in the field, the transmitter is lined up by eye
_COVERAGE = 3.0  # several links are checked, and a sound rig should pass them all
_RPM, _TURNS = 120.0, 10


async def verify(
    rig: Rig, bench: Bench, record: Calibration, antennas: Sequence[str], *, stack: bool = True
) -> list[Check]:
    """Make one link for each antenna, in each gain state that can take its level."""
    applied, distance_m = Applied(record), bench.described.verify.distance_m
    applied.check_rig(rig.identity)
    applied.check_detector(rig.identity)
    # All are planned first, so that a refusal comes before anyone has carried anything.
    links = [free_space.plan(applied, antenna, distance_m, stack=stack) for antenna in antennas]
    cautions: dict[str, str] = {}

    async def measure(link: FreeSpaceLink) -> list[Check]:
        checks = []
        for state in link.states:
            bench.engineer.progress(f"Free-space link: {link.setup.tx_antenna}, gain state {state}")
            spun = await spin(rig, bench, applied, _RPM, _TURNS, "transmitter", state)
            checks.append(_check(bench.described, applied, link, state, spun))
            for found in applied.findings(link.setup, now_utc(), spun.temperature_c):
                cautions[found.flag] = f"Warning: {found.reason} {found.remedy}"
        return checks

    checks = []
    for link in links:
        free_space.wire(bench, link)
        name = f"link from {link.setup.tx_antenna} at {distance_m:g} m"
        checks += await bench.take(name, list[Check], functools.partial(measure, link))
    for text in cautions.values():
        bench.engineer.tell(text)
    return checks


def _check(
    described: Description, applied: Applied, link: FreeSpaceLink, state: int, spun: Spun
) -> Check:
    setup, record, stated = link.setup, applied.record, described.uncertainty
    expected_db = friis_db(setup.distance_m, record.freq_ghz)
    gain_db = spun.omni_dbm + link.loss_db - record.tx_power_dbm - applied.elevation_gain_db(setup)
    tolerance_db = described.verify.tolerance_db or _COVERAGE * math.hypot(
        record.uncertainty_db,
        stated.site_db,
        # A second attenuator adds a joint, and two more made when its loss was measured.
        stated.connection_db * math.sqrt(3) * (len(link.attenuators) > 1),
        spun.link.noise_uncertainty_db or 0.0,
        applied.pointing_uncertainty_db(setup),
    )
    aoa_deg = wrap_deg(spun.peak_deg)
    return Check(
        tx_antenna=setup.tx_antenna,
        tx_attenuation_db=link.marked_db,
        gain_state=state,
        distance_m=setup.distance_m,
        friis_db=round(expected_db, 3),
        path_gain_db=round(gain_db, 3),
        tolerance_db=round(tolerance_db, 3),
        aoa_error_deg=round(aoa_deg, 3),
        passed=abs(gain_db - expected_db) <= tolerance_db and abs(aoa_deg) <= AOA_TOLERANCE_DEG,
    )


def failure(checks: Sequence[Check]) -> str | None:
    """Return why the first failed link failed, or None if all passed."""
    for check in checks:
        error_db = check.path_gain_db - check.friis_db
        if abs(check.aoa_error_deg) > AOA_TOLERANCE_DEG:
            return (
                f"The tone arrives {check.aoa_error_deg:+.1f}° from the zero mark. Line the "
                "transmitter up again; if that does not help, repeat the angle step."
            )
        if not check.passed:
            return (
                f"With antenna {check.tx_antenna!r} in gain state {check.gain_state}, the link is "
                f"{error_db:+.2f} dB from Friis; {check.tolerance_db:.2f} dB is allowed. Check the "
                "distance, the attenuator, the connectors, the ground's reflection, and that the "
                "transmitter's tone is within 5 kHz of the filter's centre."
            )
    return None
