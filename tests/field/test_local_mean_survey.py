"""A survey whose links slide and tilt."""

import asyncio
import json
from types import SimpleNamespace

import pytest

from hornsounder.campaign.store import Campaign
from hornsounder.field import view
from hornsounder.field.prompts import Prompts
from hornsounder.field.view import View
from hornsounder.kinds.spin.progress import SpinProgress
from support.report_page import Page, value
from support.rigs import sim_url
from support.surveys import street, surveying

ROOF = "from_m = 40\nto_m = 70\nevery_m = 30\nrx_height_m = 15\ntx_attenuation_db = 30\n"


@pytest.mark.slow
def test_a_later_run_records_as_the_last_did_until_it_is_told_otherwise(sounder, tmp_path):
    def survey(last_m, *options):
        route.write_text(ROOF.replace("70", str(last_m)))
        argv = ("survey", tmp_path / "day", "--route", route, "--rig", sim_url(), "--path", "los")
        done = sounder(
            *argv, "--seconds", 8, "--rpm", 300, "--auto", "--no-page", "--json", *options
        )
        assert done.code == 0, done.err
        link = json.loads(done.out)[-1]
        return link["moved_m"], link["elevation_source"], done.err

    route = tmp_path / "roof.toml"
    assert survey(40, "--moved-m", 0.4, "--tilts", 3)[:2] == (0.4, "tilts")
    *way, said = survey(70)
    assert way == [0.4, "tilts"]
    assert "As in the last run: --moved-m 0.4" in said
    assert "elevation" not in said
    assert survey(100, "--moved-m", 0, "--rx-tilt-deg", -7)[:2] == (0, "line-of-sight")
    assert survey(130)[:2] == (0, "line-of-sight")
    assert sounder("report", tmp_path / "day", "--out", tmp_path / "day.html").code == 0
    page = Page(tmp_path / "day.html")
    header, first = next(r for r in page.rows.values() if r and "Slide (m)" in r[0])[:2]
    assert value(first[header.index("Measured elevation (°)")]) == pytest.approx(-18.6, abs=2)
    assert "no fair sample" not in page.text


@pytest.mark.parametrize("option", [("--moved-m", 0.5), ("--tilts", 3)])
def test_a_bench_refuses_them(sounder, tmp_path, option):
    (route := tmp_path / "roof.toml").write_text(ROOF)
    done = sounder("survey", tmp_path / "day", "--route", route, "--bench", "sim://", *option)
    assert done.code == 2
    assert f"{option[0]} is for the spinning rig" in done.err


@pytest.mark.slow
async def test_tilts_by_hand_are_asked_for_and_a_forgotten_slide_is_corrected(tmp_path):
    prompts, asked = Prompts(), []
    recorder = {"seconds": 3, "moved_m": 0.4, "tilts": 3, "engineer": prompts}
    route, rig = street(from_m=50, rx_height_m=15, tx_attenuation_db=30), {"servo": 0}
    async with surveying(tmp_path, route, rig=rig, recorder=recorder, prompts=prompts) as operator:
        survey = operator.survey
        page = View(survey)
        shown = page.state()["survey"]["next"]
        assert shown["settings"].endswith("by hand, slide 40 cm in 1 s")
        assert shown["warnings"] == []
        survey.record()
        while survey.busy:
            await asyncio.sleep(0)
            if prompts.text:
                asked.append(prompts.text)
                assert page.state()["live"]["slide"] is None
                prompts.answer()
                assert page.state()["live"]["slide"]["phase"] == "ready"
        assert len(asked) == 4
        assert survey.logbook.newest().setup.moved_m == 0.4
        assert (await operator.do("correct", moved_m=0)).setup.moved_m == 0
        assert "slide 40 cm" in survey.settings_text(survey.next)
    assert len(Campaign(tmp_path).links()) == 1


@pytest.mark.parametrize(
    ("share", "age_s", "phase"), [(0.3, 1, "slide"), (0.3, 30, "unknown"), (0.97, 30, "done")]
)
async def test_a_silent_rig_ends_the_pace_and_only_a_whole_slide_is_done(
    tmp_path, monkeypatch, share, age_s, phase
):
    async with surveying(tmp_path, recorder={"seconds": 20, "moved_m": 0.4}) as operator:
        survey, shown = operator.survey, View(operator.survey)
        survey.recording = survey.next
        monkeypatch.setattr(view, "time", SimpleNamespace(monotonic=lambda: 100.0))
        shown.progressed(SpinProgress(text="", done=1, total=100, rpm=300, slid_share=share))
        view.time.monotonic = lambda: 100.0 + age_s
        slide = shown.state()["live"]["slide"]
    assert slide["phase"] == phase
    assert phase != "slide" or slide["share"] == pytest.approx(0.35)


async def test_the_slide_waits_while_the_horn_reverses(tmp_path):
    async with surveying(tmp_path, recorder={"seconds": 20, "moved_m": 0.4}) as operator:
        survey, shown = operator.survey, View(operator.survey)
        survey.recording = survey.next
        now = SpinProgress(text="", done=21, total=41, rpm=37, slid_share=0.51, reversing=True)
        shown.progressed(now)
        slide = shown.state()["live"]["slide"]
    assert (slide["phase"], slide["share"]) == ("hold", 0.51)
