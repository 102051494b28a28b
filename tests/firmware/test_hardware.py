"""The reference design agrees with the firmware and with the data-sheet calibration."""

import csv
import re
import shutil
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import signal

from hornsounder.calibration.record import datasheet
from hornsounder.rig.board_settings import merge, read_settings
from hornsounder_fw.settings import PINS, Settings
from hornsounder_sim import receiver

HARDWARE = Path(__file__).parents[2] / "hardware"
DEFAULTS = {key: getattr(Settings, key) for key in PINS}
# The Pico's header, from pin 1 to pin 27.
HEADER = "0 1 - 2 3 4 5 - 6 7 8 9 - 10 11 12 13 - 14 15 16 17 - 18 19 20 21"


def rows(name):
    with (HARDWARE / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def figure(item, pattern):
    required = next(row["required"] for row in rows("parts.csv") if row["item"] == item)
    return float(re.search(pattern, required)[1])


def drawn_text(name="wiring"):
    texts = ElementTree.parse(HARDWARE / f"{name}.svg").iterfind(".//{*}text")
    return ["".join(text.itertext()).strip() for text in texts]


def table(heading):
    """The cells of the last table whose first column has this heading, without that column."""
    text = (HARDWARE / "README.md").read_text("utf-8")
    lines = text[text.rindex(f"\n\n| {heading} |") + 2 :].partition("\n\n")[0].splitlines()[2:]
    return [[cell.strip() for cell in line.split("|")[2:-1]] for line in lines]


def test_the_wiring_has_the_firmwares_default_pins():
    pins = {row["setting"]: row["pin"] for row in rows("wiring.csv") if row["setting"]}
    place = {gp: number for number, gp in enumerate(HEADER.split(), 1)}
    assert pins == {key: f"GP{gp} ({place[str(gp)]})" for key, gp in DEFAULTS.items()}


def test_the_drawing_has_the_firmwares_default_pins():
    labels = [text for text in drawn_text() if "_pin" in text]
    drawn = {re.search(r"\w+_pin", text)[0]: int(re.search(r"GP(\d+)", text)[1]) for text in labels}
    assert drawn == DEFAULTS


def test_the_platforms_table_drawing_and_parts_agree_with_the_firmware():
    own = {key: gp for key, gp in DEFAULTS.items() if key.startswith(("encoder", "motor"))}
    drawn = drawn_text("platform")
    assert {text.split(" (")[0] for text in drawn if "_pin" in text} == {
        f"{key} GP{gp}" for key, gp in own.items()
    }
    assert set(drawn[1:]) <= set(drawn_text())
    text = (HARDWARE / "README.md").read_text("utf-8").partition("| Pico |")[2].partition("\n\n")[0]
    assert list(map(int, re.findall(r"GP(\d+)", text))) == sorted(own.values())
    ordered = " ".join(row["part"] for row in rows("parts.csv") if int(row["platform"]))
    assert all(part in ordered for part in ("Pico W", "74LVC245A", "AMT102", "DRV8871", "4741"))
    assert all(int(row["platform"]) <= int(row["quantity"]) for row in rows("parts.csv"))


def test_each_range_follows_from_its_link_budget():
    """Du et al. 2021: an azimuth gain of 14.5 dB; eq. 1 is -35 - 35.6 log d, with 7.1 dB RMS."""
    figure_db, gain_db, floor_dbm, width_khz, weakest_db, range_m = np.array(
        [row[1:] for row in table("Receiver")], float
    ).T
    noise_mw = 10 ** ((figure_db - 174) / 10) * width_khz * 1e3 + 10 ** ((floor_dbm - gain_db) / 10)
    noise_dbm = 10 * np.log10(noise_mw)
    least_db = noise_dbm + 10 - (22 + 2 + figure("Horn", r"(\d+) dBi") - 14.5)
    assert weakest_db == pytest.approx(least_db, abs=0.5)
    assert range_m == pytest.approx(10 ** ((-35 - 1.2816 * 7.1 - least_db) / 35.6), rel=0.03)
    assert floor_dbm[0] == pytest.approx(-141 + 2.5 + 10 * np.log10(20e3), abs=0.05)
    assert noise_dbm[-1] == pytest.approx(float(table("At")[0][0]), abs=0.05)
    assert range_m.argmax() == len(range_m) - 1


def test_the_drawing_is_as_new_as_its_source():
    drawn = "\n".join(drawn_text())
    assert [cell for row in rows("wiring.csv") for cell in row.values() if cell not in drawn] == []


def test_every_wired_chip_is_in_the_parts_list():
    listed = " ".join(row["part"] + " " + row["item"] for row in rows("parts.csv"))
    assert [row["to"] for row in rows("wiring.csv") if row["to"].split(" ")[0] not in listed] == []
    for row in rows("parts.csv"):
        assert None not in row
        assert all(row[column] for column in ("part", "quantity", "required"))
        assert row["checked"] in ("data sheet", "second-hand", "unconfirmed")


@pytest.mark.parametrize("state", [0, 1])
def test_the_level_plan_adds_up_and_says_how_it_differs_from_the_software(state):
    stages = table("Stage")
    gains_db = np.array([float(stage[state]) for stage in stages])
    figures_db = [
        -g if s[2] == "its loss" else float(s[2]) for s, g in zip(stages, gains_db, strict=True)
    ]
    before_db = np.cumsum([0, *gains_db])
    factor = 1 + np.sum((10 ** (np.array(figures_db) / 10) - 1) / 10 ** (before_db[:-1] / 10))
    noise_dbm = 10 * np.log10(factor * 10**-13.1 + 10 ** ((-78 - before_db[-1]) / 10))

    noise, top = np.array(table("At"), float).T[2 * state : 2 * state + 2]
    known = datasheet().gain_states[state]
    assert before_db[-1] == pytest.approx(receiver.GAINS_DB[state])
    assert noise[:2] == pytest.approx([noise_dbm, noise_dbm + before_db[-1]], abs=0.05)
    assert top[:2] == pytest.approx(known.compression_dbm + np.array([0, before_db[-1] - 1]))
    assert top[0] + before_db[-3] - 1 == pytest.approx(figure("IF amplifier", r"\+(\d+) dBm"))
    for levels in (noise, top):
        assert levels[2] == pytest.approx(0.024 * (levels[1] + 95), abs=0.0005)
        assert levels[3] == pytest.approx(levels[2] / 3.0 * 4096, abs=1)
    assert top[3] == Settings.clip_codes[state]
    stated = [float(cell) for cell in table("Figure")[state]]
    assert stated == [noise[0], receiver.NOISE_DBM[state], known.noise_dbm]


def test_the_if_is_clear_of_harmonics_and_broadcasts_and_the_oscillator_gives_it():
    if_mhz = figure("IF filter", r"(\d+) MHz")
    assert if_mhz % 10
    assert if_mhz < 47
    oscillator_mhz = float(table("End")[0][0].split()[0].replace(",", ""))
    assert 28_000 - 2 * oscillator_mhz == if_mhz


def test_the_video_filter_is_wider_than_the_if_and_the_data_sheet_has_their_delays():
    note = next(row["note"] for row in rows("wiring.csv") if row["pin"].startswith("BFIN"))
    video_s = 3000 * float(note.split()[0]) * 1e-9
    assert 1 / (2 * np.pi * video_s) > 2 * 20e3
    poles = signal.butter(4, 2 * np.pi * 10e3, analog=True, output="zpk")[1]
    delay_us = (video_s - np.sum(1 / poles).real) * 1e6
    assert datasheet().delay_us == pytest.approx(delay_us, abs=0.5)


def test_the_motor_can_follow_the_default_ramp():
    stall_nm, stall_a = figure("Motor", r"stall (\S+) N m"), figure("Motor", r"at (\S+) A")
    idle_a, limit_a = figure("Motor", r"and (\S+) A"), figure("Motor driver", r"to (\S+) A")
    torque_nm = stall_nm * (limit_a - idle_a) / (stall_a - idle_a)
    most_rpm_per_s = torque_nm / figure("Platform", r"(\S+) kg") * 60 / (2 * np.pi)
    assert Settings.ramp_rpm_per_s < 0.9 * most_rpm_per_s
    shipped = tomllib.loads((HARDWARE / "settings.toml").read_text())
    assert shipped["full_duty_rpm"] == figure("Motor", r"(\d+) RPM")


def test_as_many_cables_are_ordered_as_are_laid():
    ordered = {row["item"]: row["quantity"] for row in rows("parts.csv")}
    for kind in ("Microwave", "IF"):
        laid = sum(int(count) for used, count in table("Run") if used == kind)
        assert laid == int(ordered[f"{kind} cable"])


def test_the_drawn_network_matches_the_filter_to_50_ohms():
    drawn = (HARDWARE / "detector.svg").read_text("utf-8")
    assert "750 nH" in drawn
    assert "14 pF" in drawn
    s = 2j * np.pi * figure("IF filter", r"(\d+) MHz") * 1e6
    shunt_f = (
        figure("Matching trimmer", r"(\d+) pF") + figure("IF filter", r"with (\S+) pF")
    ) * 1e-12
    seen_ohm = s * figure("Matching inductor", r"(\d+) nH") * 1e-9 + 1 / (1e-3 + s * shunt_f)
    assert abs((seen_ohm - 50) / (seen_ohm + 50)) < 0.1


@pytest.mark.parametrize(("name", "end"), [("settings", "receiver"), ("transmitter",) * 2])
def test_the_shipped_settings_deploy_with_their_register_files(tmp_path, name, end):
    path = shutil.copy(HARDWARE / f"{name}.toml", tmp_path)
    lines = [f"R{number}\t0x{number:02X}0000" for number in range(112, -1, -1)]
    (tmp_path / f"{end}-registers.txt").write_text("\r\n".join(lines))
    assert len(merge(None, read_settings(path), keep=False)["oscillator_registers"]) == 113
