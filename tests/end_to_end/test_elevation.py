"""Waves that do not come along the straight line, judged by the simulator's truth."""

import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hornsounder.campaign.store import Campaign
from hornsounder.core.setup import Setup
from hornsounder.errors import InputError
from hornsounder.results.analysis import fit
from support.marks import slow_except
from support.rigs import known_rig, record, second_tilt_deg, sim, sim_url

TRUE_DB = -118


def mast(ground_m, height_m, **more):
    distance_m = math.hypot(ground_m, height_m - 1.5)
    more = {"heading_deg": 217.4, "tx_attenuation_db": 3} | more
    return Setup(distance_m=distance_m, tx_height_m=1.5, rx_height_m=height_m, **more)


def toward_deg(rise_m, ground_m):
    return math.degrees(math.atan2(rise_m, ground_m))


# A set-up, and the height and distance of the edge that the wave really comes over.
CASES = {
    "over a roof": (mast(450, 45), 30, 430),
    "horn aimed along the line": (mast(280, 45, rx_tilt_deg=-9), 32, 260),
    "pole at a corner": (mast(260, 17, corner_distance_m=100), 4, 99),
    "level link": (mast(120, 1.5), 6, 60),
}


def link_at(folder, setup, true_deg, **world):
    rig = sim(path_gain_db=TRUE_DB, arrival_elevation_deg=true_deg, **world)
    return record(folder, rig, setup, seconds=2, calibration=known_rig(rig))


@pytest.mark.parametrize(("setup", "height_m", "edge_m"), CASES.values(), ids=CASES)
def test_a_wave_off_the_line_is_uncertain_until_its_elevation_is_stated(
    tmp_path, setup, height_m, edge_m
):
    true_deg = toward_deg(height_m - setup.rx_height_m, edge_m)
    link = link_at(tmp_path, setup, true_deg)
    assert abs(link.path_gain_db - TRUE_DB) > 2
    assert link.interval_95_db[0] < TRUE_DB < link.interval_95_db[1]
    assert (link.elevation_source, link.arrival_elevation_deg) == ("assumed", setup.elevation_deg)
    assert link.flags == ["elevation-unknown"] * (link.elevation_uncertainty_db > 2)
    edge = Campaign(tmp_path).correct(1, edge_height_m=height_m, edge_distance_m=edge_m)
    stated = Campaign(tmp_path).correct(1, arrival_elevation_deg=true_deg)
    for told, source in ((edge, "edge"), (stated, "stated")):
        assert told.path_gain_db == pytest.approx(TRUE_DB, abs=0.03)
        assert told.as_dict()["arrival_elevation_deg"] == pytest.approx(true_deg)
        assert (told.elevation_source, told.elevation_uncertainty_db) == (source, 0)
        assert told.path_gain_nominal_db == pytest.approx(link.path_gain_nominal_db)
        assert ("elevation-beam-edge" in told.flags) == (abs(true_deg - setup.rx_tilt_deg) > 6)


@pytest.mark.parametrize("stop", slow_except(["gate", None], "gate"))
@pytest.mark.parametrize(("setup", "height_m", "edge_m"), CASES.values(), ids=CASES)
def test_a_second_tilt_finds_the_elevation(tmp_path, setup, height_m, edge_m, stop):
    true_deg = toward_deg(height_m - setup.rx_height_m, edge_m)
    first = link_at(tmp_path, replace(setup, stop=stop), true_deg)
    tilt_deg = second_tilt_deg(first)
    second = link_at(tmp_path, replace(setup, stop=stop, rx_tilt_deg=tilt_deg), true_deg)
    both = Campaign(tmp_path).links(superseded=True)
    assert both[1] == replace(second, notes=())
    assert second.notes == ("Link 2 replaces link 1 at stop gate.",) * bool(stop)
    assert [link.superseded for link in both] == [bool(stop), False]
    for link in both:
        assert link.elevation_source == "two-tilts"
        assert link.arrival_elevation_deg == pytest.approx(true_deg, abs=0.1)
        assert link.path_gain_db == pytest.approx(TRUE_DB, abs=0.15)
        assert 10 * np.log10(link.spectrum.mean()) == pytest.approx(link.path_gain_db)
        sent_dbm = 22 - 3 + link.elevation_gain_db
        assert link.omni_power_dbm - sent_dbm == pytest.approx(link.path_gain_db)
        assert link.interval_90_db[0] < link.path_gain_db < link.interval_90_db[1]
    assert second.verdict == "good"
    assert second.uncertainty_db < first.uncertainty_db / 2


@pytest.mark.parametrize(
    ("other", "world"),
    [
        ({"stop": "b"}, {}),
        ({"distance_m": 300}, {}),
        ({}, {"aoa_deg": 90}),
        ({"polarisation": "HH"}, {}),
    ],
    ids=["stop", "distance", "wave", "polarisation"],
)
def test_recordings_of_different_things_are_not_paired(tmp_path, other, world):
    setup = mast(450, 45, stop="a")
    link_at(tmp_path, setup, -2)
    link_at(tmp_path, replace(setup, rx_tilt_deg=-5, **other), -2, **world)
    assert {n.elevation_source for n in Campaign(tmp_path).links(superseded=True)} == {"assumed"}


def test_two_tilts_that_no_elevation_explains_are_left_as_they_are(tmp_path):
    link_at(tmp_path, mast(450, 45, stop="a"), -2)
    second = link_at(tmp_path, mast(450, 45, stop="a", rx_tilt_deg=-3), -2, tx_attenuation_db=20)
    assert second.elevation_source == "assumed"


@pytest.mark.slow
def test_a_route_over_a_roof_bends_the_slope_but_its_interval_holds(tmp_path):
    for ground_m in range(280, 800, 70):
        true_deg = toward_deg(32 - 45, ground_m - 20)
        rig = sim(path_gain_db=-25 - 40 * math.log10(ground_m), arrival_elevation_deg=true_deg)
        record(tmp_path, rig, mast(ground_m, 45, route="roof"), seconds=2)
    found = fit(tmp_path)
    assert found.params["slope"] < -5
    assert found.intervals["slope"][0] < -4 < found.intervals["slope"][1]


def test_a_line_of_sight_has_no_elevation_uncertainty_except_past_a_corner(tmp_path):
    setup = mast(200, 20, path="los")
    link = link_at(tmp_path, setup, setup.elevation_deg)
    assert (link.elevation_source, link.elevation_uncertainty_db) == ("line-of-sight", 0)
    assert link.flags == []
    assert Campaign(tmp_path).correct(1, corner_distance_m=190).flags == ["elevation-unknown"]
    further = Campaign(tmp_path).correct(1, corner_distance_m=150)
    assert further.flags == ["geometry-conflict", "elevation-unknown"]


def test_the_pointing_uncertainty_is_what_a_platform_that_far_off_level_does(tmp_path):
    setup = mast(200, 27, path="los", levelling_deg=1, rx_tilt_deg=-2)
    links = [
        link_at(tmp_path, setup, setup.elevation_deg, platform_tilt_deg=tilt_deg, servo=0)
        for tilt_deg in (1, -1)
    ]
    errors_db = np.array([link.path_gain_db - TRUE_DB for link in links])
    assert links[0].pointing_uncertainty_db == pytest.approx(np.sqrt(np.mean(errors_db**2)), 0.03)
    # A servo that was not measured adds its data sheet's 0.5° to that degree.
    with_servo_db = link_at(tmp_path, setup, setup.elevation_deg).pointing_uncertainty_db
    assert with_servo_db == pytest.approx(links[0].pointing_uncertainty_db * 1.25**0.5, 0.02)
    assert links[0].elevation_sensitivity_db_per_deg == pytest.approx(np.ptp(errors_db) / 2, 0.03)
    assert links[0].uncertainty_db > links[0].pointing_uncertainty_db
    usual = Campaign(tmp_path).correct(1, levelling_deg=None).pointing_uncertainty_db
    assert usual == pytest.approx(0.3 * links[0].pointing_uncertainty_db, rel=0.03)


@pytest.mark.parametrize(("antenna", "peak_dbi"), [("omni", 0), ("horn", 10)])
def test_the_nominal_gain_takes_off_the_data_sheets_gains(tmp_path, antenna, peak_dbi):
    setup = mast(150, 20, path="los", tx_antenna=antenna, tx_tilt_deg=0, tx_attenuation_db=10)
    link = link_at(tmp_path, setup, setup.elevation_deg)
    expected_db = link.omni_power_dbm - (22 - 10) - peak_dbi - (24 - 14.5)
    assert link.path_gain_nominal_db == pytest.approx(expected_db, abs=0.02)
    assert link.path_gain_nominal_db < link.path_gain_db - 5


def test_an_edge_far_above_the_transmitter_gets_a_note(tmp_path):
    link = link_at(tmp_path, mast(450, 45, edge_height_m=21.5, edge_distance_m=430), -3)
    assert "has 3 dB less gain" in link.elevation_note  # cos² 45°


def test_links_of_the_first_release_keep_their_figures_until_a_path_is_stated(tmp_path):
    stored = Path(__file__).parents[1] / "fixtures/version-1/campaign"
    campaign = Campaign(shutil.copytree(stored, tmp_path / "old"))
    link = next(link for link in campaign.links() if link.heard)
    assert link.elevation_uncertainty_db is None
    assert "straight line" in link.elevation_note
    blocked = campaign.correct(link.id, path="blocked")
    assert blocked.path_gain_db == link.path_gain_db
    assert blocked.uncertainty_db > math.hypot(link.uncertainty_db, 1.4)


@pytest.mark.parametrize(
    ("flags", "source"),
    [
        (["--path", "los"], "line-of-sight"),
        (["--path", "blocked"], "assumed"),
        (["--arrival-elevation-deg", -2], "stated"),
        (["--edge-height-m", 9, "--edge-distance-m", 50, "--levelling-deg", 0.1], "edge"),
    ],
)
def test_the_command_takes_what_is_known_of_the_path(sounder, tmp_path, flags, source):
    given = ["--distance-m", 99, "--tx-height-m", 1.5, "--rx-height-m", 8, "--seconds", 2, *flags]
    link = sounder("acquire", tmp_path, "--rig", sim_url(path_gain_db=-115), *given, "--json").json
    assert link["elevation_source"] == source
    assert link["levelling_deg"] == (0.1 if source == "edge" else None)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"edge_height_m": 9}, "both the height and the distance"),
        ({"edge_height_m": 9, "edge_distance_m": 500}, "beyond the transmitter"),
    ],
)
def test_an_edge_that_cannot_be_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        mast(100, 10, **given)
