"""The records that a bench's receiver adds to a spinning horn's capture.

Neither it nor the board knows the other's clock, so the host stamps what comes from each.
"""

import math
import struct
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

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
_LEAST_LOSS_S, _COMPARED_S = 0.002, 4.0  # in which a crystal drifts by less than that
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
    for span_s in reversals_s:
        groups = [part for blocks in groups for part in _around_loss(blocks, *span_s)]
    rate_error = max((_rate_error(*_times_s(blocks)) for blocks in groups), key=abs, default=0.0)
    for blocks in groups:
        _, (rate_hz, *_), noises_dbm, every_flags, powers_dbm = zip(*blocks, strict=True)
        arrivals_s, ends_s = _times_s(blocks)
        edges_s = np.r_[0, ends_s] + np.min(arrivals_s - ends_s)  # by the least delayed block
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


def _around_loss(blocks: list[_Block], start_s: float, end_s: float) -> list[list[_Block]]:
    """Split a run that lost readings unannounced in a reversal, without the blocks that lost them.

    A busy computer delays some blocks, but a loss delays all that follow. In the reversal, the
    readings themselves cannot tell a loss from another angle.
    """
    arrivals_s, ends_s = _times_s(blocks)
    delays_s, begun_s = arrivals_s - ends_s, arrivals_s - np.diff(ends_s, prepend=0)
    before_s = delays_s[(start_s - _COMPARED_S < arrivals_s) & (arrivals_s <= start_s)]
    after_s = delays_s[(end_s <= begun_s) & (begun_s < end_s + _COMPARED_S)]
    if not (count := min(len(before_s), len(after_s))):
        return [blocks]
    # The least of n delays scatters by about 1/n of one's.
    jitter_s = float(np.median(after_s) - after_s.min())
    clear_s = max(_LEAST_LOSS_S, 6 * jitter_s / count)
    if (lost_s := after_s.min() - before_s.min()) < clear_s:
        return [blocks]
    first, last = (
        np.flatnonzero(((delays_s < before_s.min() + more_s) & (begun_s < end_s))[:-1])[-1] + 1
        for more_s in (min(lost_s / 2, clear_s + 2 * jitter_s), lost_s - clear_s / 2)
    )
    if arrivals_s[last] < start_s - 1 or arrivals_s[first] < start_s - _COMPARED_S / 2:
        return [blocks]  # a loss at speed, or a wrong rate, which are each found in their own way
    return list(filter(None, [blocks[:first], blocks[last + 1 :]]))


def _rate_error(arrivals_s: Floats, ends_s: Floats) -> float:
    """Compare the least delayed blocks of a run's first third and of its last."""
    if not (third := len(ends_s) // 3):
        return 0.0
    delays_s = arrivals_s - ends_s
    early, late = delays_s[:third].argmin(), delays_s[-third:].argmin() - third
    gained_s, passed_s = delays_s[early] - delays_s[late], arrivals_s[late] - arrivals_s[early]
    shows = passed_s > 0 and abs(gained_s) > _SLOWEST_STAMP_S + _WRONG_RATE * passed_s
    return float(gained_s / passed_s) if shows else 0.0
