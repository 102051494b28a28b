"""sounder survey and sounder correct, as an operator or a script runs them."""

import json
import math
import os
import subprocess
import time

import pytest

from hornsounder.campaign.store import Campaign
from support.rigs import sim_url
from support.surveys import (
    QUICK,
    THIRTY_NAMES,
    THIRTY_STOPS,
    ideal_calibration,
    read_until,
    survey_process,
)

FREE_SPACE = sim_url(scene="free-space")


@pytest.fixture
def thirty(tmp_path):
    (tmp_path / "street.toml").write_text(THIRTY_STOPS)
    return tmp_path / "day", "--route", tmp_path / "street.toml", *QUICK, "--json"


@pytest.fixture
def five(tmp_path):
    rows = "".join(f"s{n},{120 + 3 * n},{160 + 4 * n},2.2\n" for n in range(5))
    (tmp_path / "five.csv").write_text(f"stop,east_m,north_m,height_m\n{rows}")
    route = ("--route", tmp_path / "five.csv")
    return tmp_path / "day", *route, "--rig", FREE_SPACE, *QUICK, "--no-page", "--json"


@pytest.fixture
def terminal():
    """Both ends of a pseudo-terminal."""
    if os.name == "nt":
        pytest.skip("needs a pseudo-terminal")
    keyboard, stdin = os.openpty()
    yield keyboard, stdin
    os.close(keyboard)
    os.close(stdin)


def kill_while_recording(process, campaign_path, link_id):
    pattern = f"captures/{link_id:06d}*.hscap"
    while sum(path.stat().st_size for path in campaign_path.glob(pattern)) < 3000:
        assert process.poll() is None
        time.sleep(0.005)
    process.kill()
    process.wait()


@pytest.mark.slow
def test_thirty_stops_at_a_terminal_with_a_kill_half_way(thirty, terminal):
    keyboard, stdin = terminal

    def record(process, names):
        for name in names:
            read_until(process, f"Next: stop {name},")
            os.write(keyboard, b"\r")

    with survey_process(*thirty, "--rig", sim_url(speed=20), "--no-page", stdin=stdin) as process:
        record(process, THIRTY_NAMES[:16])
        kill_while_recording(process, thirty[0], 16)
    with survey_process(*thirty, "--rig", sim_url(), "--no-page", stdin=stdin) as process:
        done = int(read_until(process, "of 30 stops done").split()[2])
        assert done >= 15
        record(process, THIRTY_NAMES[done:])
        assert "corner-diffraction" in read_until(process, "30 of 30 stops done")
        os.write(keyboard, b"q")
        links = json.loads(process.communicate()[0])
    assert [link["stop"] for link in links] == THIRTY_NAMES
    assert {link["turns"] for link in links} == {5}


@pytest.mark.slow
def test_unattended_it_resumes_after_a_kill_and_then_has_nothing_to_do(thirty, sounder):
    command = (*thirty, "--auto", "--page", "127.0.0.1:0")
    with survey_process(*command, "--rig", "sim://?speed=30") as process:
        read_until(process, "link 14:")
        kill_while_recording(process, thirty[0], 15)
    assert 14 <= len(Campaign(thirty[0]).links()) < 30
    resumed = sounder("survey", *command, "--rig", "sim://")
    assert resumed.code == 0
    assert [link["stop"] for link in resumed.json] == THIRTY_NAMES
    assert not any("unfinished" in link["flags"] for link in resumed.json)
    thirty[2].unlink()  # the campaign has its own copy
    again = sounder("survey", thirty[0], "--rig", "sim://", "--auto", "--no-page", "--json")
    assert again.json == resumed.json == sounder("links", thirty[0], "--json").json


def test_keys_at_a_terminal(five, terminal):
    keyboard, stdin = terminal
    with survey_process(*five, stdin=stdin) as process:
        read_until(process, "Next: stop s0")
        for keys, expected in [
            (b"\x1b[A", None),  # an arrow ends in A, which is also a key
            (b"a1,234\r", "could be 1.234 or 1234"),
            (b"a13\x7f2,5\r", "The attenuator is now 12.5 dB"),
            (b"\r", "Next: stop s1"),
            ("nbus, café\r".encode(), "Noted on stop s0"),
            (b"r", "Next: stop s1"),
            (b"S", "Stop s1 is skipped"),
            (b"gs4\r", "Next: stop s4"),
        ]:
            os.write(keyboard, keys)
            if expected:
                read_until(process, expected)
        os.write(keyboard, b"q")
        [link] = json.loads(process.communicate()[0])
    assert (link["id"], link["tx_attenuation_db"], link["notes"]) == (2, 12.5, ["bus, café"])


@pytest.mark.slow
def test_a_terminal_asks_once_about_the_path_and_previews_a_change(five, terminal):
    keyboard, stdin = terminal
    with survey_process(*five, stdin=stdin) as process:
        read_until(process, "Is this route in line of sight?")
        for keys, expected in [
            (b"\r", "Next: stop s1"),
            (b"l", "The path is now line of sight"),
            (b"\x1b[2~\x1b[3~\x1b[6~\r", "Next: stop s2"),  # Insert, Delete and Page Down
            (b"m\rs0\r", "Link 2 replaces link 1 at stop s0"),
            (b"\r", "Nothing was changed"),
            (b"m\rs3\ry\r", "Next: stop s4"),
            (b"e1\rwet radome\ry\r", "Next: stop"),
            (b"k1-2\r10\r\r\r\r\r\r\ry\r", "The attenuator is now 10 dB"),
            (b"z25\r", "heading is now 25"),
            (b"o\r", "Switch the transmitter on again"),
        ]:
            os.write(keyboard, keys)
            read_until(process, expected)
        os.write(keyboard, b"q")
        out, err = process.communicate()
    assert "Is this route" not in err
    assert [(link["stop"], link["excluded"], link["path"]) for link in json.loads(out)] == [
        ("s0", "wet radome", "los"),
        ("s3", None, "los"),
    ]


@pytest.mark.slow
def test_a_terminal_questions_edits_and_removes_an_added_stop(five, terminal):
    keyboard, stdin = terminal
    with survey_process(*five, stdin=stdin) as process:
        read_until(process, "Next: stop s0")
        for keys, expected in [
            (b"+2070\r\r\r", "Check its distance"),
            (b"y\r", "Next: stop extra-1, 2070.0 m"),
            (b"=\r207\r\r\ry\r", "Next: stop extra-1, 207.0 m"),
            (b"ws3\rgate\r", "Noted on stop s3"),
            (b"-\ry\r", "Stop extra-1 is removed"),
        ]:
            os.write(keyboard, keys)
            read_until(process, expected)


def test_a_script_can_exclude_and_restore_and_is_asked_nothing(five):
    with survey_process(*five, stdin=subprocess.PIPE) as process:
        out, err = process.communicate("\n\ne 1-2\nrain\nu 2\n")
    assert [link["excluded"] for link in json.loads(out)] == ["rain", None]
    assert "?" not in err.replace("? these keys", "")


@pytest.mark.slow
def test_unattended_a_second_run_warns_of_the_heading_and_keeps_the_rest(five, sounder, tmp_path):
    ideal_calibration().save(tmp_path / "rig.json")
    first = ("--calibration", tmp_path / "rig.json", "--path", "los", "--sight", "s0")
    with survey_process(
        *five, *first, "--rig", f"{FREE_SPACE}&heading_deg=40", stdin=subprocess.PIPE
    ) as process:
        process.communicate("\n")
    second = sounder("survey", *five, "--auto", "--rig", f"{FREE_SPACE}&heading_deg=100")
    assert "Warning: The heading of 40" in second.err
    assert [link["flags"] for link in second.json] == [[]] + [["off-bearing"]] * 4


def test_the_route_options_reach_every_link(five, sounder):
    options = {
        **{"path": "blocked", "arrival_elevation_deg": 2, "tx_antenna": "horn", "tx_tilt_deg": -1},
        **{"rx_tilt_deg": 3, "heading_deg": 20, "tx_attenuation_db": 10, "tx_height_m": 4},
    }
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    more = (
        "--moves",
        "rx",
        "--route-name",
        "quay",
        "--target-error-db",
        0.5,
        "--model",
        "close-in",
    )
    links = sounder("survey", *five, "--auto", *flags, *more).json
    assert [{name: link[name] for name in options} for link in links] == [options] * 5
    back_deg = pytest.approx(180 + math.degrees(math.atan2(3, 4)))
    assert [(link["route"], link["bearing_deg"]) for link in links] == [("quay", back_deg)] * 5
    amended = sounder(
        "survey", *five, "--auto", *more, "--tx-height-m", 6, "--path", "los", "--amend"
    )
    assert {(link["tx_height_m"], link["path"]) for link in amended.json} == {(6, "los")}
    assert amended.json[0]["distance_m"] == pytest.approx(math.hypot(200, 3.8))


@pytest.mark.slow
def test_piped_keys_stop_at_a_value_that_was_not_understood(five):
    with survey_process(*five, stdin=subprocess.PIPE) as process:
        _, err = process.communicate("a 12,5\r\n\r\na 1,234\n\n")
    assert (process.returncode, "could be 1.234 or 1234" in err) == (2, True)
    assert [link.setup.tx_attenuation_db for link in Campaign(five[0]).links()] == [12.5]


@pytest.mark.slow
def test_ctrl_c_at_a_terminal_closes_the_link_and_restores_the_terminal(five, terminal):
    import termios

    keyboard, stdin = terminal
    before = termios.tcgetattr(stdin)
    with survey_process(*five, "--seconds", 3000, stdin=stdin) as process:
        read_until(process, "Next: stop s0")
        os.write(keyboard, b"\r")
        read_until(process, "Recording")
        os.write(keyboard, b"\x03")
        assert process.wait(30) == 130
    assert Campaign(five[0]).capture(1).close.outcome == "interrupted"
    assert termios.tcgetattr(stdin) == before


def test_an_unattended_survey_with_unfinished_links_fails(five, sounder):
    outcome = sounder("survey", *five, "--auto", "--rig", f"{FREE_SPACE}&fault=reboot=0.5")
    assert (outcome.code, {link["verdict"] for link in outcome.json}) == (1, {"redo"})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--route", "absent.csv"], "absent.csv"),
        (["--rpm", 5], "rpm"),
        (["--sight", "s9"], "no stop 's9'"),
        (["--tx-antenna", "dish"], "dish"),
        (["--bench", "sim://", "--adaptive"], "--adaptive is for a scan"),
        (["--adaptive"], "--adaptive is for a scan"),
        (["--model", "outage"], "no path gain"),
    ],
)
def test_bad_input_is_refused_before_anything_is_recorded(five, sounder, options, cause):
    outcome = sounder("survey", *five, "--auto", *options)
    assert (outcome.code, outcome.out, cause in outcome.err) == (2, "", True)
    assert not (five[0] / "captures").exists()


def test_links_shows_a_jump_and_correct_takes_a_run_of_links(five, sounder):
    day, before = five[0], sounder("survey", *five, "--auto").json
    wrong = sounder("correct", day, 5, "--tx-attenuation-db", 20, "--json").json
    assert "attenuator-jump" in wrong["flags"]
    assert "attenuator-jump" in sounder("links", day).out.splitlines()[5]
    assert sounder("correct", day, "1-9", "--tx-attenuation-db", 20).code == 2
    assert sounder("correct", day, "1-4", "--distance-m", 20).code == 2
    assert len(sounder("correct", day, "1-4", "--tx-attenuation-db", 20, "--json").json) == 4
    for old, new in zip(before, sounder("links", day, "--json").json, strict=True):
        assert new["path_gain_db"] == pytest.approx(old["path_gain_db"] + 20)
        assert "attenuator-jump" not in new["flags"]


@pytest.mark.parametrize(("receiver", "kind"), [("analyser", "stepped"), ("vna", "wideband")])
def test_a_bench_takes_the_place_of_the_rig(five, sounder, receiver, kind):
    route = five[2].parent / "two.toml"
    route.write_text("from_m = 10\nto_m = 20\nevery_m = 10\n")
    bench = (
        "--bench",
        FREE_SPACE,
        "--receiver",
        receiver,
        "--azimuth-step-deg",
        10,
        "--path",
        "los",
    )
    links = sounder(
        "survey", five[0], "--route", route, *bench, "--auto", "--no-page", "--json"
    ).json
    assert [link["kind"] for link in links] == [kind] * 2
    assert [link["path_gain_db"] for link in links] == pytest.approx([-81.39, -87.41], abs=0.5)
