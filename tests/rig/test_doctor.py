"""The doctor on simulated rigs. tests/board runs it through the real drivers."""

import msgspec
import numpy as np
import pytest

from hornsounder.calibration.record import RigName, datasheet
from hornsounder.errors import InputError
from hornsounder.rig import checks
from hornsounder.rig.doctor import PARTS, doctor
from hornsounder.rig.driver import Rig
from hornsounder.simulation.rig import SimTransport
from hornsounder_sim import receiver
from support.marks import slow_except
from support.rigs import sim

QUIET = {"path_gain_db": -250}


async def troubles(transport, **options):
    found = (await doctor(Rig(transport), **options)).checks
    assert [check.name for check in found] == list(PARTS)
    assert all(check.remedy for check in found if check.state in ("warn", "fail"))
    return {check.name: check.state for check in found if check.state in ("warn", "fail")}


@pytest.mark.parametrize("seed", slow_except(range(12), 3, 7))
async def test_a_sound_rig_never_fails_whatever_its_hidden_errors(seed):
    assert await troubles(SimTransport(f"sim://?seed={seed}&path_gain_db=-250")) == {}
    for scene in ("street", "indoor"):
        found = await troubles(SimTransport(f"sim://?seed={seed}&scene={scene}"))
        assert found in ({}, {"noise floor": "warn"})


@pytest.mark.parametrize(
    ("fault", "part"),
    [
        ("stall", "motor"),
        ("encoder-unplugged", "encoder"),
        ("slip=0.6", "encoder"),
        ("converter=0", "converter"),
        ("converter=1", "converter"),
        ("traceback=0", "firmware"),
        ("reboot=0", "board"),
        ("unlock=0.1", "oscillator"),
    ],
)
async def test_a_fault_is_laid_to_its_part(fault, part):
    assert await troubles(sim(fault=fault, **QUIET)) == {part: "fail"}


@pytest.mark.parametrize("code", [0, 1400, 4095])
async def test_a_dead_converter_does_not_pass_and_the_horn_is_not_turned(code):
    transport = sim()
    transport.rig.world.receiver.codes = lambda time_s, *_: np.full(len(time_s), code)
    assert await troubles(transport) == {"converter": "fail"}
    assert transport.rig.world.platform.speed_deg_per_s == 0


async def test_a_converter_with_a_floating_input_does_not_pass():
    transport, rng = sim(), np.random.default_rng(1)
    transport.rig.world.receiver.codes = lambda time_s, *_: rng.integers(1300, 1500, len(time_s))
    assert (await troubles(transport))["gain step"] == "fail"


@pytest.mark.parametrize("path_gain_db", [-250, -120])
async def test_a_stuck_gain_step_is_found_with_or_without_a_tone(path_gain_db):
    transport = sim(path_gain_db=path_gain_db)
    transport.rig.world.receiver.select = lambda *_: None
    assert (await troubles(transport))["gain step"] == "fail"


@pytest.mark.parametrize("error_db", [-7, 7])
async def test_a_wrong_noise_floor_fails(monkeypatch, error_db):
    monkeypatch.setattr(receiver, "NOISE_DBM", (-126 + error_db, -120 + error_db))
    assert await troubles(sim(**QUIET)) == {"noise floor": "fail"}


async def test_another_firmware_version_fails(monkeypatch):
    monkeypatch.setattr(checks, "VERSION", "9.9.9")
    assert await troubles(sim(**QUIET), spin=False) == {"firmware": "fail"}


async def test_the_first_firmware_is_only_warned_of(monkeypatch):
    monkeypatch.setattr("hornsounder_fw.rig.VERSION", "0.1.0")
    assert await troubles(sim(**QUIET), spin=False) == {"firmware": "warn"}


async def test_another_rigs_calibration_is_refused_before_the_horn_turns():
    transport = sim()
    other = msgspec.structs.replace(datasheet(), rig=RigName("south", "e661"))
    with pytest.raises(InputError, match="for rig 'south'"):
        await doctor(Rig(transport), other)
    assert transport.rig.firmware.acquisition.link == 0


def test_the_command_prints_remedies_and_fails_with_the_rig(sounder):
    assert sounder("doctor", "--rig", "sim://", "--json").json["ok"]
    outcome = sounder("doctor", "--rig", "sim://?fault=stall")
    assert outcome.code == 1
    assert "turns freely" in outcome.out
    assert outcome.out.endswith("Failed: motor.\n")


def test_the_command_checks_a_station_in_place_of_a_rig(sounder):
    outcome = sounder("doctor", "--bench", "sim://", "--receiver", "vna", "--no-spin", "--json")
    assert (outcome.code, outcome.json["ok"], outcome.json["rig"]) == (0, True, None)
    assert len(outcome.json["checks"]) > 1
    assert sounder("doctor", "--receiver", "vna").code == 2
    assert sounder("doctor", "--bench", "sim://", "--rig", "sim://").code == 2


@pytest.mark.parametrize(("locked", "state"), [(True, "pass"), (False, "fail")])
async def test_the_oscillator_is_checked_on_a_board_with_no_converter(locked, state):
    transport = sim(fault="converter=0")
    transport.rig.pins.locked = lambda: locked
    found = {check.name: check.state for check in (await doctor(Rig(transport), spin=False)).checks}
    assert (found["converter"], found["oscillator"]) == ("fail", state)


@pytest.mark.parametrize(
    ("servo", "spin", "state", "tilts_deg"),
    [(1, True, "pass", [15, 0]), (1, False, "skipped", []), (0, True, "skipped", [])],
)
async def test_a_servo_is_sent_up_and_back_only_if_the_horn_may_move(servo, spin, state, tilts_deg):
    transport, pulses_us = sim(servo=servo, **QUIET), []
    transport.rig.pins.pulse = pulses_us.append
    found = (await doctor(Rig(transport), spin=spin)).checks
    assert found[PARTS.index("servo")].state == state
    assert pulses_us == pytest.approx([1500 + tilt_deg * 2000 / 270 for tilt_deg in tilts_deg])


async def test_the_platform_alone_passes_and_its_drive_is_still_checked():
    found = (await doctor(Rig(sim(converter=0, servo=0)))).checks
    passed = [check.name for check in found if check.state != "skipped"]
    assert passed == ["board", "firmware", "boot", "timing", "encoder", "index", "motor"]
    assert await troubles(sim(converter=0)) == {}
    assert await troubles(sim(converter=0, fault="slip=0.6")) == {"encoder": "fail"}


@pytest.mark.parametrize(
    "command", ["acquire day --distance-m 20", "calibrate --bench sim --out rig.json"]
)
def test_the_platform_alone_gives_no_powers(sounder, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    outcome = sounder(*command.split(), "--rig", "sim://?converter=0")
    assert outcome.code == 2
    assert "acquire --bench" in outcome.err
