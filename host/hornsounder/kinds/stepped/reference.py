"""References: what a measurement of a station's chain says of its gain and of its beams."""

import math
from collections.abc import Iterator

import numpy as np

from hornsounder.campaign.kinds import Inputs, Kind
from hornsounder.core.link import Link
from hornsounder.core.pattern import Cut
from hornsounder.core.setup import Setup
from hornsounder.core.units import Floats, friis_db, from_db, to_db, wrap_deg
from hornsounder.core.verdict import Finding, finding
from hornsounder.errors import InputError
from hornsounder.kinds.stepped.chain import conditions_of, stated_dbm
from hornsounder.kinds.stepped.faults import dropout_of
from hornsounder.kinds.stepped.levels import CLEAR_DB, Levels, LevelsOf
from hornsounder.kinds.stepped.maths.cuts import symmetric_cut
from hornsounder.kinds.stepped.maths.plan import AXES, beamwidths_deg
from hornsounder.kinds.stepped.record import Scan, read_scan, scan_of
from hornsounder.kinds.stepped.summary import reference_summary

_MOST_CHAIN_ERROR_DB = 6.0
_MOST_WIDTH_RATIO = 1.3
_SIDE_LOBES_DB = 25.0  # above the noise, for a cut to show them
_TOO_WEAK_FOR_CUTS = (
    f"The signal is less than {_SIDE_LOBES_DB:g} dB above the noise, so the beam's shape was not "
    "measured. For that, measure again with less attenuation."
)


def reference_kind(name: str, levels_of: LevelsOf) -> Kind:
    """Return the kind of the references that calibrate links of this kind."""

    def reduce(inputs: Inputs) -> Link:
        scan = scan_of(inputs)
        if not scan.closed:
            return Link().with_findings(finding("bad-reference", "It was not finished."))
        if scan.main.sum() < 2 or len(_looks_aside(scan)) % 2:
            return Link().with_findings(finding("bad-reference", "Readings of it are missing."))
        return _reference_link(inputs, scan, levels_of(scan))

    return Kind(
        name=f"{name}-reference",
        reduce=reduce,
        summary=reference_summary,
        view=read_scan,
        is_link=False,
    )


def check_co_polar(setup: Setup) -> None:
    """Refuse a reference in free space whose antennas are crossed."""
    if setup.crossed:
        raise InputError(
            f"A free-space reference cannot be {setup.polarisation}: Friis's law does not hold for "
            "crossed antennas. Measure it as VV or HH. It then serves links of every polarisation."
        )


def _reference_link(inputs: Inputs, scan: Scan, levels: Levels) -> Link:
    """Its readings are of one aim. Its checks look to each side of that, or make up cuts."""
    budget, setup, main = scan.details.budget, inputs.setup, scan.main
    signal_mw = levels.signal_mw
    mean_mw = float(signal_mw[main].mean())
    error_db = to_db(1 + float(signal_mw[main].std(ddof=1)) / math.sqrt(main.sum()) / mean_mw)
    terms_db = [error_db, budget.attenuator_uncertainty_db * (setup.tx_attenuation_db > 0)]
    gain_db = to_db(mean_mw) - stated_dbm(scan, setup)
    problems = list(_reference_problems(scan, levels))
    if scan.details.method == "through":
        expected_db = 0.0
        terms_db.append(budget.connection_uncertainty_db)
    else:
        check_co_polar(setup)
        gain_db -= scan.rx.gain_dbi + scan.tx.gain_dbi
        expected_db = float(friis_db(setup.distance_m, scan.freq_ghz))
        terms_db.append(budget.reflections_uncertainty_db)
        tx_tilt_deg = scan.visits[0].tx_elevation_deg
        tilt_deg = scan.visits[0].elevation_deg
        if scan.fixed and scan.rx.has_beam and not setup.rx_tilt_deg:  # aimed, as for its links
            tilt_deg = setup.elevation_deg
        off_axis_deg = (
            setup.elevation_deg - (setup.rx_tilt_deg if tilt_deg is None else tilt_deg),
            setup.tx_off_axis_deg if tx_tilt_deg is None else -setup.elevation_deg - tx_tilt_deg,
        )
        for antenna, angle_deg in zip((scan.rx, scan.tx), off_axis_deg, strict=True):
            gain_db -= to_db(float(antenna.in_elevation(np.array([angle_deg]))[0]))
    chain_error_db = gain_db - expected_db
    findings = [finding("bad-reference", reason) for reason in problems]
    findings += levels.findings
    if abs(chain_error_db) > _MOST_CHAIN_ERROR_DB and scan.settings.get("absolute", True):
        reason = f"The chain reads {chain_error_db:+.1f} dB from what the bench file says of it."
        findings.append(finding("chain-error", reason))
    clear = mean_mw > from_db(_SIDE_LOBES_DB) * float(levels.least_mw[main].mean())
    cuts = _cuts(scan, to_db(signal_mw / mean_mw)) if clear else {}
    findings += _width_findings(scan, cuts)
    too_weak = not clear and any(visit.index for visit in scan.visits)
    gains_db = [budget.chain_gain_db, scan.rx.gain_dbi, scan.tx.gain_dbi]
    figures = {
        "method": scan.details.method,
        "chain_error_db": chain_error_db,
        "chain": [scan.freq_ghz, *gains_db, scan.receiver, scan.settings.get("gain_db")],
        "conditions": conditions_of(scan),
        "cuts": {axis: [part.round(3).tolist() for part in cut] for axis, cut in cuts.items()},
    }
    return Link(
        standard_error_db=error_db,
        calibration_uncertainty_db=math.hypot(*terms_db),
        samples=len(scan.visits),
        figures=figures,
        notes=(_TOO_WEAK_FOR_CUTS,) * too_weak,
    ).with_findings(*findings)


def _looks_aside(scan: Scan) -> list[int]:
    """Return the visits, in pairs, that look half a beamwidth to each side of the aim."""
    return [n for n, visit in enumerate(scan.visits) if visit.check and not visit.index]


def _cuts(scan: Scan, level_db: Floats) -> dict[str, tuple[Floats, Floats]]:
    """Return the cut along each axis that has one. Its visits' index is the axis's, from 1."""
    aim, cuts = scan.visits[0], {}
    for n, (axis, width_deg) in enumerate(zip(AXES, beamwidths_deg(scan.tx, scan.rx), strict=True)):
        own = [k for k, visit in enumerate(scan.visits) if visit.index == n + 1]
        if own and width_deg:
            angle_deg = np.array([getattr(scan.visits[k], axis) for k in own])
            off_deg = wrap_deg(angle_deg - getattr(aim, axis))
            if n % 2:  # a tilted beam covers more azimuth
                off_deg *= math.cos(math.radians(getattr(aim, AXES[n - 1]) or 0.0))
            if cut := symmetric_cut(off_deg, level_db[own], width_deg):
                cuts[axis] = cut
    return cuts


def _width_findings(scan: Scan, cuts: dict[str, tuple[Floats, Floats]]) -> Iterator[Finding]:
    """Flag a cut that is unlike the stated beam."""
    for axis, stated_deg in zip(AXES, beamwidths_deg(scan.tx, scan.rx), strict=True):
        if axis in cuts and stated_deg:
            width_deg = Cut(*cuts[axis]).beamwidth_deg or 360.0
            if not 1 / _MOST_WIDTH_RATIO < width_deg / stated_deg < _MOST_WIDTH_RATIO:
                reason = (
                    f"The beam is {width_deg:.1f}° wide in {axis}, but the bench file says "
                    f"{stated_deg:g}°."
                )
                yield finding("chain-error", reason, "Check the beamwidth. Keep the path clear.")


def _reference_problems(scan: Scan, levels: Levels) -> Iterator[str]:
    signal_mw, main = levels.signal_mw, scan.main
    if any(visit.reading.overloaded for visit in scan.visits):
        yield f"The {scan.receiver} was overloaded: fit more attenuation."
    if (signal_mw < from_db(CLEAR_DB) * levels.least_mw)[main].any():
        yield f"The signal is less than {CLEAR_DB:g} dB above the noise."
        return
    if any(visit.index for visit in scan.visits) and (silence := dropout_of(scan, levels)):
        yield silence  # which would leave a hole in a cut
    # Half a beamwidth to each side, 3 dB between them is an eighth of a width off, or 0.2 dB.
    for sides_db in to_db(signal_mw[_looks_aside(scan)]).reshape(-1, 2):
        if np.ptp(sides_db) > 3 or sides_db.max() > to_db(float(signal_mw[main].mean())):
            yield "The antennas do not face each other: the signal is stronger to one side."
            return
