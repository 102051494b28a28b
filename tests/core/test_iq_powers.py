"""A stream of I/Q from behind a spinning horn, as powers."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from hornsounder.core.powers import Powers
from hornsounder.core.readings import IQ
from hornsounder.core.units import to_db
from hornsounder.errors import RigError
from hornsounder.instruments.sdr import decode
from hornsounder.kinds.spin.bench_records import powers_record, read_stream
from hornsounder.kinds.spin.maths.iq_powers import ToneFollower
from hornsounder.kinds.stepped.iq_levels import pack_tone
from support.radio import FULL_SCALE_DBM, Radio, encode
from support.spun_radio import Followed, Horn, cut, spun


@pytest.mark.parametrize(
    ("horn", "radio"),
    [
        (Horn(300, 0.02), {}),
        (Horn(30, 1.9), {}),
        (Horn(30, 0.4), {"rate_hz": 250e3, "offset_hz": -9e3, "drift_hz_per_s": -15e3}),
        (Horn(), {"linewidth_hz": 100}),
        (Horn(), {"other_db": -20, "other_hz": -21e3}),
        (Horn(), {"rate_hz": 32e3, "offset_hz": 6e3, "drift_hz_per_s": 300}),
        (Horn(120, between_db=0), {}),
    ],
    ids=["early", "late", "fast drift", "phase noise", "a stronger spur", "slowest", "all round"],
)
def test_the_mean_power_holds_from_the_first_turn(horn, radio):
    found = Followed(cut(spun(4.3, horn, tone_db=-36.7, **radio)))
    assert found.time_s[0] < 0.002
    assert abs(found.error_db(-36.7, horn)) < 0.05
    assert not len(found.off_tune_s)


def test_a_tone_that_sinks_into_the_noise_is_still_measured_between_its_bursts():
    horn = Horn(30, 0.7, between_db=-18)
    found = Followed(cut(spun(7, horn, tone_db=-48, drift_hz_per_s=2_500)))
    between = (horn(found.time_s) < 0.02) & (found.time_s > 0.7) & (found.time_s < 6.7)
    assert 10 * np.log10(found.tone[between].mean()) == pytest.approx(-48 - 18, abs=0.3)


def test_the_scale_is_that_of_a_stepped_reading():
    radio = {"rate_hz": 240e3, "tone_db": -17.3, "linewidth_hz": 0, "drift_hz_per_s": 0}
    stepped = pack_tone(spun(0.2, np.ones_like, **radio), {"full_scale_dbm": FULL_SCALE_DBM})
    found = Followed(cut(spun(1, **radio)))
    assert abs(found.error_db(stepped.power_dbm - FULL_SCALE_DBM)) < 0.02


@pytest.mark.parametrize("rate_hz", [61_440, 1_024_001.5])
@pytest.mark.slow
def test_each_reading_has_its_time_and_the_lobe_its_height(rate_hz):
    found = Followed(cut(spun(0.8, rate_hz=rate_hz, tone_db=-10), 7_919))
    assert np.diff(found.time_s) == pytest.approx(1 / found.blocks[0].rate_hz, rel=1e-9)
    assert found.blocks[0].rate_hz == pytest.approx(2000, rel=0.05)
    near = np.abs(found.time_s - 0.5234) < 0.0025
    curve, slope, level = np.polyfit(found.time_s[near] - 0.5234, np.log(found.tone[near]), 2)
    assert abs(slope / curve / 2) < 10e-6
    assert 10 * np.log10(np.exp(level)) == pytest.approx(-10, abs=0.04)


def test_the_length_of_the_blocks_changes_nothing_even_if_one_array_holds_them_all():
    def reusing(blocks):
        array = np.empty(31, np.complex64)
        for block in blocks[:-1]:
            array[:] = block.samples
            yield replace(block, samples=array)

    iq = spun(0.75)
    whole, tiny = Followed([iq]), Followed(reusing(cut(iq, 31)))
    assert len(whole.power) > 1_000
    assert tiny.power == pytest.approx(whole.power, rel=1e-9)
    assert tiny.time_s == pytest.approx(whole.time_s, abs=1e-12)


@pytest.mark.parametrize("radio", [{}, {"other_db": -52, "other_hz": -21e3}, {"flicker_hz": 2e4}])
def test_noise_and_spurs_alone_give_no_tone_and_no_doubt(radio):
    found = Followed(cut(spun(6, tone_db=None, **radio)))
    assert found.time_s[-1] > 3.5
    assert abs(found.tone.mean()) < 0.01 * found.noise.mean() < 0.01 * 10**-6
    assert not len(found.off_tune_s)


def test_the_noise_beside_a_tone_is_what_remains_when_it_is_switched_off():
    found = Followed(cut(spun(7.5, lambda t: Horn()(t) * (t < 0.5), tone_db=-45, drift_hz_per_s=0)))
    after = found.time_s > 0.6
    assert found.noise[after].mean() == pytest.approx(found.power[after].mean(), rel=0.025)


@pytest.mark.slow
def test_a_faint_tone_is_not_raised_by_being_chosen():
    found = Followed(cut(spun(10, tone_db=-58)))  # 7 dB above the noise at its peak
    assert abs(found.error_db(-58)) < 0.5
    assert not len(found.off_tune_s)


@pytest.mark.parametrize(
    ("gain", "radio", "from_s"),
    [
        (Horn(), {"offset_hz": 0, "drift_hz_per_s": 0}, 0),
        (Horn(30, 0.7), {"offset_hz": 0, "drift_hz_per_s": 0, "spur_db": None}, 0),
        (Horn(), {"offset_hz": -7_000}, 1.7),
        (Horn(), {"offset_hz": 30e3}, 1.9),
        (Horn(), {"other_db": -45, "other_hz": 20e3}, 2.0),
        (Horn(), {"image_db": -10, "offset_hz": 20e3}, 0),
        (Horn(), {"linewidth_hz": 2_000}, 0),
        (lambda t: Horn()(t) * (t > 3), {}, 0.7),
        (lambda t: Horn()(t) * (t < 0.2), {}, 5),
        (np.ones_like, {"drift_hz_per_s": 0, "linewidth_hz": 0}, 0),
    ],
    ids=["0 Hz", "no spur", "to 0 Hz", "edge", "spur", "image", "wide", "late", "gone", "steady"],
)
def test_a_tone_that_cannot_be_measured_is_off_tune(gain, radio, from_s):
    found = Followed(cut(spun(from_s + 3.2, gain, **radio)))
    assert from_s < found.off_tune_s.min() < from_s + 1.6


def test_the_doubt_about_a_late_tone_spares_the_turns_that_follow():
    found = Followed(cut(spun(4, lambda t: Horn()(t) * (t > 3))))
    assert found.off_tune_s.max() < 1.1 < 3.5 < found.time_s[-1]


def test_a_jump_is_followed_and_flagged():
    before, after = spun(1), spun(1, offset_hz=-25e3)
    found = Followed(cut(before) + cut(after))
    assert 0.9 < found.off_tune_s.min() < found.off_tune_s.max() < 1.3
    later = found.time_s > 1.2
    assert found.tone[later].mean() == pytest.approx(
        10**-2.34 * Horn()(found.time_s[later]).mean(), rel=0.01
    )


def test_clipping_marks_the_readings_that_it_touched():
    blocks = cut(spun(1.5), 1_000)
    blocks[72] = replace(blocks[72], clipped=True)
    marked_s = Followed(blocks).overloaded_s
    assert 0.5 < marked_s.min() < 0.72 < 0.73 < marked_s.max() < 0.95


@pytest.mark.parametrize("fault", ["said", "some zeros", "all zeros"])
def test_a_block_with_a_gap_is_left_out_and_ends_the_run(fault):
    blocks = cut(spun(1.5), 4_000)
    blocks[17] = replace(blocks[17], samples_lost=fault == "said")
    blocks[17].samples[: {"said": 0, "some zeros": 100, "all zeros": 4_000}[fault]] = 0
    found = Followed(blocks)
    (gap,) = np.flatnonzero(np.diff(found.time_s) > 0.001)
    assert found.time_s[gap : gap + 2] == pytest.approx([0.6505, 0.721])
    counts = np.cumsum([0, *(len(block.power_dbm) for block in found.blocks)])
    assert [n for n, block in zip(counts, found.blocks, strict=False) if block.after_gap] == [
        gap + 1
    ]
    assert abs(found.error_db(-23.4)) < 0.05


def test_the_first_readings_after_a_gap_do_not_wait_for_a_tone():
    follower, (lost, *rest) = ToneFollower({}), cut(spun(0.12, tone_db=None), 6_000)
    assert follower.powers(replace(lost, samples_lost=True)) is None
    assert follower.powers(rest[0]).after_gap


def coarse():
    radio = Radio(tone_db=None, spur_db=None, noise_db=-50)
    return [decode(encode(radio.samples(20_000), "cu8"), "cu8", radio.rate_hz)]


@pytest.mark.parametrize(
    ("blocks", "words"),
    [
        (lambda: [spun(0.1, rate_hz=24e3)], "32,000 or more"),
        (lambda: [spun(0.1), spun(0.1, rate_hz=90e3)], "one fixed rate"),
        (lambda: [IQ(np.zeros(50_000, complex), 5e4)] * 6, "zeros in their place"),
        (coarse, "Raise the SDR's gain"),
    ],
)
def test_a_stream_that_cannot_serve_is_refused(blocks, words):
    with pytest.raises(RigError, match=words):
        Followed(blocks())


def test_a_capture_s_blocks_each_lose_their_own_noise():
    noises_mw, tone_mw = [3e-12, 3e-12, 11e-12], 2.7e-12
    blocks = [
        Powers(np.full(count, to_db(tone_mw + noise_mw)), 2e3, noise_dbm=to_db(noise_mw))
        for count, noise_mw in zip([100, 100, 900], noises_mw, strict=True)
    ]
    records = [powers_record(n, 7.0 + n, block) for n, block in enumerate(blocks)]
    stream = read_stream(SimpleNamespace(payloads=lambda _: records))
    assert (stream.runs[0].power_mw - stream.noise_mw) / tone_mw == pytest.approx(1, rel=1e-4)
