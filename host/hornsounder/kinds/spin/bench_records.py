"""The records that a bench's receiver adds to a spinning horn's capture.

Neither it nor the board knows the other's clock, so the host stamps what comes from each.
"""

import math
import struct
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hornsounder.campaign.capture import Capture
from hornsounder.core.powers import Powers
from hornsounder.core.units import Floats, from_db
from hornsounder.kinds.spin.maths.alignment import Run
from hornsounder.rig.messages import Status

BENCH, POWERS, STAMP = 50, 51, 52
_BLOCK = struct.Struct("<IdddB")  # its number, its arrival, its rate, its noise, and flags
_STAMP = struct.Struct("<dII")  # the host's time, the board's ticket, and its samples so far
_AFTER_GAP, _OVERLOADED, _OFF_TUNE = 1, 2, 4
_SLOWEST_STAMP_S, _WRONG_RATE = 0.1, 0.01  # beyond any computer's delay, and any crystal's error
_LEAST_LOSS_S = 0.004
_Block = tuple[float, float, float, int, Floats]  # the fields after its number, and its powers


@dataclass(frozen=True)
class Stream:
    """A receiver's readings, in runs with no gap, at the times that the host's stamps give them."""

    runs: list[Run]
    noise_mw: float  # 0 if it is not known
    overloaded_s: list[tuple[float, float]]  # the spans of such blocks
    off_tune_s: list[tuple[float, float]]
    rate_error: float  # the share by which readings came faster than stated; 0 if none shows


def powers_record(number: int, arrived_s: float, block: Powers) -> bytes:
    flags = _AFTER_GAP * block.after_gap + _OVERLOADED * block.overloaded
    flags += _OFF_TUNE * block.off_tune
    noise_dbm = math.nan if block.noise_dbm is None else block.noise_dbm
    head = _BLOCK.pack(number, arrived_s, block.rate_hz, noise_dbm, flags)
    return head + np.asarray(block.power_dbm, "<f4").tobytes()


def stamp_record(arrived_s: float, status: Status) -> bytes:
    return _STAMP.pack(arrived_s, status.link, status.sampled)


def read_stamps(capture: Capture) -> dict[int, Floats]:
    """Return rows of the host's time and the count of samples, by the board's ticket."""
    rows = defaultdict(list)
    for arrived_s, ticket, sampled in map(_STAMP.unpack, capture.payloads(STAMP)):
        rows[ticket].append((arrived_s, sampled))
    return {ticket: np.array(found) for ticket, found in rows.items()}


def read_stream(capture: Capture, reversals_s: Sequence[tuple[float, float]] = ()) -> Stream:
    """Return the stream. A block that damage has taken leaves a gap, like any other.

    So does a loss that the stamps show while the horn reverses.
    """
    groups: list[list[_Block]] = []
    last = None
    for payload in capture.payloads(POWERS):
        number, arrived_s, rate_hz, noise_dbm, flags = _BLOCK.unpack_from(payload)
        if flags & _AFTER_GAP or last != (number - 1, rate_hz):
            groups.append([])
        power_dbm = np.frombuffer(payload[_BLOCK.size :], "<f4").astype(float)
        groups[-1].append((arrived_s, rate_hz, noise_dbm, flags, power_dbm))
        last = number, rate_hz
    stated_dbm = [block[2] for blocks in groups for block in blocks if not math.isnan(block[2])]
    runs, noise_mw = [], float(from_db(np.array(stated_dbm)).mean()) if stated_dbm else 0.0
    spans_s: dict[int, list[tuple[float, float]]] = {_OVERLOADED: [], _OFF_TUNE: []}
    rate_error = max((_rate_error(*_times_s(blocks)) for blocks in groups), key=abs, default=0.0)
    if not rate_error:
        groups = [part for blocks in groups for part in _between_losses(blocks, reversals_s)]
    for blocks in groups:
        arrivals_s, (rate_hz, *_), noises_dbm, every_flags, powers_dbm = zip(*blocks, strict=True)
        edges_s = np.cumsum([0, *map(len, powers_dbm)]) / rate_hz
        edges_s += np.min(arrivals_s - edges_s[1:])  # the block that was least delayed
        # A filter's width may change, so each block's own noise gives way to the mean.
        shifts_mw = np.nan_to_num(noise_mw - from_db(np.array(noises_dbm)))
        power_mw = from_db(np.concatenate(powers_dbm)) + shifts_mw.repeat([*map(len, powers_dbm)])
        runs.append(Run(edges_s[0] + (np.arange(len(power_mw)) + 0.5) / rate_hz, power_mw))
        for flag in spans_s:
            marked = np.flatnonzero(np.bitwise_and(every_flags, flag))
            spans_s[flag] += zip(edges_s[marked], edges_s[marked + 1], strict=True)
    return Stream(runs, noise_mw, spans_s[_OVERLOADED], spans_s[_OFF_TUNE], rate_error)


def _times_s(blocks: list[_Block]) -> tuple[Floats, Floats]:
    """Return when each block arrived, and when it ended by the count of readings."""
    arrivals_s, (rate_hz, *_), _, _, powers_dbm = zip(*blocks, strict=True)
    return np.array(arrivals_s), np.cumsum([*map(len, powers_dbm)]) / rate_hz


def _between_losses(
    blocks: list[_Block], spans_s: Sequence[tuple[float, float]]
) -> list[list[_Block]]:
    """Split a run where readings were lost unannounced, and leave out the block that lost them.

    A busy computer delays some blocks, but a loss delays all that follow. In the reversal, the
    readings themselves cannot tell a loss from another angle.
    """
    arrivals_s, ends_s = _times_s(blocks)
    delays_s = arrivals_s - ends_s
    least_s = np.minimum.accumulate(delays_s[::-1])[::-1]  # of a block and all after it
    clear_s = max(_LEAST_LOSS_S, 3 * float(np.median(delays_s - least_s)))
    lasts = (ends_s < ends_s[-1] - 1) & (np.arange(len(blocks)) < len(blocks) - 5)
    steps = np.flatnonzero((np.diff(least_s, prepend=least_s[0]) > clear_s) & lasts).tolist()
    lost = [n for n in steps if any(start < arrivals_s[n] < end for start, end in spans_s)]
    parts = (blocks[start + 1 : end] for start, end in pairwise([-1, *lost, len(blocks)]))
    return list(filter(None, parts))


def _rate_error(arrivals_s: Floats, ends_s: Floats) -> float:
    """Compare the least delayed blocks of a run's first third and of its last."""
    if not (third := len(ends_s) // 3):
        return 0.0
    delays_s = arrivals_s - ends_s
    early, late = delays_s[:third].argmin(), delays_s[-third:].argmin() - third
    gained_s, passed_s = delays_s[early] - delays_s[late], arrivals_s[late] - arrivals_s[early]
    shows = passed_s > 0 and abs(gained_s) > _SLOWEST_STAMP_S + _WRONG_RATE * passed_s
    return float(gained_s / passed_s) if shows else 0.0
