"""Another sounder's separate logs of angle and power, and the table that is written for a fit."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hornsounder as hs
from hornsounder.cli.main import main
from hornsounder.kinds.spin.maths import two_logs
from support.two_clocks import Lobes

AOA_DEG, LAG_S, DRIFT_PPM, UNIX_S = 141.3, 0.0237, 130.0, 1_798_765_432.1
BUDGET = {"tx_power_dbm": 17.3, "elevation_gain_db": 9.5}
FLAGS = ["--tx-power-dbm", "17.3", "--elevation-gain-db", "9.5"]
LOBES = Lobes((1, AOA_DEG), (0.3, 252))
GAIN_DB = 10 * np.log10(LOBES.omni) - 61 - 17.3 - 9.5
# Times, and the share of the top speed at each.
BOTH_WAYS = [0, 2, 3, 7, 8, 9, 10, 14, 15, 17], [0, 0, 1, 1, 0, 0, -1, -1, 0, 0]
ONE_WAY = [0, 3, 4, 12, 13, 16], [0, 0, -1, -1, 0, 0]
STEADY = [0, 8], [1, 1]
TO_AND_FRO = [3 * n + d for n in range(6) for d in (0.3, 2.7)], np.repeat([1, -1] * 3, 2)


def logs(
    speeds=BOTH_WAYS, *, rpm=117.3, lag_s=LAG_S, angle_hz=200, decimals=2, lobes=LOBES, **more
):
    """Return the powers and the angles. The horn starts on the lobe, where a rest harms most."""
    every_s = np.arange(0, speeds[0][-1], 5e-4)
    speed = 6 * rpm * np.interp(every_s, *speeds)
    every_deg = AOA_DEG + (speed.cumsum() - speed / 2) * 5e-4
    every_deg += np.degrees(more.get("ripple", 0.005) * np.sin(np.radians(every_deg - AOA_DEG)))
    read_s = np.arange(0, every_s[-1], 1 / more.get("power_hz", 1000))
    field = lobes(read_s, np.interp(read_s, every_s, every_deg)) * 10 ** (more.get("db", 0) / 20)
    noise = np.random.default_rng(more.get("seed", 5)).normal(size=(len(read_s), 2)) @ [1, 1j]
    drift_s = 1e-6 * more.get("drift_ppm", DRIFT_PPM) * (read_s - read_s.mean())
    powers = {
        "time_s": read_s + lag_s + drift_s,
        "power_dbm": 20 * np.log10(abs(field + noise * (1e-5 / 2) ** 0.5)) - 61,  # noise: -111 dBm
    }
    time_s = np.arange(0, every_s[-1], 1 / angle_hz)
    azimuth_deg = np.interp(time_s, every_s, every_deg).round(decimals) % 360
    return pd.DataFrame(powers), pd.DataFrame({"time_s": time_s, "azimuth_deg": azimuth_deg})


def reduced(powers, angles, **options):
    return hs.reduce(powers, angles=angles, **BUDGET, **options)


def assert_right(link, lag_s=LAG_S, more_db=0.0, lobes=LOBES):
    gain_db = GAIN_DB + more_db + 10 * np.log10(lobes.omni / LOBES.omni)
    assert link.path_gain_db == pytest.approx(gain_db, abs=0.1)
    assert link.azimuth_gain_db == pytest.approx(lobes.azimuth_gain_db, abs=0.2)
    assert abs(link.aoa_deg - lobes.aoa_deg) < min(0.5, 2 * link.aoa_uncertainty_deg)
    assert link.lag_ms - 1e3 * lag_s == pytest.approx(0, abs=1)
    assert link.verdict == "good"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Return a function that saves two logs, reduces them, and gives the JSON or the error."""
    monkeypatch.chdir(tmp_path)

    def run(powers, angles, *words, header=True):
        powers.to_csv("powers.csv", index=False, header=header)
        angles.to_csv("angles.csv", index=False, header=header)
        code = main(["reduce", "powers.csv", "--angles", "angles.csv", *FLAGS, *words, "--json"])
        printed = capsys.readouterr()
        return printed.err if code else json.loads(printed.out)

    return run


@pytest.mark.parametrize("lag_s", [LAG_S, -0.83, 3.31, -5.07])
def test_turns_of_both_ways_give_the_lag_the_drift_and_the_angle(lag_s):
    link = reduced(*logs(lag_s=lag_s))
    assert_right(link, lag_s)
    assert link.clock_drift_ppm == pytest.approx(DRIFT_PPM, abs=10)
    assert link.rpm == pytest.approx(117.3, abs=1)


@pytest.mark.parametrize(("rpm", "angle_hz"), [(117.3, 20), (293, 20), (120, 200), (117.3, 1000)])
def test_angles_may_be_slow_and_in_whole_degrees(rpm, angle_hz):
    link = reduced(*logs(rpm=rpm, angle_hz=angle_hz, decimals=0, power_hz=2000))
    assert_right(link)
    assert link.aoa_uncertainty_deg > 12**-0.5


def test_angles_may_be_read_more_often_than_they_change():
    powers, angles = logs(angle_hz=1000)
    angles["azimuth_deg"] = angles["azimuth_deg"].to_numpy()[angles.index // 50 * 50]
    assert_right(reduced(powers, angles), LAG_S - 0.0245)


def test_a_blank_angle_may_leave_a_step_of_over_half_a_turn():
    powers, angles = logs(rpm=331, angle_hz=20, power_hz=2000)
    angles.loc[angles.index % 17 == 4, "azimuth_deg"] = np.nan
    link = reduced(powers, angles)
    assert_right(link)
    assert link.turns >= 331 / 60 * 9


def test_rounding_that_repeats_in_every_turn_is_smoothed_away():
    link = reduced(*logs(STEADY, rpm=120, angle_hz=210, decimals=0, ripple=0), lag_ms=1e3 * LAG_S)
    assert link.path_gain_db == pytest.approx(GAIN_DB, abs=0.01)
    assert link.azimuth_gain_db == pytest.approx(LOBES.azimuth_gain_db, abs=0.03)


def test_a_long_rest_on_the_lobe_does_not_hide_the_lag():
    speeds = [0, 49, 50, 53, 55, 58, 59, 61], [0, 0, 1, 1, -1, -1, 0, 0]
    midway_s = LAG_S + 1e-6 * DRIFT_PPM * (54 - 61 / 2)  # through the turns
    assert_right(reduced(*logs(speeds, rpm=61)), midway_s)


def test_a_rest_beside_the_lobe_does_not_turn_the_angle_round():
    knots_s = [0, 3.595, 3.841, 8.007, 8.254, 10.241, 10.488, 14.654, 14.901, 18.633]
    time_s = np.arange(0, knots_s[-1], 0.001)
    speed = np.interp(time_s, knots_s, [0, 0, 1, 1, 0, 0, -1, -1, 0, 0])
    angle_deg, lobes = 298.94 + 0.20779 * speed.cumsum(), Lobes((1, AOA_DEG))
    power = lobes.power(angle_deg) + np.random.default_rng(3).exponential(5e-5, len(time_s))
    link = reduced(
        {"time_s": time_s + 0.5376, "power_dbm": 10 * np.log10(power) - 61},
        {"time_s": time_s[::5], "azimuth_deg": angle_deg[::5] % 360},
    )
    assert link.aoa_deg == pytest.approx(AOA_DEG, abs=0.5)


@pytest.mark.parametrize("scales", [(1e3, 1), (1, 1e3), (1e3, 1e3)])
def test_milliseconds_that_are_headed_as_seconds_are_asked_about(scales):
    pairs = list(zip(logs(), scales, strict=True))
    wrong = [log.assign(time_s=log.time_s * scale) for log, scale in pairs]
    for rename in {}, {"time_ms": "time_s"}:  # the header counts for more than the option
        with pytest.raises(hs.InputError, match="change that header to time_ms"):
            reduced(*wrong, lag_ms=1e3 * LAG_S, rename=rename)
    headers = ["time_ms" if scale > 1 else "time_s" for scale in scales]
    assert_right(
        reduced(*(v.rename(columns={"time_s": h}) for v, h in zip(wrong, headers, strict=True)))
    )


def test_a_horn_may_truly_be_that_slow():
    slow = [log.assign(time_s=log.time_s * 1e3) for log in logs(STEADY, drift_ppm=0)]
    link = reduced(*slow, lag_ms=1e6 * LAG_S, rename={"angle_time_s": "time_s"})
    assert link.aoa_deg == pytest.approx(AOA_DEG, abs=0.2)


def test_a_hole_in_the_angles_is_not_bridged():
    powers, angles = logs(rpm=293, angle_hz=20, power_hz=2000)
    link = reduced(powers, angles[~angles["time_s"].between(5.6, 10.4)])
    assert link.path_gain_db == pytest.approx(GAIN_DB, abs=0.1)
    assert link.turns <= 293 / 60 * (3.1 + 4.1)
    assert link.aoa_deg in (None, pytest.approx(AOA_DEG, abs=0.5))


def test_powers_may_have_gaps_blanks_and_a_floor():
    powers, angles = logs()
    powers.loc[powers["power_dbm"] < -95, "power_dbm"] = -np.inf
    powers.loc[powers.index % 997 == 0, "power_dbm"] = np.nan
    sweep, since = divmod(powers.index, 3100)
    powers["time_s"] += np.array([3, -4, 2, 5, -5, 1])[sweep] / 1e3
    link = reduced(powers := powers[since < 2950], angles)
    assert link.path_gain_db == pytest.approx(GAIN_DB, abs=0.1)
    assert link.azimuth_gain_db == pytest.approx(LOBES.azimuth_gain_db, abs=0.2)
    assert link.aoa_deg == pytest.approx(AOA_DEG, abs=0.5)
    assert link.samples == np.isfinite(powers["power_dbm"]).sum() == len(powers) - link.samples_lost
    assert link.flags == ["turns-left-out"]


def test_times_may_be_rounded_but_not_by_much():
    powers, angles = logs(power_hz=3000)
    assert_right(reduced(powers.round({"time_s": 3}), angles))
    with pytest.raises(hs.DataError, match="Several powers share each time"):
        reduced(powers.round({"time_s": 1}), angles)


@pytest.mark.parametrize("width_deg", [4, 30])
def test_the_beam_need_not_be_stated(width_deg):
    lobes = Lobes((1, AOA_DEG), width_deg=width_deg)
    link = reduced(*logs(lobes=lobes, power_hz=2000))
    assert_right(link, lobes=lobes)
    assert link.aoa_uncertainty_deg < 0.05 * width_deg


@pytest.mark.parametrize(("speeds", "lag_s"), [(STEADY, LAG_S), (ONE_WAY, 0.9), (ONE_WAY, -4.2)])
def test_one_way_gives_an_angle_only_with_a_stated_lag(speeds, lag_s):
    both = logs(speeds, lag_s=lag_s, drift_ppm=900)
    link = reduced(*both)
    assert link.path_gain_db == pytest.approx(GAIN_DB, abs=0.1)
    assert (link.aoa_deg, link.lag_ms, link.flags) == (None, None, ["angle-unknown"])
    assert "--lag-ms" in link.findings[0].remedy
    link = reduced(*both, lag_ms=1e3 * lag_s, heading_deg=31)
    assert link.aoa_deg == pytest.approx(AOA_DEG + 31, abs=0.2)
    assert link.azimuth_gain_db == pytest.approx(LOBES.azimuth_gain_db, abs=0.1)
    assert not link.flags


def test_a_stated_lag_that_the_logs_contradict_gives_no_wrong_angle():
    link = reduced(*logs(ONE_WAY, lag_s=4.2), lag_ms=0)
    assert link.aoa_deg is None
    assert "suggest a lag of 4200 ms" in str(link.findings)
    assert link.path_gain_db == pytest.approx(GAIN_DB, abs=0.1)
    # As stamped, these powers overlap only the turns of one way.
    assert_right(reduced(*logs(lag_s=9.3), lag_ms=0), 9.3)


def test_a_stated_lag_gives_no_angle_if_the_readings_slipped():
    powers, angles = logs(STEADY)
    powers.loc[5000:, "power_dbm"] = np.roll(powers["power_dbm"], -43)[5000:]
    link = reduced(powers, angles, lag_ms=1e3 * LAG_S)
    assert link.aoa_deg is None
    assert link.path_gain_db == pytest.approx(GAIN_DB, abs=0.1)


@pytest.mark.parametrize("lag_s", [0.11, 0.2, 0.31, 0.42])
def test_without_the_reversal_the_path_gain_stands_alone(lag_s):
    """Each way then has the lobe elsewhere, and a rough lag is not taken as exact."""
    powers, angles = logs(([0, 4, 6, 10], [1, 1, -1, -1]), lag_s=lag_s)
    powers = powers[(powers.index < 3600) | (powers.index > 6400)]
    link = reduced(powers, angles, lag_ms=0)
    assert (link.aoa_deg, link.azimuth_gain_db, link.lag_ms) == (None, None, None)
    assert link.path_gain_db == pytest.approx(GAIN_DB, abs=0.1)
    assert "angle-unknown" in link.flags


@pytest.mark.parametrize("lag_s", [-1.1, -0.83, 0.58, 0.91])
def test_the_path_gain_stands_however_the_alignment_fails(monkeypatch, lag_s):
    def nothing(time_s, angle_deg, runs, **_):
        return two_logs.Alignment([run.time_s for run in runs])

    monkeypatch.setattr(two_logs, "align", nothing)
    monkeypatch.setattr(two_logs, "_rough_lag_s", lambda *_, **__: 0.0)
    link = reduced(*logs(rpm=153, lag_s=lag_s))
    assert link.path_gain_db == pytest.approx(GAIN_DB, abs=0.1)


def test_an_uneven_speed_casts_doubt_on_a_path_gain_whose_lag_is_unknown():
    both = logs(STEADY, ripple=0.1)
    assert "may move the path gain" in str(reduced(*both).findings)
    assert reduced(*both, lag_ms=1e3 * LAG_S).path_gain_db == pytest.approx(GAIN_DB, abs=0.05)


@pytest.mark.parametrize("lag_s", [2.0, -3.1])
def test_a_lag_that_could_mirror_the_spectrum_is_asked_for(lag_s):
    both = logs(TO_AND_FRO, rpm=61, lag_s=lag_s)
    with pytest.raises(hs.InputError, match=f"clock is {lag_s} s ahead"):
        reduced(*both)
    assert_right(reduced(*both, lag_ms=1e3 * lag_s + 300), lag_s)
    assert_right(reduced(*logs(TO_AND_FRO, rpm=61)))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.slow
def test_clocks_of_different_epochs_are_asked_about(run, sign):
    powers, angles = logs(lag_s=2.6)
    (powers if sign > 0 else angles)["time_s"] += UNIX_S
    powers = powers[1500:]  # so they did not start together
    message = run(powers, angles)
    assert "do not overlap" in message
    link = run(powers, angles, "--lag-ms", message.split("--lag-ms ")[1].split()[0])
    assert link["aoa_deg"] == pytest.approx(AOA_DEG, abs=0.2)
    assert link["lag_ms"] - 1e3 * sign * UNIX_S == pytest.approx(2600, abs=0.5)


def test_logs_that_cannot_be_right_are_refused():
    powers, angles = logs(rpm=293)
    for wrong, message in [
        (angles[::19], "at least three in each turn"),
        (pd.concat([angles, angles.assign(azimuth_deg=angles.azimuth_deg + 1)]), "starts again"),
        (angles[:420], "cover only"),
        (angles.assign(azimuth_deg=np.nan), "too few rows"),
        (angles.drop(columns="time_s"), "no column angle_time_s"),
    ]:
        with pytest.raises(hs.SounderError, match=message):
            reduced(powers, wrong)
    with pytest.raises(hs.DataError, match="No power was read while"):
        reduced(powers[:1900], angles, lag_ms=0)
    with pytest.raises(hs.InputError, match="lag_ms must be"):
        reduced(powers, angles, lag_ms=np.nan)


@pytest.mark.parametrize(
    ("headers", "named"),
    [
        ("when P when enc", "time_ms=when power_dbm=P azimuth_deg=enc"),
        ("when P time_ms az_deg", "time_ms=when power_dbm=P"),
        ("when level_dbm tick az_deg", "time_ms=when angle_time_ms=tick"),
        (None, "time_ms=1 power_dbm=2 azimuth_deg=2"),
    ],
)
def test_columns_are_named_for_both_files(run, headers, named):
    both = [log.assign(time_s=1e3 * log["time_s"]) for log in logs()]
    if headers:
        both[0].columns, both[1].columns = np.reshape(headers.split(), (2, 2))
    link = run(*both, *(f"--column={pair}" for pair in named.split()), header=bool(headers))
    assert link["aoa_deg"] == pytest.approx(AOA_DEG, abs=0.2)


def stops(levels_db, *, after_s=0.0):
    """Return logs of several stops, each with a column `site`."""
    each = [logs(db=db, seed=n, power_hz=500) for n, db in enumerate(levels_db.values())]
    return [
        pd.concat(
            log.assign(site=site, time_s=log["time_s"] + n * after_s)
            for n, (site, log) in enumerate(zip(levels_db, column, strict=True))
        )
        for column in zip(*each, strict=True)
    ]


@pytest.mark.parametrize(("after_s", "without"), [(0, None), (0, 1), (60, 1), (60, 0)])
def test_groups_and_conditions_apply_to_the_log_that_has_the_column(after_s, without):
    both = stops({"a": 0, "b": -7.3}, after_s=after_s)
    if without is not None:
        both[without] = both[without].drop(columns="site").drop_duplicates()
    found = reduced(*both, by="site", lag_ms=0)
    assert list(found) == ["a", "b"]
    assert_right(found["a"])
    assert_right(found["b"], more_db=-7.3)
    assert_right(reduced(*both, where="site!=a", lag_ms=0), more_db=-7.3)
    with pytest.raises(hs.InputError, match="told apart by 'site'"):
        reduced(*both)
    with pytest.raises(hs.InputError, match="no column 'street'"):
        reduced(*both, where="street=a")


def test_a_condition_on_time_is_of_the_powers_clock():
    powers, angles = logs(lag_s=500)
    link = reduced(powers, angles, where="time_s>508.5", lag_ms=5e5)
    assert link.aoa_deg == pytest.approx(AOA_DEG, abs=0.5)
    assert link.rpm < 0


@pytest.mark.slow
def test_a_street_is_written_for_a_fit_with_its_censored_links(run):
    distances_m = {"a": 23.0, "b": 61.0, "c": 147.0, "d": 390.0}
    levels_db = {site: -27 * np.log10(d / 23) for site, d in distances_m.items()} | {"d": -90}
    powers, angles = stops(levels_db)
    powers["Range (km)"] = powers["site"].map(distances_m) / 1e3
    run(
        powers,
        angles,
        *["--by", "site", "--noise-dbm", "-111", "--freq-ghz", "39", "--out", "links.csv"],
    )
    links = hs.read_links("links.csv")
    assert links.distance_m == pytest.approx(list(distances_m.values()))
    assert list(links.censored) == [False, False, False, True]
    assert links.path_gain_db[:3] == pytest.approx(
        GAIN_DB + np.array([*levels_db.values()])[:3], abs=0.1
    )
    assert -111 - 26.8 - 20 < links.path_gain_db[3] < -111 - 26.8
    assert set(links.freq_ghz) == {39}
    assert list(links.tags["site"]) == list(distances_m)
    assert main(["fit", "links.csv"]) == 0


def test_one_table_is_written_too_and_its_place_is_read_only_then(tmp_path):
    azimuth_deg, out = np.arange(0, 1440, 0.9), tmp_path / "links.csv"
    scan = {"az_deg": azimuth_deg % 360, "power_dbm": 10 * np.log10(LOBES.power(azimuth_deg)) - 61}
    link = hs.reduce(scan | {"pol": "VH"}, **BUDGET, distance_m=83.5, out=out)
    [row] = pd.read_csv(out).to_dict("records")
    assert (link.distance_m, row["distance_m"], row["pol"]) == (83.5, 83.5, "VH")
    assert row["path_gain_db"] == pytest.approx(GAIN_DB, abs=0.01)
    assert row["aoa_deg"] == pytest.approx(AOA_DEG, abs=0.1)
    assert hs.reduce(scan | {"Range": "auto"}, **BUDGET).distance_m is None
    for more, options, message in [
        ({}, {}, "needs each link's distance"),
        ({"distance_m": np.nan}, {}, "needs each link's distance"),
        ({"distance_m": 80}, {"distance_m": 83.5}, "is not the 83.5 of --distance-m"),
        ({"distance_m": 80 + azimuth_deg // 720}, {}, "told apart by 'distance_m'"),
        ({}, {"distance_m": -3}, "above zero"),
    ]:
        with pytest.raises(hs.InputError, match=message):
            hs.reduce(scan | more, **BUDGET, **options, out=out)


@pytest.mark.parametrize("name", ["powers.csv", "angles.csv"])
def test_neither_log_is_replaced(run, name):
    assert "which is an input" in run(*logs(), "--distance-m", "83", "--out", name)
    with pytest.raises(hs.InputError, match="which is an input"):
        reduced("powers.csv", "angles.csv", distance_m=83, out=name)
    assert Path(name).read_text().startswith("time_s,")
