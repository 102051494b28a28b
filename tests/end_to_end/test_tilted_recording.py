"""Recording a link that slides and tilts: what is asked, what is kept, and mishaps."""

import asyncio
import errno
import io
import shutil
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace as replace_struct

from hornsounder.campaign.capture import CaptureWriter, parse_capture, read_capture, signature
from hornsounder.campaign.store import Campaign
from hornsounder.errors import DataError, InputError
from hornsounder.instruments.engineer import TakeBackError
from hornsounder.kinds.spin.recorder import SpinRecorder
from hornsounder.kinds.spin.records import read_samples
from hornsounder.kinds.spin.scan import capture_visits, unpacked
from hornsounder.rig.driver import Rig
from hornsounder_sim.faults import Faults
from support.rigs import awkward, known_rig, record, sim, sim_url

TILTS_DEG = [-16, -6, 4]  # a beamwidth apart, round the wave that SETUP states
SETUP = awkward(arrival_elevation_deg=-6.2)
WAVE = {"path_gain_db": -110, "arrival_elevation_deg": -4.4}
QUICK = {"tilts": 3, "rpm": 300, "seconds": 2.4}


class Operator:
    """Does as asked. `mishaps` are called in place of that, at the prompts of their numbers."""

    def __init__(self, transport, **mishaps):
        self.transport, self.mishaps = transport, mishaps
        self.asked, self.told, self.speeds_rpm = [], [], []

    async def do(self, request):
        self.asked.append(request)
        self.speeds_rpm.append(abs(self.transport.rig.firmware.status()["rpm"]))
        if mishap := self.mishaps.get(f"at_{len(self.asked)}"):
            mishap()

    def tell(self, text):
        self.told.append(text)


def fail(error):
    def mishap(*_):
        raise error

    return mishap


def by_hand(folder, setup=SETUP, *, transport=None, mishaps=None, **options):
    transport = transport or sim(servo=0, **WAVE)
    operator = Operator(transport, **mishaps or {})
    return record(folder, transport, setup, engineer=operator, **QUICK | options), operator


def visits_of(folder):
    return capture_visits(*unpacked(Campaign(folder).inputs(1)))


def reason(link, flag):
    return next(found.reason for found in link.findings if found.flag == flag)


@pytest.fixture(scope="module")
def handmade(tmp_path_factory):
    folder, shown = tmp_path_factory.mktemp("by-hand"), []
    link, operator = by_hand(folder, moved_m=0.4, progress=shown.append)
    return folder, link, operator, shown


def test_without_a_servo_each_tilt_is_asked_for_at_rest_and_the_horn_is_put_back(handmade):
    _, _, operator, _ = handmade
    assert [request.values["tilt_deg"] for request in operator.asked] == [*TILTS_DEG, -2.3]
    assert "-16° (downward)" in operator.asked[0].text
    assert all(
        "stand clear" in r.text and "start of its slide" in r.text for r in operator.asked[:3]
    )
    assert max(operator.speeds_rpm) < 1
    assert operator.transport.rig.world.tilt_deg == -2.3
    assert "40 cm in 0.8 s at each tilt" in operator.told[0]


def test_the_tilts_share_the_seconds_and_one_capture(handmade):
    folder, link, _, _ = handmade
    assert Campaign(folder).ids() == [1]
    assert (link.turns, link.samples_lost, link.setup.moved_m) == (12, 0, 0.4)
    assert link.path_gain_db == pytest.approx(-110, abs=0.15)
    arrays = Campaign(folder).arrays(1)
    assert arrays["turn_tilt_deg"].values.tolist() == np.repeat(TILTS_DEG, 4).tolist()
    assert arrays["turn_power_mw"].values.mean(axis=1).argmax() in range(4, 8)


def test_the_slide_is_paced_from_its_start_to_its_end_at_each_tilt(handmade):
    shown = handmade[3]
    shares = np.array([np.nan if now.slid_share is None else now.slid_share for now in shown])
    starts = np.flatnonzero(np.isnan(shares[:-1]) & ~np.isnan(shares[1:])) + 1
    assert len(starts) == 3
    for sweep, part in enumerate(np.split(np.array(shown), starts)[1:]):
        for now in (now for now in part if now.slid_share is not None):
            turns = now.done - 4 * sweep
            assert turns - 0.2 <= 4 * now.slid_share <= turns + 1.2
            assert f"{40 * now.slid_share:.0f} of 40 cm" in now.text
    assert "start of its slide" in shown[0].text
    assert shown[0].total == 12


def test_a_sample_keeps_its_tilt_wherever_the_capture_is_cut_or_damaged(handmade):
    data = Campaign(handmade[0]).capture_path(1).read_bytes()
    whole = read_samples(parse_capture(data, "whole"))
    tilt_at = {t: n for n, sweep in enumerate(whole.sweeps) for t in sweep.samples["time_us"]}
    for at in range(2500, len(data) - 3000, 701):
        for broken in (data[:at], data[:at] + bytes(9000) + data[at + 9000 :]):
            capture = read_samples(parse_capture(broken, "broken"))
            for sweep in capture.sweeps:
                tilts = [tilt_at[time_us] for time_us in sweep.samples["time_us"]]
                assert (sweep.samples["flags"] >> 4).tolist() == tilts
                assert len(set(tilts)) <= 1


def test_a_cut_capture_says_which_tilt_it_lacks(handmade, tmp_path):
    campaign = Campaign(shutil.copytree(handmade[0], tmp_path / "copy"))
    data = campaign.capture_path(1).read_bytes()
    campaign.capture_path(1).write_bytes(data[: len(data) * 2 // 3])
    assert reason(campaign.link(1), "tilts-missing").endswith("the link lacks 4°.")
    campaign.capture_path(1).write_bytes(data[:2000])
    assert (campaign.link(1).verdict, campaign.link(1).path_gain_db) == ("redo", None)
    assert "cannot-compute" not in campaign.link(1).flags
    assert campaign.turn_power_mw(1).shape == (0, 360)


def test_the_tilt_of_a_tilted_link_cannot_be_corrected_but_its_slide_can(
    handmade, sounder, tmp_path
):
    folder = shutil.copytree(handmade[0], tmp_path / "copy")
    refused = sounder("correct", folder, 1, "--rx-tilt-deg", 3)
    assert (refused.code, "-16°, -6° and 4°" in refused.err) == (2, True)
    assert sounder("correct", folder, 1, "--moved-m", 0, "--json").json["moved_m"] == 0
    assert sounder("correct", folder, 1, "--moved-m", 50).code == 2


def test_an_earlier_release_refuses_the_capture_even_without_its_signature(handmade, monkeypatch):
    data = Campaign(handmade[0]).capture_path(1).read_bytes()
    monkeypatch.setattr("hornsounder.campaign.capture.VERSION", 2)
    for copy in (data, bytes(8) + data[8:]):
        with pytest.raises(DataError, match="format version 3"):
            parse_capture(copy, "tilted")


def test_a_resumed_capture_of_version_2_stays_one(tmp_path):
    stored = Path(__file__).parents[1] / "fixtures/version-2/scans/campaign"
    campaign = Campaign(shutil.copytree(stored, tmp_path / "old"))
    before = len(read_capture(campaign.capture_path(2)).records)
    with campaign.reopen(2) as writer:
        writer.close()
    after = read_capture(campaign.capture_path(2))
    assert campaign.capture_path(2).read_bytes().startswith(signature(2))
    assert (after.header.version, after.damaged_bytes, len(after.records)) == (2, 0, before + 1)


def test_a_link_of_version_2_stood_still_and_can_be_corrected(tmp_path):
    stored = Path(__file__).parents[1] / "fixtures/version-2/campaign"
    campaign = Campaign(shutil.copytree(stored, tmp_path / "old"))
    assert vars(campaign.header(1).setup)["moved_m"] == 0
    assert campaign.correct(1, moved_m=0.3).as_dict()["moved_m"] == 0.3


def test_with_nobody_to_prompt_nothing_is_recorded(tmp_path, sounder, monkeypatch):
    with pytest.raises(InputError, match="no tilt servo"):
        record(tmp_path, sim(servo=0), SETUP, **QUICK)
    monkeypatch.setattr("sys.stdin", io.StringIO(""))
    argv = "--rig", sim_url(servo=0), "--distance-m", 20, "--tilts", 3
    outcome = sounder("acquire", tmp_path, *argv)
    assert (outcome.code, "back to" in outcome.err, Campaign(tmp_path).ids()) == (2, False, [])


@pytest.mark.slow
def test_the_terminal_prompts_and_paces_and_an_unanswered_last_prompt_costs_nothing(
    tmp_path, sounder, monkeypatch
):
    monkeypatch.setattr("sys.stdin", io.StringIO("\nback\n\n\n"))
    argv = "--distance-m 20 --path los --tilts 3 --moved-m 0.3 --rpm 300 --seconds 2.4"
    outcome = sounder(
        "acquire", tmp_path, "--rig", sim_url(servo=0, **WAVE), *argv.split(), "--json"
    )
    assert (outcome.code, outcome.json["turns"], outcome.json["moved_m"]) == (0, 12, 0.3)
    assert outcome.err.index("30 cm in 0.8 s") < outcome.err.index("[1 of 3] Tilt the horn to -10°")
    assert outcome.err.count("Start sliding now.") == 3
    assert "Wait for the horn to stop. Tilt the horn back to 0° (level)" in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize("error", [asyncio.CancelledError, InputError("The input ended.")])
def test_an_interruption_between_tilts_keeps_those_recorded(tmp_path, error):
    transport = sim(servo=0, **WAVE)
    operator = Operator(transport, at_2=fail(TakeBackError), at_4=fail(error))
    try:
        record(tmp_path, transport, SETUP, engineer=operator, **QUICK)
    except asyncio.CancelledError:
        assert error is asyncio.CancelledError
    link = Campaign(tmp_path).link(1)
    assert (link.turns, link.samples_lost, "unfinished" in link.flags) == (8, 0, True)
    assert reason(link, "tilts-missing").endswith("lacks 4°.")
    assert "back to -2.3°" in operator.told[-1]
    assert Campaign(tmp_path).capture(1).close.outcome == "interrupted"


@pytest.mark.slow
@pytest.mark.parametrize("faults", [Faults(reboot=0.1), Faults(converter=0.1), None])
def test_a_rig_that_fails_at_the_second_tilt_keeps_the_first(tmp_path, faults):
    transport = sim(servo=0, **WAVE)

    def break_down():
        if faults:
            vars(transport.rig.faults).update(vars(faults))
        else:  # its cable is pulled
            transport.send = lambda _: None

    link, operator = by_hand(tmp_path, transport=transport, mishaps={"at_2": break_down})
    assert (link.turns, "unfinished" in link.flags) == (4, True)
    assert reason(link, "tilts-missing").endswith("lacks -6° and 4°.")
    assert (len(operator.asked), "back to -2.3°" in operator.told[-1]) == (2, True)


def test_a_full_disk_at_the_second_tilt_keeps_the_first(tmp_path, monkeypatch):
    def fill():
        monkeypatch.setattr(CaptureWriter, "_write", fail(OSError(errno.ENOSPC, "No space left")))

    with pytest.raises(DataError, match="No space left"):
        by_hand(tmp_path, mishaps={"at_2": fill})
    monkeypatch.undo()
    link = Campaign(tmp_path).link(1)
    assert (link.turns, {"unfinished", "tilts-missing"} <= set(link.flags)) == (4, True)


@pytest.mark.slow
@pytest.mark.parametrize("rpm", [120, -300, 47])
def test_a_servo_interleaves_the_tilts_and_every_clean_turn_counts(tmp_path, rpm):
    link = record(tmp_path, sim(**WAVE), SETUP, tilts=3, rpm=rpm, seconds=30 * 60 / abs(rpm))
    visits, samples = visits_of(tmp_path), Campaign(tmp_path).capture(1).samples
    assert sorted({visit.tilt_deg for visit in visits}) == TILTS_DEG
    assert len(visits) > 6
    assert all(visit.by_servo for visit in visits)
    assert (np.diff([visit.scan.time_s[0] for visit in visits]) > 0).all()
    assert link.turns == len(set(samples["turn"][samples["flags"] & 8 == 0]) - {30})
    assert link.path_gain_db == pytest.approx(-110, abs=0.15)
    assert link.flags == []


@pytest.mark.slow
@pytest.mark.parametrize("servo", [0, 1])
def test_a_wave_that_only_an_outer_tilt_finds_strong_does_not_clip(tmp_path, servo):
    transport = sim(servo=servo, path_gain_db=-116, arrival_elevation_deg=12.7)
    options = {"tilts": 5, "rpm": 120, "seconds": 20, "calibration": known_rig(transport)}
    link, _ = by_hand(tmp_path, transport=transport, **options)
    assert set(Campaign(tmp_path).capture(1).samples["gain"]) == {0, 1}
    assert not {"clipped", "briefly-clipped", "tilts-missing"} & set(link.flags)
    assert ("gain-stepped" in link.flags) == bool(servo)
    assert link.path_gain_db == pytest.approx(-116, abs=0.15)


@pytest.mark.parametrize("servo", [0, 1])
def test_one_tilt_is_an_ordinary_link_with_the_horn_aimed(tmp_path, servo):
    transport = sim(servo=servo, path_gain_db=-110, arrival_elevation_deg=-14)
    link, _ = by_hand(tmp_path, awkward(arrival_elevation_deg=-14), transport=transport, tilts=1)
    assert (link.setup.rx_tilt_deg, link.flags) == (-14, [])
    assert link.path_gain_db == pytest.approx(-110, abs=0.05)


def test_a_link_ended_before_its_slide_is_unfinished(tmp_path):
    options = {"moved_m": 0.4, "rpm": 300, "watch": lambda status, _: status.turns > 4}
    assert "slide" in reason(record(tmp_path, sim(**WAVE), SETUP, **options), "unfinished")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        *(({"tilts": bad}, "whole number from 1 to 9") for bad in (0, -3, 10, 2.5, True, "3", [5])),
        ({"moved_m": 50}, "from 0 to 5"),
        ({"tilts": 3, "seconds": 4}, "too few for 3 tilts"),
        ({"tilts": 3, "transmitter_off": True}, "Leave out"),
        ({"moved_m": 0.5, "transmitter_off": True}, "Leave out"),
    ],
)
def test_what_cannot_be_recorded_is_refused_first(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        record(tmp_path, sim(), SETUP, **options)
    assert Campaign(tmp_path).ids() == []


@pytest.mark.slow
@pytest.mark.parametrize(("tilts", "rpm"), [(2, 120), (3, 300), (5, 120)])
def test_the_seconds_that_a_refusal_names_are_enough(tmp_path, tilts, rpm):
    with pytest.raises(InputError, match="Record for") as refusal:
        record(tmp_path, sim(), SETUP, tilts=tilts, rpm=rpm, seconds=1)
    seconds = int(str(refusal.value).partition("Record for ")[2].split()[0])
    link = record(tmp_path, sim(**WAVE), SETUP, tilts=tilts, rpm=rpm, seconds=seconds)
    turns = np.unique(Campaign(tmp_path).arrays(1)["turn_tilt_deg"].values, return_counts=True)[1]
    assert (len(turns), turns.min() >= 3, "too-few-turns" in link.flags) == (tilts, True, False)


@pytest.mark.parametrize("options", [{"moved_m": 0.5}, {"tilts": 3}])
def test_a_target_error_is_refused_where_it_would_cut_a_link_short(options):
    with pytest.raises(InputError, match="target-error-db"):
        SpinRecorder(Rig(sim()), target_error_db=0.2, **options)


def narrow_recorder(**options):
    rig = Rig(sim())
    rig.identity = replace_struct(asyncio.run(rig.hello()), tilt_limits_deg=(-25.0, 12.0))
    return SpinRecorder(rig, **options)


def test_tilts_move_together_to_stay_within_the_servo_and_a_wave_beyond_them_is_foreseen():
    recorder = narrow_recorder(tilts=3)
    for wave_deg, tilts_deg, flags in [
        (-13, [-23, -13, -3], []),
        (9, [-8, 2, 12], []),
        (-31, [-25, -15, -5], ["elevation-beam-edge"]),
    ]:
        setup = awkward(arrival_elevation_deg=wave_deg)
        assert recorder.plan(setup).tilts_deg == tilts_deg
        assert [found.flag for found in recorder.foreseen(setup)] == list(flags)
    with pytest.raises(InputError, match="from -25° to 12°, and these tilts span 40°"):
        narrow_recorder(tilts=5).foreseen(SETUP)
    with pytest.raises(InputError, match="from -25° to 12°, and not to -30°"):
        narrow_recorder().foreseen(awkward(rx_tilt_deg=-30))
