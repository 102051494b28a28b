"""Each cause is put into the simulator, and must come out as its verdict."""

import math
import re

import pytest

from benchmarks.false_alarms import alarms, clean_links
from hornsounder.campaign.store import Campaign
from support.surveys import ideal_calibration, street, surveying


def faulty(fault):
    return {"rig": {"path_gain_db": -115, "fault": fault}, "recorder": {"seconds": 6}}


CAUSES = [
    ("clipped", "redo", "Fit 20 dB of attenuation", {"rig": {"path_gain_db": -87}}),
    ("no-signal", "check", "as a limit", {"rig": {"path_gain_db": -190}}),
    ("tone-lost", "redo", "battery", faulty("tone-off=2:1")),
    ("tone-lost", "redo", "battery", faulty("tone-off=3:100")),
    ("too-few-turns", "redo", "Record again", faulty("reboot=1.5")),
    ("too-few-turns", "redo", "for longer", {"recorder": {"seconds": 0.4}}),
    ("unsteady-speed", "check", "wind", faulty("gust=2:1")),
    ("encoder-slips", "check", "encoder", faulty("slip=2")),
    (
        "outside-elevation-beam",
        "redo",
        "tilt the horn to -28°",
        {"route": street(from_m=35, rx_height_m=20)},
    ),
    ("elevation-beam-edge", "check", "tilt the horn to -7°", {"route": street(rx_height_m=26)}),
    # The route says that 20 dB is fitted, and none is.
    (
        "above-free-space",
        "check",
        "attenuator",
        {
            "route": street(tx_attenuation_db=20),
            "rig": {"scene": "free-space", "tx_attenuation_db": 0},
        },
    ),
    (
        "uncalibrated",
        "check",
        "sounder calibrate",
        {"recorder": {"calibration": None}, "rig": {"scene": "free-space", "ideal": 0}},
    ),
    (
        "stale-calibration",
        "check",
        "Calibrate again",
        {"recorder": {"calibration": ideal_calibration("2020-01-01T00:00:00Z")}},
    ),
]


@pytest.mark.parametrize(
    ("flag", "verdict", "remedy", "arranged"), CAUSES, ids=[cause[0] for cause in CAUSES]
)
async def test_a_cause_gets_its_verdict_and_remedy(tmp_path, flag, verdict, remedy, arranged):
    async with surveying(tmp_path, **arranged) as operator:
        link = await operator.do("record")
    assert (link.verdict, link.flags[0]) == (verdict, flag)
    assert remedy in link.findings[0].remedy


@pytest.mark.parametrize("path_gain_db", [-95, -88, -80, -72])
async def test_the_attenuator_that_clipping_asks_for_cures_it(tmp_path, path_gain_db):
    route = street(from_m=1, to_m=2, every_m=1, path="blocked", arrival_elevation_deg=0)
    async with surveying(tmp_path, route, rig={"path_gain_db": path_gain_db}) as operator:
        [clipped] = (await operator.do("record")).findings
        await operator.do("attenuator", tx_attenuation_db=re.search(r"\d+", clipped.remedy)[0])
        link = await operator.do("record")
    assert (link.setup.stop, link.verdict) == ("1", "good")
    assert link.path_gain_db == pytest.approx(path_gain_db, abs=0.05)


async def test_no_signal_is_kept_as_a_limit_above_the_truth(tmp_path):
    route = street(tx_attenuation_db=40)
    async with surveying(tmp_path, route, rig={"path_gain_db": -135}) as operator:
        await operator.do("record")
        assert operator.survey.next.name == "205"
    [link] = Campaign(tmp_path).links()
    assert link.censored
    assert -135 < link.path_gain_db < link.noise_floor_db + 3
    # The data sheet's floor of -126 dBm is uncertain by 1.5 dB, and the limit is 3.5 times that.
    floor_db = -126 - (22 - 40) - 9.5
    limit_db = floor_db + 10 * math.log10(3.5 * (10**0.15 - 1))
    assert link.path_gain_db == pytest.approx(limit_db, abs=0.1)
    assert "Take off the 40 dB attenuator" in link.findings[0].remedy


@pytest.mark.parametrize("fitted_db", [10, 20, 30])
async def test_a_forgotten_attenuator_is_named_and_a_correction_clears_it(tmp_path, fitted_db):
    async with surveying(tmp_path, street(path=None, arrival_elevation_deg=0)) as operator:
        for _ in range(3):
            assert (await operator.do("record")).verdict == "good"
        operator.transport.options.tx_attenuation_db = fitted_db
        link = await operator.do("record")
        assert (link.verdict, link.flags) == ("check", ["attenuator-jump"])
        assert f"If {fitted_db} dB was fitted" in link.findings[0].remedy
        assert Campaign(tmp_path).links()[-1].findings == link.findings
        for link in (
            await operator.do("correct", tx_attenuation_db=fitted_db),
            await operator.do("record"),
        ):
            assert (link.verdict, link.setup.tx_attenuation_db) == ("good", fitted_db)


@pytest.mark.slow
async def test_few_clean_links_are_sent_back(tmp_path):
    links = [
        link
        for scene in ("street", "indoor")
        for link in await clean_links(tmp_path / scene, scene, 11, seconds=2, rpm=300)
    ]
    assert len(links) == 60
    assert sum(link.verdict == "redo" for link in links) <= 0.02 * len(links)
    assert sum(bool(alarms(link)) for link in links) <= 0.1 * len(links)
