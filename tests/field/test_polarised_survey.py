"""A survey in several polarisations: stop by stop, or one walk for each."""

import pytest

import hornsounder as hs
from hornsounder.field.running_fit import running_fit
from hornsounder.field.view import View
from support.surveys import QUICK, street, surveying

TWICE = """\
stop,east_m,north_m,height_m,path,Polarization
oak,60,210,1.5,los,VV
oak,60,210,1.5,los,v-h
elm,70,230,1.5,los,VH
elm,70,230,1.5,los,VV
ash,80,250,1.5,los,HH
"""


def read(tmp_path, text=TWICE):
    (tmp_path / "yard.csv").write_text(text)
    return hs.read_route(tmp_path / "yard.csv")


def test_a_table_lists_a_stop_once_for_each_polarisation(tmp_path):
    route = read(tmp_path)
    planned = [f"{setup.stop} {setup.polarisation}" for setup in route.setups()]
    assert planned == ["oak VV", "oak VH", "elm VH", "elm VV", "ash HH"]
    assert (route.notes, route.setups()[0].tags) == ([], {})


@pytest.mark.parametrize(
    "row",
    ["oak,60,210,1.5,los,vv", "oak,60,210,1.5,los,", "oak,61,210,1.5,los,HV", "yew,5,90,2,los,V"],
)
def test_a_repeated_name_needs_one_place_and_its_own_polarisation(tmp_path, row):
    with pytest.raises(hs.InputError, match="one place and its own polarisation"):
        read(tmp_path, TWICE + row)


def test_a_column_of_other_words_stays_a_tag(tmp_path):
    route = read(tmp_path, "east_m,north_m,height_m,polarisation\n5,90,2,VV\n5,99,2,slant")
    found = [(setup.polarisation, setup.tags["polarisation"]) for setup in route.setups()]
    assert found == [(None, "VV"), (None, "slant")]
    assert "holds 'slant', so it is only a tag" in route.notes[0]


async def test_the_operator_is_told_which_antenna_to_turn(tmp_path):
    async with surveying(tmp_path / "day", read(tmp_path)) as operator:
        survey, told = operator.survey, []
        while survey.next:
            told.append(" ".join(survey.warnings(survey.next)))
            await operator.do("record")
    assert told[1:] == [
        "Turn the receive antenna to horizontal polarisation.",
        "",
        "Turn the receive antenna to vertical polarisation.",
        "Turn the transmit antenna to horizontal polarisation. "
        "Turn the receive antenna to horizontal polarisation.",
    ]
    assert len(hs.Campaign(tmp_path / "day").links()) == 5


async def test_a_stop_is_redone_skipped_mended_and_resumed_in_one_polarisation(tmp_path):
    async with surveying(tmp_path / "day", read(tmp_path)) as operator:
        logbook = operator.survey.logbook
        await operator.do("record")
        await operator.do("correct", distance_m=221.5)
        assert (await operator.do("record")).distance_m == 221.5
        with pytest.raises(hs.InputError, match="Sight with VV or HH"):
            await operator.do("sight")
        shown = View(operator.survey).state()["survey"]["last"]["stop"]
        await operator.do("redo", stop=shown)  # as the page sends it
        assert "Link 3 replaces link 2 at stop oak VH." in operator.messages
        await operator.do("record")
        await operator.do("move", to="elm VV")  # wrongly, so it is now too weak
        assert (logbook.state("elm VH"), logbook.state("elm VV")) == ("waiting", "check")
        await operator.do("go", stop="elm VH")
        await operator.do("skip")
    async with surveying(tmp_path / "day", read(tmp_path)) as operator:
        logbook = operator.survey.logbook
        states = [logbook.state(stop.name) for stop in logbook.route.stops]
        assert states[2:] == ["skipped", "check", "waiting"]
        assert [link.id for link in logbook.links()] == [1, 3, 4]


async def test_a_link_is_moved_to_a_stop_as_the_survey_calls_it(tmp_path):
    async with surveying(tmp_path / "day", read(tmp_path)) as operator:
        await operator.do("record")
    setup = hs.Campaign(tmp_path / "day").correct(1, stop="elm VH").setup
    assert (setup.stop, setup.polarisation) == ("elm", "VH")
    assert setup.distance_m == pytest.approx((70**2 + 230**2) ** 0.5)


async def test_a_second_walk_starts_afresh_and_doubts_the_heading(tmp_path):
    async with surveying(tmp_path, street(to_m=215, polarisation="VV")) as operator:
        await operator.do("skip")
        await operator.survey.record_missing()
    async with surveying(tmp_path, street(to_m=215, polarisation="VH")) as operator:
        survey = operator.survey
        assert (survey.next.name, survey.last) == ("200", None)
        assert "The VV links 1-3 will stand beside this run's." in survey.remarks
        assert "heading_deg" in survey.questions()
        await survey.record_missing()
    found = running_fit(hs.Campaign(tmp_path).links())
    assert {name: one.links for name, one in found.fits.items()} == {"VV": 3, "VH": 4}
    assert found.fit.params["exponent"] == pytest.approx(2, abs=0.01)
    with pytest.raises(hs.InputError, match="from where this file puts it"):
        async with surveying(tmp_path, street(to_m=215, bearing_deg=12, polarisation="HH")):
            pass


async def test_a_survey_whose_column_was_only_a_tag_is_resumed(tmp_path):
    text = "east_m,north_m,height_m,path,Polarization\n5,190,2,los,VV\n5,199,2,los,v-h\n"
    text += "5,207,2,los,{}"  # whose other word makes a tag of the column, as 0.2 did of any
    async with surveying(tmp_path / "day", read(tmp_path, text.format("slant"))) as operator:
        await operator.do("record")
        await operator.do("record")
    async with surveying(tmp_path / "day", read(tmp_path, text.format("HH"))) as operator:
        assert operator.survey.next.name == "3"
    setups = [link.setup for link in hs.Campaign(tmp_path / "day").links()]
    assert [(s.polarisation, s.tags["Polarization"]) for s in setups] == [
        ("VV", "VV"),
        ("VH", "v-h"),
    ]


def test_a_polarisation_that_no_stop_would_get_is_refused(sounder, tmp_path):
    read(tmp_path)
    options = ("--route", tmp_path / "yard.csv", "--rig", "sim://", "--polarisation", "HV")
    done = sounder("survey", tmp_path / "day", *options, "--auto", "--no-page")
    assert (done.code, "none is HV" in done.err) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "way",
    [
        ("--rig", "sim://?xpd_db=17.3&seed=3", *QUICK),
        ("--bench", "sim://?xpd_db=17.3&scene=free-space", "--elevations-deg", 0),
    ],
    ids=["rig", "bench"],
)
def test_two_walks_give_the_simulators_ratio_and_are_not_pooled(sounder, tmp_path, way):
    route = tmp_path / "lane.toml"
    route.write_text('from_m = 60\nto_m = 160\nevery_m = 20\npath = "los"\ntx_attenuation_db = 13')
    for polarisation in ("VV", "VH"):
        walk = ("--route", route, "--polarisation", polarisation, "--auto", "--no-page")
        assert sounder("survey", tmp_path / "day", *walk, *way).code == 0
    default = sounder("fit", tmp_path / "day", "--json").json
    assert {(entry["group"], entry["links"]) for entry in default} == {("VV", 6), ("VH", 6)}
    for entry in sounder("fit", tmp_path / "day", "--versus", "VV", "--json").json[2:]:
        assert entry["difference"]["pairs"] == 6
        assert entry["difference"]["gain_db"] == pytest.approx(-17.3, abs=0.3)
