"""Powers that are older than their angles, as an instrument's running average makes them."""

import numpy as np
import pytest

import hornsounder as hs
from support.beams import gaussian

RATE_HZ, AOA_DEG, HEADING_DEG = 1000, 77.7, 31.0
BUDGET = {"tx_power_dbm": 17.3, "elevation_gain_db": 9.5, "heading_deg": HEADING_DEG}
GAIN_DB = -63 + 10 * np.log10(1.064467 * 10 / 360) - 17.3 - 9.5
TIME_S = np.arange(6 * RATE_HZ) / RATE_HZ
SWEEPS = {
    "clockwise": 13 + 717 * TIME_S,
    "anticlockwise": 13 - 717 * TIME_S,
    "uneven": 13 + 717 * TIME_S + 6 * np.sin(12.5 * TIME_S),
    "to-and-fro": 180 + 185 * np.sin(4 * TIME_S),
}


def logged(azimuth_deg, readings=21, decimals=3):
    """A running mean of 21 readings at 1 kHz lags by 10 ms."""
    off_deg = (azimuth_deg + HEADING_DEG - AOA_DEG + 180) % 360 - 180
    power_mw = 10 ** ((gaussian(off_deg, 10).clip(min=-60) - 63) / 10)
    mean_mw = np.convolve(power_mw, np.ones(readings) / readings, "valid")
    return {
        "time_s": 1200 + TIME_S[readings - 1 :],
        "azimuth_deg": azimuth_deg[readings - 1 :].round(decimals) % 360,
        "power_dbm": 10 * np.log10(mean_mw),
    }


@pytest.mark.parametrize("decimals", [3, 0])
@pytest.mark.parametrize("sweep", SWEEPS)
def test_a_stated_lag_is_taken_off(sweep, decimals):
    link = hs.reduce(logged(SWEEPS[sweep], decimals=decimals), **BUDGET, lag_ms=10, averaged=True)
    assert link.aoa_deg == pytest.approx(AOA_DEG, abs=0.15 if decimals else 0.3)
    assert link.path_gain_db == pytest.approx(GAIN_DB, abs=0.1)
    assert "Each reading is a mean over" in str(link.findings)
    assert "lag" not in str([link.flags, link.notes])


def test_a_short_average_with_its_lag_is_good():
    link = hs.reduce(logged(SWEEPS["clockwise"], 5), **BUDGET, lag_ms=2, averaged=True)
    assert (link.verdict, link.aoa_deg) == ("good", pytest.approx(AOA_DEG, abs=0.05))


def test_an_unknown_lag_is_said():
    table = logged(SWEEPS["clockwise"])
    link = hs.reduce(table, **BUDGET)
    assert link.aoa_deg == pytest.approx(AOA_DEG + 7.17, abs=0.1)
    assert "is unknown" in link.notes[-1]
    assert "0.72°" in link.notes[-1]
    link = hs.reduce(table, **BUDGET, averaged=True)
    assert (link.verdict, link.flags) == ("check", ["lag-unknown"])


@pytest.mark.parametrize("readings", [1, 5])
def test_a_horn_that_turns_back_shows_its_own_lag(readings):
    table = logged(13 + np.cumsum(np.interp(TIME_S, [2, 4], [717, -717])) / RATE_HZ, readings)
    link = hs.reduce(table, **BUDGET)
    assert link.lag_ms == pytest.approx((readings - 1) / 2, abs=0.1)
    assert link.aoa_deg == pytest.approx(AOA_DEG, abs=0.1)
    assert link.azimuth_gain_db == pytest.approx(15.29, abs=0.2)
    assert link.notes == ()
    if readings == 1:  # with no lag, nothing changes
        assert link.azimuth_gain_db == hs.reduce(table, **BUDGET, lag_ms=0).azimuth_gain_db


def test_passes_of_a_single_turn_allow_for_a_second_lobe_in_their_interval():
    azimuth_deg = 360 * np.abs(TIME_S % 1 * 2 - 1)
    table, other = logged(azimuth_deg, 1), logged(azimuth_deg + 70, 1)
    table["power_dbm"] = np.maximum(table["power_dbm"], other["power_dbm"] - 0.1)
    table["time_s"] *= 4
    assert 70 < 2 * hs.reduce(table, **BUDGET).aoa_uncertainty_deg < 80


def test_a_stated_lag_is_doubted_if_the_times_look_like_milliseconds():
    table = logged(SWEEPS["clockwise"], 5)
    table["time_s"] *= 1e3
    [found] = hs.reduce(table, **BUDGET, lag_ms=2).findings
    assert (found.flag, "0.12 RPM" in found.reason) == ("lag-unknown", True)
    assert hs.reduce(table, **BUDGET, lag_ms=2000, rename={"time_s": "time_s"}).flags == []


@pytest.mark.parametrize("times", [{}, {"time_s": TIME_S[20:].round()}])
def test_a_lag_needs_a_clock(times):
    table = {n: v for n, v in logged(SWEEPS["clockwise"]).items() if n != "time_s"} | times
    with pytest.raises(hs.InputError, match="time of each reading"):
        hs.reduce(table, **BUDGET, lag_ms=10)
    assert "lag-unknown" not in hs.reduce(table, **BUDGET, lag_ms=0, averaged=True).flags


@pytest.mark.parametrize("lag_ms", [-1, np.nan, 1e300])
def test_an_impossible_lag_is_refused(lag_ms):
    with pytest.raises(hs.InputError, match="lag_ms must be"):
        hs.reduce(logged(SWEEPS["clockwise"]), **BUDGET, lag_ms=lag_ms)
