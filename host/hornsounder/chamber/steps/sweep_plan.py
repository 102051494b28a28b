"""Which levels the power sweep sends through which pad, and how many readings that takes."""

import math
from collections.abc import Sequence

from hornsounder.calibration.record import GainState, datasheet
from hornsounder.chamber.reference import Setting
from hornsounder.errors import InputError
from hornsounder.instruments.bench_file import Description, Pad
from hornsounder.rig.messages import CODES_PER_MV

ABOVE_NOISE_DB = 3.0
_OVERLAP_DB, _LEAST_OVERLAP_DB = 12.0, 5.0
_EDGE_HZ = 10_000
_LEAST_RANGE_DB, _MOST_RANGE_DB = 45.0, 120.0  # the antennas step needs the least
_WIDEST_STEP_DB = 2

PadShares = list[tuple[Pad, list[Setting]]]


def nominal_states(described: Description, mv_per_db: float | None) -> list[GainState]:
    """Return what is expected of the receiver. A bought detector's codes count from its floor."""
    if mv_per_db is None:
        return datasheet().gain_states
    floor_dbm, top_dbm = described.power.range_dbm or (0.0, 0.0)
    if not _LEAST_RANGE_DB <= top_dbm - floor_dbm <= _MOST_RANGE_DB:
        raise InputError(
            "This rig has a bought detector. Under [power] in the bench file, give its floor and "
            "its top at the horn's port, such as range_dbm = [-124, -72]. They must be "
            f"{_LEAST_RANGE_DB:g} to {_MOST_RANGE_DB:g} dB apart."
        )
    if described.step_db > _WIDEST_STEP_DB:
        raise InputError(
            "A bought detector's ripple is not known, so its table needs close points. Leave out "
            f"short, and give a step_db of at most {_WIDEST_STEP_DB}."
        )
    codes = (top_dbm - floor_dbm) * abs(mv_per_db) * CODES_PER_MV
    return [GainState([0.0, codes], [floor_dbm, top_dbm], floor_dbm, top_dbm)]


def plan(described: Description, ladder: Sequence[Setting], nominal: GainState) -> PadShares:
    """Share the levels among the pads. Each takes over where the one with less loss runs out."""
    floor_dbm = nominal.noise_dbm + ABOVE_NOISE_DB
    ceiling_dbm, reached_dbm = described.power.limit_dbm, math.inf
    shares: PadShares = []
    for pad in sorted(described.pads, key=lambda pad: pad.loss_db):
        own = [s for s in ladder if floor_dbm <= s.cable_dbm - pad.loss_db <= ceiling_dbm]
        if not own or own[0].cable_dbm - pad.loss_db > reached_dbm - described.step_db:
            continue
        if shares and own[-1].cable_dbm - pad.loss_db < reached_dbm + _LEAST_OVERLAP_DB:
            break
        shares.append((pad, own))
        reached_dbm = own[0].cable_dbm - pad.loss_db
        ceiling_dbm = min(ceiling_dbm, reached_dbm + _OVERLAP_DB)
    return shares


def readings(described: Description, ladder: Sequence[Setting], nominal: GainState) -> int:
    """Return how many readings `LevelSweep.tables` should take: levels, passband and noise."""
    shares = plan(described, ladder, nominal)
    levels = sum(len(settings) + repeats(described) for _, settings in shares)
    return levels + 2 * round(_EDGE_HZ / tuning_step_hz(described)) + 1


def repeats(described: Description) -> int:
    return 1 if described.short else 3


def tuning_step_hz(described: Description) -> float:
    return 5000.0 if described.short else 2500.0 if described.by_hand("generator") else 1250.0


def check_reach(shares: PadShares, ladder: Sequence[Setting], nominal: GainState) -> None:
    """Raise InputError unless the pads carry the levels over gain state 0."""
    levels_dbm = [s.cable_dbm - pad.loss_db for pad, settings in shares for s in settings]
    low_dbm, high_dbm = nominal.noise_dbm + 15, nominal.compression_dbm
    if not levels_dbm or min(levels_dbm) > low_dbm or max(levels_dbm) < high_dbm:
        raise InputError(
            f"The cable gives {ladder[0].cable_dbm:.0f} to "
            f"{ladder[-1].cable_dbm:.0f} dBm. The pads must carry that to at least "
            f"{low_dbm:.0f} to {high_dbm:.0f} dBm at the port, each overlapping the "
            f"next by {_LEAST_OVERLAP_DB:g} dB. Change [[pads]] in the bench file."
        )
