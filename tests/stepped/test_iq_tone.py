"""A tone's power from I/Q samples, in links that a lab's own class records."""

import numpy as np
import pytest

import hornsounder as hs
from hornsounder.instruments.drivers import DRIVERS
from hornsounder.instruments.sdr import decode
from support.radio import FORMATS, SETUP, Radio, bench_file, encode, path_gain_db

TONE_DB = -23.4
QUIET = {"uncalibrated", "directional"}


@pytest.fixture
def link(sounder, tmp_path, monkeypatch):
    """Record a link. With `beam`, a horn turns, and that gives its gain in dB at each azimuth."""

    def record(*options, count=50_000, format=None, beam=None, edit=None, keys="", **given):
        radio = Radio(**given)
        peak_db = radio.tone_db

        class Receiver:
            def read(self):
                radio.time_s += 0.3
                samples = (edit or np.asarray)(radio.samples(count))
                if format:
                    return decode(encode(samples, format), format, radio.rate_hz)
                return hs.IQ(samples, radio.rate_hz)

        class Table:
            def move_to(self, azimuth_deg, elevation_deg):
                radio.tone_db = peak_db and peak_db + beam(azimuth_deg)

        monkeypatch.setitem(DRIVERS, "radio", Receiver)
        monkeypatch.setitem(DRIVERS, "table", Table)
        turning = 'positioner = { driver = "table", azimuth_limits_deg = [0, 360], settle_s = 0 }'
        bench = bench_file(tmp_path, f"[station.radio]\n{keys}", turning if beam else "")
        done = sounder("scan", tmp_path / "day", "--bench", bench, *SETUP, *options, "--json")
        if not done.out or "flags" not in done.json:
            return done
        return done.json | {"flags": set(done.json["flags"]) - QUIET}

    return record


def horn(*paths):
    """A Gaussian beam of 30°, and paths of (gain in dB, azimuth)."""

    def gain_db(azimuth_deg):
        off_deg = (azimuth_deg - np.array([path[1] for path in paths]) + 180) % 360 - 180
        gains = 10 ** (np.array([path[0] for path in paths]) / 10)
        return 10 * np.log10(gains @ 0.5 ** ((off_deg / 15) ** 2) + 1e-12)

    return gain_db


def reads(found, level_db=TONE_DB):
    return abs(found["path_gain_db"] - path_gain_db(level_db)) < 0.1 and not found["censored"]


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("offset_hz", [-61_700, 5_300])
def test_a_drifting_tone_beside_a_stronger_spur_is_read_in_each_format(link, format, offset_hz):
    found = link(format=format, offset_hz=offset_hz, drift_hz_per_s=4_300)
    assert reads(found)
    assert found["flags"] == set()
    assert found["tone_drift_hz"] == pytest.approx(0.5 * 4_300, abs=150)


@pytest.mark.parametrize(
    "given",
    [
        {"count": 300, "noise_db": -60},
        {"count": 4_099, "noise_db": -50, "edit": np.complex64},
        {"count": 400_000, "drift_hz_per_s": -5_100, "offset_hz": -9e3},  # 8 kHz in one reading
        {"count": 100_000, "drift_hz_per_s": 19e3, "keys": "rbw_hz = 150"},  # over 50 of those
        {"linewidth_hz": 300},
        {"noise_db": -300, "spur_db": None, "linewidth_hz": 0},
        {"keys": "rbw_hz = 300"},
        {"flicker_hz": 20e3},
    ],
    ids=str,
)
def test_the_level_holds_for_any_length_and_any_width_of_the_tone(link, given):
    found = link(**given)
    assert reads(found)
    assert found["flags"] == set()


def test_the_noise_is_the_density_beside_the_tone_and_is_taken_off(link):
    found = link(count=500_000, tone_db=-50.0, linewidth_hz=0, drift_hz_per_s=30, keys="rbw_hz=1e3")
    assert reads(found, -50.0)  # 0.9 dB of its band is noise
    band_db = -37 + 10 * np.log10(2.5 * 1e3 / 250e3)
    assert found["noise_floor_db"] == pytest.approx(path_gain_db(band_db), abs=0.2)


def test_fading_within_a_reading_gives_a_standard_error(link):
    def fade(samples):
        return samples * np.sqrt(1 + 0.5 * np.sin(np.arange(len(samples)) * 2 * np.pi / 25_000))

    found = link(edit=fade, spur_db=None)
    # Eight parts, each a quarter of a cycle, lie 1/π to either side of their mean.
    assert found["standard_error_db"] == pytest.approx(10 * np.log10(1 + 7**-0.5 / np.pi), abs=0.03)
    assert reads(found)
    assert found["flags"] == set()


TWO_PATHS = horn((0, 75), (-4, 255))
BOTH_DB = TONE_DB + 10 * np.log10(1 + 10**-0.4)


@pytest.mark.slow
@pytest.mark.parametrize("other_db", [None, -48])
def test_a_scan_follows_the_tone_through_silence_and_past_a_spur(link, tmp_path, other_db):
    found = link(beam=TWO_PATHS, other_db=other_db, format="cu8", count=25_000)
    assert reads(found, BOTH_DB)
    assert found["flags"] == set()
    assert found["aoa_deg"] == pytest.approx(75, abs=0.5)
    assert sum(file.stat().st_size for file in tmp_path.rglob("day/**/*.*")) < 25 * 5_000


def test_a_tone_that_moves_by_many_filter_widths_between_pointings_is_followed(link):
    found = link(
        beam=TWO_PATHS, drift_hz_per_s=4_000, offset_hz=9e3, keys="rbw_hz = 60", count=20_000
    )
    assert reads(found, BOTH_DB)
    assert found["flags"] == set()


def test_the_limit_of_a_stream_of_one_code_is_that_code(link):
    found = link(format="ci8", tone_db=-55, noise_db=-70, spur_db=None)
    assert found["censored"]
    assert found["path_gain_db"] > path_gain_db(-55)


def test_a_steady_spur_is_not_taken_for_a_weaker_tone(link):
    found = link(beam=TWO_PATHS, tone_db=-55.0, other_db=-48, noise_db=-75, count=10_000)
    assert reads(found, BOTH_DB - TONE_DB - 55)


@pytest.mark.parametrize(
    ("given", "flags"),
    [
        ({"spur_db": None}, set()),
        ({"spur_db": None, "count": 256}, set()),
        ({"flicker_hz": 20e3}, {"spur"}),
        ({"spur_db": None, "other_db": -48, "beam": TWO_PATHS, "count": 20_000}, {"spur"}),
    ],
    ids=["noise", "few samples", "spur at 0 Hz", "spur elsewhere"],
)
def test_no_tone_gives_a_limit(link, given, flags):
    found = link(tone_db=None, **given)
    assert found["censored"]
    assert found["flags"] == {"no-signal", *flags}


@pytest.mark.parametrize("count", [1_000, 50_000])
def test_a_tone_that_is_missed_lies_below_the_limit(link, count):
    found = [link(tone_db=db, count=count) | {"db": db} for db in range(-60, -39, 2)]
    assert {one["censored"] for one in found} == {True, False}
    assert all(one["path_gain_db"] > path_gain_db(one["db"]) for one in found if one["censored"])


@pytest.mark.parametrize(
    ("given", "flag"),
    [
        ({"offset_hz": 0, "drift_hz_per_s": 0}, "spur"),
        ({"offset_hz": -1_900, "drift_hz_per_s": 0}, "tone-hidden"),
        ({"offset_hz": -7e3, "beam": TWO_PATHS, "count": 10_000}, "tone-hidden"),
        ({"offset_hz": 107e3}, "receiver-setting"),
        ({"linewidth_hz": 5e3}, "receiver-setting"),
        ({"format": "cu8", "tone_db": -50, "noise_db": -70, "spur_db": None}, "receiver-setting"),
        ({"other_db": -20}, "second-tone"),
        ({"other_db": -20, "tone_db": None, "beam": TWO_PATHS, "count": 5_000}, "spur"),
        ({"edit": lambda samples: samples.real + 0j}, "second-tone"),
    ],
    ids=lambda value: value if isinstance(value, str) else "-".join(value),
)
def test_a_level_that_may_be_wrong_is_flagged(link, given, flag):
    assert flag in link(**given)["flags"]


def test_a_tone_that_left_0_hz_before_it_was_first_seen_is_flagged(link):
    """The stronger path comes first, while the tone is still under the spur."""

    def beam(azimuth_deg):
        return horn((-6, 210))(azimuth_deg) if azimuth_deg else 0

    found = link(beam=beam, offset_hz=-640, drift_hz_per_s=2_000, count=10_000)
    assert "tone-hidden" in found["flags"]


def test_a_reference_with_the_tone_near_0_hz_is_to_be_redone(link):
    found = link("--reference", "through", offset_hz=2_900, drift_hz_per_s=0)
    assert "tone-hidden" in found["flags"]
    assert found["verdict"] == "redo"


def test_a_jump_in_the_phase_is_noticed_and_leaves_the_level(link):
    found = link(edit=lambda samples: np.delete(samples, slice(21_003, 21_503)), drift_hz_per_s=0)
    assert reads(found)
    assert found["flags"] == {"samples-lost"}


def test_zeros_in_place_of_samples_are_noticed(link):
    found = link(edit=lambda samples: samples * (np.arange(len(samples)) // 5_000 != 3))
    assert "samples-lost" in found["flags"]


@pytest.mark.parametrize("offset_hz", [6e3, 12e3, 31e3, -70e3])
def test_a_lost_byte_that_swaps_i_and_q_is_harmless_or_flagged(link, offset_hz):
    def swap(samples):
        return samples.imag[:-1] + 1j * samples.real[1:]

    found = link(edit=swap, offset_hz=offset_hz, drift_hz_per_s=100)
    assert reads(found) if offset_hz == 6e3 else "second-tone" in found["flags"]


@pytest.mark.parametrize(
    ("given", "words"),
    [({"count": 100}, "128 or more"), ({"keys": "rbw_hz = 5"}, "between 33 and 8281")],
)
def test_too_few_samples_or_a_filter_that_does_not_fit_are_refused(link, given, words):
    done = link(**given)
    assert done.code
    assert words in done.out + done.err
