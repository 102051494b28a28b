"""A detector of falling slope with no gain switch, from the chamber to its links."""

import asyncio
import functools

import numpy as np
import pytest
from scipy.signal import lfilter

from hornsounder.calibration.record import datasheet, load_calibration
from hornsounder.campaign.store import Campaign
from hornsounder.errors import InputError, RigError
from hornsounder.rig.doctor import doctor
from hornsounder.rig.driver import Rig
from hornsounder.simulation.rig import SimTransport
from support.detectors import calibrate, link_errors, with_detector
from support.rigs import known_rig, record

pytestmark = pytest.mark.slow
QUICK = {"step_db": 2, "temperatures_c": []}


@functools.cache
def calibrated():
    return asyncio.run(calibrate(with_detector(5)))


def set_slope(transport, mv_per_db):
    transport.rig._settings.detector_mv_per_db = mv_per_db
    transport.rig.reboot()
    return transport


def test_links_are_within_a_tenth_of_a_decibel(tmp_path):
    errors = asyncio.run(link_errors(with_detector(5), calibrated(), tmp_path))
    assert np.abs(errors[:, 0]).max() < 0.1
    assert np.abs(errors[:, 1]).max() < 0.2
    assert errors[:, 2].all()
    calibrated().save(tmp_path / "rig.json")
    stored = load_calibration(tmp_path / "rig.json")
    assert (stored.version, stored.detector_mv_per_db, stored.warnings) == (2, -22, [])


async def test_weak_links_are_right_where_its_own_floor_hides_the_noise_with_no_thermometer(
    tmp_path,
):
    transport = with_detector(1)
    transport.rig.world.receiver.gain_db = 54.0
    transport.rig.pins.read_c = lambda: None
    found = await calibrate(transport, power=QUICK | {"range_dbm": [-111, -59]})
    assert found.gain_states[0].noise_dbm == pytest.approx(-113.6, abs=0.5)  # -59.9 - 54, and noise
    assert "no temperature" in found.warnings[0]
    errors = await link_errors(transport, found, tmp_path, (0, 5), temperatures_c=(25, 25))
    assert np.abs(errors[:, 0]).max() < 0.1


def in_watts(transport):
    transport.rig.world.receiver.response = lambda meter_mw: 100 + 3400 * np.minimum(meter_mw, 1)
    set_slope(transport, 25.0)


@pytest.mark.parametrize(
    ("change", "power", "words"),
    [
        (lambda transport: set_slope(transport, 22.0), {}, "Change the sign of detector_mv_per_db"),
        (in_watts, {}, "not in watts"),
        (None, {"range_dbm": [-124, -63]}, "compresses at -7[123] dBm"),
        (None, {"range_dbm": None}, "give its floor and its top"),
        (None, {"range_dbm": [-72, -124]}, "give its floor and its top"),
        (None, {"step_db": 3}, "step_db of at most 2"),
    ],
)
async def test_a_wrong_description_is_named(change, power, words):
    transport = with_detector(2)
    change and change(transport)
    with pytest.raises((InputError, RigError), match=words):
        await calibrate(transport, ["power"], power=QUICK | power)


@pytest.mark.parametrize(("tau_s", "outcome"), [(0.001, "warned"), (0.002, "failed")])
def test_a_slow_output_is_warned_of_or_refused(tau_s, outcome):
    transport, last = with_detector(5), [2000.0]
    codes = transport.rig.world.receiver.codes

    def smoothed(time_s, *more):
        kept = np.exp((time_s[0] - time_s[1]) / tau_s)
        output = lfilter([1 - kept], [1, -kept], codes(time_s, *more), zi=[kept * last[0]])[0]
        last[0] = output[-1]
        return np.rint(output).astype(int)

    transport.rig.world.receiver.codes = smoothed
    run = calibrate(transport, ["angle"], calibrated(), verify={"tolerance_db": 1})
    if outcome == "failed":
        with pytest.raises(RigError, match="output too slow"):
            asyncio.run(run)
    else:
        assert "dB low. Record at 120 RPM or less." in asyncio.run(run).warnings[0]


def test_no_other_detectors_tables_are_ever_applied(tmp_path):
    bought, ours = with_detector(5, path_gain_db=-127), SimTransport("sim://?seed=5")
    with pytest.raises(InputError, match="no data-sheet values"):
        record(tmp_path, bought)
    with pytest.raises(InputError, match="= 0, and the board recorded with -22"):
        record(tmp_path, bought, calibration=known_rig(bought))
    with pytest.raises(InputError, match="= -22, and the board recorded with 0"):
        record(tmp_path, ours, calibration=calibrated())
    with pytest.raises(InputError, match="afresh"):
        asyncio.run(calibrate(ours, ["angle"], calibrated()))
    link = record(tmp_path, bought, calibration=calibrated(), seconds=2)
    for other in (datasheet(), known_rig(bought)):
        with pytest.raises(InputError, match="detector"):
            Campaign(tmp_path).apply_calibration(other)
    assert Campaign(tmp_path).link(1).path_gain_db == link.path_gain_db


@pytest.mark.parametrize(
    ("gain_db", "mv_per_db", "known", "state"),
    [
        (68, -22, True, "pass"),
        (68, -22, False, "skipped"),
        (40, -22, False, "skipped"),
        (85, -22, False, "skipped"),
        (85, 22, False, "warn"),
    ],
)
def test_the_doctor_judges_its_noise_only_by_what_is_known(gain_db, mv_per_db, known, state):
    transport = set_slope(with_detector(5, path_gain_db=-250), mv_per_db)
    transport.rig.world.receiver.gain_db = gain_db
    found = asyncio.run(doctor(Rig(transport), calibrated() if known else None, spin=False))
    assert found.ok
    assert {check.name: check.state for check in found.checks}["noise floor"] == state
