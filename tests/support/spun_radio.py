"""The closed-form SDR behind a spinning horn, and what a follower makes of its stream."""

from dataclasses import dataclass, replace

import numpy as np

from hornsounder.core.readings import IQ
from hornsounder.kinds.spin.maths.iq_powers import ToneFollower
from support.radio import FULL_SCALE_DBM, Radio


@dataclass
class Horn:
    """A Gaussian lobe of 10° that peaks at `first_s`, over an even level."""

    rpm: float = 300.0
    first_s: float = 0.1234
    between_db: float = -30.0

    def __call__(self, time_s):
        off_deg = (6 * self.rpm * (time_s - self.first_s) + 180) % 360 - 180
        return 0.5 ** ((off_deg / 5) ** 2) + 10 ** (self.between_db / 10)


def spun(seconds, gain=Horn(), **radio):  # noqa: B008
    """Return the samples of a radio whose tone has the power `gain(time_s)` times its own."""
    whole = Radio(**{"rate_hz": 100e3, "offset_hz": 12_345.6, "noise_db": -50.0} | radio)
    count = round(seconds * whole.rate_hz)
    tone = replace(whole, noise_db=-300.0, spur_db=None, other_db=None).samples(count)
    rest = replace(whole, tone_db=None, seed=whole.seed + 1).samples(count)
    return IQ(tone * np.sqrt(gain(np.arange(count) / whole.rate_hz)) + rest, whole.rate_hz)


def cut(iq, length=4_321):
    return [
        replace(iq, samples=iq.samples[n : n + length]) for n in range(0, len(iq.samples), length)
    ]


class Followed:
    """Readings in units of full scale, at the times that `held_s` gives them."""

    def __init__(self, blocks):
        follower, given_s = ToneFollower({"full_scale_dbm": FULL_SCALE_DBM}), 0.0
        self.blocks, rows = [], []
        for iq in blocks:
            given_s += len(iq.samples) / iq.rate_hz
            if (block := follower.powers(iq)) is not None:
                ago_s = (np.arange(len(block.power_dbm))[::-1] + 0.5) / block.rate_hz
                levels = (block.power_dbm, block.noise_dbm)
                rows.append(
                    np.broadcast_arrays(
                        given_s - follower.held_s - ago_s,
                        *(10 ** ((level - FULL_SCALE_DBM) / 10) for level in levels),
                        block.off_tune,
                        block.overloaded,
                    )
                )
                self.blocks.append(block)
        self.time_s, self.power, self.noise, off_tune, overloaded = np.hstack(rows)
        self.tone = self.power - self.noise
        self.off_tune_s, self.overloaded_s = self.time_s[off_tune > 0], self.time_s[overloaded > 0]

    def error_db(self, level_db, gain=Horn()):  # noqa: B008
        return 10 * np.log10(self.tone.mean() / gain(self.time_s).mean()) - level_db
