"""Each broken part is named, through the real drivers."""

from pathlib import Path

import numpy as np
import pytest

from hornsounder.rig.board_settings import merge, read_settings
from hornsounder.rig.driver import Rig
from hornsounder.rig.messages import Plan
from hornsounder_fw import settings
from support.emulator import EmulatorTransport, booted, with_files

pytestmark = pytest.mark.board
HARDWARE = Path(__file__).parents[2] / "hardware"
UNUSED = 31  # the function of a pin after a reset


def results(outcome, *states):
    return {check["name"]: check for check in outcome.json["checks"] if check["state"] in states}


def test_a_sound_rig_passes(rig, sounder_on):
    rig.world.tone_on = False
    rig.world.receiver.temperature_c = -12.5
    outcome = sounder_on(rig, "doctor", "--json")
    assert outcome.code == 0
    assert list(results(outcome, "warn", "fail", "skipped")) == ["servo", "oscillator", "network"]
    assert results(outcome, "pass")["thermometer"]["found"] == "-12.5 °C"
    assert outcome.json["rig"]["micropython"].startswith("1.")


@pytest.mark.parametrize(
    ("part", "words", "cause"),
    [
        ("motor", "stalled", lambda rig: setattr(rig.world.platform, "stalled", True)),
        ("motor", "wrong way", lambda rig: setattr(rig.bridge, "polarity", -1)),
        ("encoder", "unplugged", lambda rig: rig.encoder.unplug()),
        ("index", "no index pulse", lambda rig: setattr(rig.encoder, "index_wired", False)),
    ],
    ids=["stall", "swapped wires", "encoder", "index"],
)
def test_a_broken_drive_is_named_and_left_stopped(rig, sounder_on, part, words, cause):
    cause(rig)
    outcome = sounder_on(rig, "doctor", "--json")
    failed = results(outcome, "fail")
    assert (outcome.code, list(failed)) == (1, [part])
    assert words in failed[part]["found"]
    assert failed[part]["remedy"]
    assert rig.bridge.inputs() == (0, 0)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("does not answer", lambda converter: setattr(converter, "fault", "absent")),
        ("reads 0 V", lambda converter: setattr(converter, "fault", "shorted")),
        ("stuck", lambda converter: setattr(converter, "read_code", lambda: 1400)),
    ],
    ids=["absent", "shorted", "stuck at a plausible level"],
)
def test_a_dead_converter_is_named_and_the_horn_stays_still(rig, sounder_on, words, cause):
    cause(rig.converter)
    failed = results(sounder_on(rig, "doctor", "--json"), "fail")
    assert list(failed) == ["converter"]
    assert words in failed["converter"]["found"]
    assert not np.array(rig.motion)[:, 1:].any()


def test_a_stuck_attenuator_and_a_missing_thermometer_are_named(flash, sounder_on):
    rig = booted(flash, path_gain_db=-200)
    rig.attenuator.stuck, rig.thermometer.present = True, False
    outcome = sounder_on(rig, "doctor", "--no-spin", "--json")
    assert list(results(outcome, "fail")) == ["gain step"]
    assert list(results(outcome, "warn")) == ["thermometer"]
    assert not np.array(rig.motion)[:, 1:].any()


def test_the_platform_alone_passes_and_leaves_the_receivers_pins_alone(flash, sounder_on):
    values = merge(None, read_settings(HARDWARE / "platform.toml"), keep=False)
    rig = booted(with_files(flash, {settings.FILE: settings.encode(values)}))
    outcome = sounder_on(rig, "doctor", "--json")
    assert (outcome.code, outcome.json["rig"]["converter"]) == (0, False)
    assert {"encoder", "index", "motor"} <= results(outcome, "pass").keys()
    assert not results(outcome, "warn")
    assert [n for n in range(22) if rig.mcu.gpio[n].function_select != UNUSED] == [2, 3, 4, 14, 15]


async def test_a_falling_detector_is_mirrored_and_needs_no_gain_switch(flash):
    rig = booted(with_files(flash, {settings.FILE: settings.encode({"detector_mv_per_db": -22})}))
    rig.converter.read_code = lambda: 1234
    async with Rig(EmulatorTransport(rig)) as driver:
        run = await driver.measure(Plan(rpm=0, samples=5))
    assert (driver.identity.gain_states, driver.identity.detector_mv_per_db) == (1, -22)
    assert set(run.samples["code"]) == {4095 - 1234}
    assert {rig.mcu.gpio[n].function_select for n in range(10, 14)} == {UNUSED}
