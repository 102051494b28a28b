"""Links of one stop in several polarisations: which stand, and how they are judged."""

import pytest

import hornsounder as hs
from support.toy_kind import record_toy

FREE_SPACE_DB = -101.4  # at 100 m and 28 GHz


def at(polarisation, distance_m=100, **more):
    place = {"route": "quay", "stop": str(distance_m), "distance_m": distance_m}
    return hs.Setup(polarisation=polarisation, **place, **more)


@pytest.fixture
def day(tmp_path):
    return hs.Campaign.create(tmp_path / "day")


@pytest.mark.parametrize("text", ["VH", "vh", "V-H", " v/h ", "V_H", "V\N{EN DASH}H"])
def test_a_polarisation_has_one_spelling(text):
    assert at(text).polarisation == "VH"


@pytest.mark.parametrize("wrong", ["V", "RHCP", "", 45, "VHV"])
def test_what_is_no_polarisation_is_refused(wrong):
    with pytest.raises(hs.InputError, match="VV, VH, HV or HH"):
        at(wrong)


def test_only_a_link_of_the_same_polarisation_is_replaced(day):
    for polarisation in ("VV", "VH", None, "HV", "VH"):
        record_toy(day, at(polarisation), -120)
    assert [link.id for link in day.links()] == [1, 3, 4, 5]
    assert "Link 3 replaces link 1 at stop 100." in day.preview(3, polarisation="vv")


def test_a_crossed_link_is_not_judged_against_free_space(day):
    def flags(polarisation):
        return record_toy(day, at(polarisation, path="los"), FREE_SPACE_DB - 23).flags

    assert [flags(one) for one in ("VV", "HH", None)] == [["below-free-space"]] * 3
    assert flags("VH") == flags("HV") == []


def test_a_jump_is_sought_only_among_links_of_one_polarisation(day):
    for distance_m in range(100, 124, 3):
        record_toy(day, at("VV", distance_m), -105)
    for distance_m in range(100, 124, 3):
        record_toy(day, at("VH", distance_m), -125 - 20 * (distance_m == 118))
    flagged = [link.setup for link in day.links() if "attenuator-jump" in link.flags]
    assert flagged == [at("VH", 118)]


def test_a_crossed_link_fades_as_if_it_had_no_direct_ray(sounder, tmp_path):
    def echoes_db(polarisation):
        place = ("--distance-m", 173, "--path", "los", "--tx-height-m", 1.5, "--rx-height-m", 30)
        rig = ("--rig", "sim://?scene=free-space&xpd_db=1", "--seconds", 1, "--rpm", 300)
        more = ("--rx-tilt-deg", -9, "--polarization", polarisation, "--json")
        return sounder("acquire", tmp_path, *place, *rig, *more).json[
            "standing_echo_uncertainty_db"
        ]

    assert echoes_db("HH") < 5 < echoes_db("HV")


@pytest.mark.slow
def test_a_reference_is_co_polar_and_serves_every_polarisation(sounder, tmp_path):
    def scan(*options):
        return sounder("scan", tmp_path, "--bench", "sim://", *options, "--json")

    reference = ("--reference", "free-space", "--distance-m", 5, "--tx-attenuation-db", 40)
    refused = scan(*reference, "--polarisation", "VH")
    assert (refused.code, hs.Campaign(tmp_path).ids()) == (2, [])
    assert "Measure it as VV or HH" in refused.err
    assert scan(*reference, "--polarisation", "VV").code == 0
    quick = ("--distance-m", 83, "--elevations-deg", 0, "--azimuth-step-deg", 10)
    assert scan(*quick, "--polarisation", "HV").json["reference_id"] == 1
    with pytest.raises(hs.InputError, match="cannot be HV"):
        hs.Campaign(tmp_path).correct(1, polarisation="HV")
