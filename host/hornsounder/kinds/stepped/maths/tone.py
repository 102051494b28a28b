"""Following a drifting tone through a spectrum analyser's traces.

Where the tone is too weak to be seen, its frequency is interpolated in time between the traces
that show it: taking the highest point would read noise.
"""

import numpy as np

from hornsounder.core.readings import Trace
from hornsounder.core.units import Floats

_SEEN = 10.0  # a peak this far above the noise shows where the tone is
_JUMP_RBW, _DRIFT_RBW_PER_S = 3.0, 0.1  # a peak that moves more than this is another signal


def follow(
    traces: list[Trace], time_s: Floats, jump_hz: float = 0.0, drift_hz_per_s: float = 0.0
) -> tuple[Floats, int]:
    """Return the tone's frequency in each trace, and how many hold a stronger signal elsewhere.

    The tone is the strongest peak of all. It is followed from there, forward and back in time. It
    may move by a few filter widths, and by `jump_hz` and `drift_hz_per_s` more.
    """
    peaks = [trace.peak() for trace in traces]
    first = int(np.argmax([ratio for _, ratio in peaks]))
    seen, others = {first: peaks[first][0]}, 0
    for way in (range(first + 1, len(traces)), range(first - 1, -1, -1)):
        last = first
        for n in way:
            freq_hz, ratio = peaks[n]
            near_hz = jump_hz + _JUMP_RBW * traces[n].rbw_hz
            pace_hz_per_s = drift_hz_per_s + _DRIFT_RBW_PER_S * traces[n].rbw_hz
            reach_hz = near_hz + pace_hz_per_s * abs(time_s[n] - time_s[last])
            if ratio > _SEEN and abs(freq_hz - seen[last]) > reach_hz:
                others += 1
                freq_hz, ratio = traces[n].peak(seen[last], near_hz)
            if ratio > _SEEN:
                seen[n], last = freq_hz, n
    order = sorted(seen)
    return np.interp(time_s, time_s[order], [seen[n] for n in order]), others
