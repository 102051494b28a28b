"""A spinning horn's capture as a calibrated scan, and what went wrong while it was recorded."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hornsounder.calibration.apply import Applied
from hornsounder.campaign.kinds import Inputs
from hornsounder.core.setup import Setup
from hornsounder.core.units import Floats
from hornsounder.core.verdict import Finding, finding
from hornsounder.core.wording import listed
from hornsounder.errors import InputError
from hornsounder.kinds.spin.maths.reduction import MIN_TURNS, SpinScan
from hornsounder.kinds.spin.maths.resample import resample
from hornsounder.kinds.spin.records import SpinCapture, SpinHeader, Sweep, read_samples
from hornsounder.rig.messages import elapsed_s, encoder_deg, unwrapped_deg
from hornsounder_fw import wire

_LEAST_TURNS = 2  # of a tilt, to tell its scatter


class Visit(NamedTuple):
    """One stay of the horn at one tilt, as that was asked for.

    The scan's times count from the first sample since the horn spun up, and so from the start of a
    slide. Unless the stay ended early, its last sample is the first of the next turn.
    """

    tilt_deg: float
    by_servo: bool
    scan: SpinScan
    samples: np.ndarray


def unpacked(inputs: Inputs) -> tuple[SpinCapture, Setup, Applied]:
    """Return a capture's samples, with the set-up and the calibration that apply to them."""
    capture, calibration = read_samples(inputs.capture), inputs.calibration
    assert calibration
    if capture.header:
        calibration.check_detector(capture.header.rig)
    check_gain_state(calibration, int(capture.samples["gain"].max(initial=0)))
    return capture, inputs.setup, calibration


def check_gain_state(calibration: Applied, gain_state: int) -> None:
    """Refuse a calibration that has no table for this gain state."""
    if gain_state >= len(calibration.record.gain_states):
        raise InputError(
            f"The calibration has no table for gain state {gain_state}, which the rig uses. "
            "Give a whole record, from 'sounder calibrate'."
        )


def capture_visits(capture: SpinCapture, setup: Setup, calibration: Applied) -> list[Visit]:
    """Return the horn's stays at its tilts, in the order recorded. There is always one.

    A link of one tilt follows the set-up, which may have been corrected. Damage can leave a stay
    with no complete turn.
    """
    header = capture.header
    assert header
    by_servo, tilts_deg = header.plan.tilts_deg is not None, header.tilts_deg
    if len(tilts_deg) == 1:
        as_set = by_servo and setup.rx_tilt_deg == header.setup.rx_tilt_deg
        return [Visit(setup.rx_tilt_deg, as_set, *capture_scan(capture, setup, calibration))]
    check_tilt(header, setup)
    visits = []
    for sweep in capture.sweeps:
        for index, samples, start_s in stays(sweep.samples, header):
            scan = _scan(Sweep(samples, sweep.status), header, setup, calibration)
            scan = replace(scan, time_s=elapsed_s(samples) + start_s)
            visits.append(Visit(tilts_deg[index], by_servo, scan, samples))
    none = capture.samples[:0]
    return visits or [
        Visit(tilts_deg[0], by_servo, _scan(Sweep(none, None), header, setup, calibration), none)
    ]


def check_tilt(header: SpinHeader, setup: Setup) -> None:
    """Refuse a corrected tilt for a link of several."""
    if len(header.tilts_deg) > 1 and setup.rx_tilt_deg != header.setup.rx_tilt_deg:
        raise InputError(
            f"It was recorded at the tilts {_degrees(header.tilts_deg)}, which rx_tilt_deg cannot "
            "change. If they were set wrongly, record the stop again."
        )


def stays(samples: np.ndarray, header: SpinHeader) -> Iterator[tuple[int, np.ndarray, float]]:
    """Yield the tilt's index, the clean samples and the starting time of each stay of a sweep."""
    time_s, trusted = elapsed_s(samples), _is_trusted(samples)
    between = wire.TILTING | wire.SETTLING * bool(header.plan.both_ways)  # it moves, or reverses
    state = samples["flags"] & (~np.uint8(wire.TILTING - 1) | between)
    edges = [0, *(np.flatnonzero(state[1:] != state[:-1]) + 1).tolist(), len(samples)]
    period_s = 1 / header.rate_hz
    for first, end in pairwise(edges if len(samples) else []):
        if state[first] & between:
            continue
        # The next sample closes the last turn. A servo does not start to move so soon.
        end += end < len(samples) and bool(time_s[end] - time_s[end - 1] < 1.5 * period_s)
        kept = first + np.flatnonzero(trusted[first:end])
        if len(kept) > 1:
            yield int(state[first]) >> wire.TILT_SHIFT, samples[kept], float(time_s[kept[0]])


def capture_scan(
    capture: SpinCapture, setup: Setup, calibration: Applied
) -> tuple[SpinScan, np.ndarray]:
    """Return the calibrated scan of a capture at one tilt, and the samples that it is made of."""
    assert capture.header
    samples = capture.samples
    if np.count_nonzero(samples["flags"]):
        samples = samples[_is_trusted(samples)]
    return _scan(Sweep(samples, capture.status), capture.header, setup, calibration), samples


def _scan(sweep: Sweep, header: SpinHeader, setup: Setup, calibration: Applied) -> SpinScan:
    angle_deg = encoder_deg(sweep.samples, header.rig.counts_per_turn, header.plan.rpm)
    temperature_c = sweep.status.temperature_c if sweep.status else None
    return calibrated_scan(calibration, sweep.samples, angle_deg, temperature_c, setup.heading_deg)


def calibrated_scan(
    calibration: Applied,
    samples: np.ndarray,
    angle_deg: Floats,
    temperature_c: float | None,
    heading_deg: float,
) -> SpinScan:
    """Return the board's samples, at the encoder's angles, as powers against azimuth."""
    time_s = elapsed_s(samples)
    power_mw, noise_mw = calibration.signal_mw(samples["code"], samples["gain"], temperature_c)
    azimuth_deg = calibration.azimuth_deg(time_s, angle_deg, heading_deg)
    return SpinScan(
        azimuth_deg, power_mw, time_s, noise_mw, calibration.record.noise_uncertainty_db
    )


def _is_trusted(samples: np.ndarray) -> np.ndarray:
    """Mark all but settling samples, turns that slipped, and turns clipped before a gain step."""
    flags, turn = samples["flags"], samples["turn"].astype(int)
    outgrown = (flags & wire.CLIPPED > 0) & (samples["gain"] < samples["gain"][-1:])
    spoiled = np.r_[turn[flags & wire.AFTER_SLIP > 0] - 1, turn[outgrown]]
    trusted: np.ndarray = (flags & wire.SETTLING == 0) & ~np.isin(turn, spoiled)
    return trusted


def recording_findings(capture: SpinCapture, turns: int) -> Iterator[Finding]:
    """Yield the faults of the stream and the rig, for a capture with so many complete turns."""
    if capture.samples_lost:
        yield finding("samples-lost", f"{capture.samples_lost} samples were lost.")
    if capture.messages:
        last_line = capture.messages[0].strip().rpartition("\n")[2]
        yield finding("board-message", f"The board printed '{last_line}'.")
    header, asked = capture.header, 0
    if header:
        asked = (header.plan.turns or 0) * len(header.tilts_by_hand_deg or [None])
    if header and len(header.tilts_deg) > 1:
        moving = capture.samples["flags"] & wire.TILTING > 0
        asked -= len(np.unique(capture.samples["turn"][moving]))
        yield from _missing_tilts(capture, header)
    ended_by_choice = capture.close is not None and capture.close.outcome == "enough"
    needed = max(MIN_TURNS, 0 if ended_by_choice else math.ceil(asked / 2))
    if turns < needed:
        yield finding("too-few-turns", f"Complete turns: {turns}, where {needed} are needed.")
    statuses = [sweep.status for sweep in capture.sweeps if sweep.status]
    if any(status.lock_losses for status in statuses):
        yield finding("lock-lost", "The local oscillator was out of lock during the link.")
    if slips := sum(status.slips for status in statuses):
        reason = f"The encoder slipped in {slips} of the turns; those were left out."
        yield finding("encoder-slips", reason)
    gains = (sweep.samples["gain"] for sweep in capture.sweeps)
    if any(len(gain) and gain[0] != gain[-1] for gain in gains):
        yield finding("gain-stepped", "The signal outgrew the probe turn, so the gain was lowered.")


def _missing_tilts(capture: SpinCapture, header: SpinHeader) -> Iterator[Finding]:
    turns = Counter[float]()
    for sweep in capture.sweeps:
        for index, samples, _ in stays(sweep.samples, header):
            angles_of = unwrapped_deg if header.plan.both_ways else encoder_deg
            angle_deg = angles_of(samples, header.rig.counts_per_turn, header.plan.rpm)
            turns[header.tilts_deg[index]] += len(resample(angle_deg, angle_deg).numbers)
    if missing_deg := [tilt_deg for tilt_deg in header.tilts_deg if turns[tilt_deg] < _LEAST_TURNS]:
        yield finding(
            "tilts-missing",
            f"Of its tilts {_degrees(header.tilts_deg)}, the link lacks {_degrees(missing_deg)}.",
        )


def _degrees(tilts_deg: list[float]) -> str:
    return listed([f"{tilt_deg:zg}°" for tilt_deg in sorted(set(tilts_deg))], len(tilts_deg))
