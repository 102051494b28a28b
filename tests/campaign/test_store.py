import shutil
import sys
from pathlib import Path

import msgspec
import pytest

from hornsounder.calibration.record import RigName, datasheet
from hornsounder.campaign import cache, computing
from hornsounder.campaign.kinds import kind_named
from hornsounder.campaign.store import Campaign
from hornsounder.core.setup import Setup
from hornsounder.errors import DataError, InputError
from hornsounder.formats.storage import now_utc
from support.rigs import record, sim


@pytest.fixture
def campaign(tmp_path):
    record(tmp_path, sim(path_gain_db=-110), Setup(distance_m=20, stop="a"), seconds=2)
    return Campaign(tmp_path)


def calibration_of(board, **changes):
    rig = RigName("sim", board)
    return msgspec.structs.replace(datasheet(), rig=rig, date=now_utc(), **changes)


def test_cached_links_equal_computed_ones_and_are_not_computed_again(campaign, monkeypatch):
    [computed] = campaign.links(recompute=True)
    monkeypatch.setattr(computing, "parse_capture", lambda *_: pytest.fail("computed again"))
    [cached] = Campaign(campaign.path).links()
    assert cached == computed
    assert (cached.spectrum == computed.spectrum).all()


def test_a_ruined_cache_costs_nothing(campaign):
    expected = campaign.links()
    (campaign.path / "cache.sqlite").write_bytes(b"not a database" * 100)
    assert campaign.links() == campaign.links() == expected


def test_a_correction_changes_the_link_and_not_the_capture(campaign):
    before = campaign.capture_path(1).read_bytes()
    campaign.correct(1, tx_attenuation_db=10, distance_m=25)
    [link] = Campaign(campaign.path).links()
    assert (link.path_gain_db, link.distance_m) == (pytest.approx(-100, abs=0.03), 25)
    assert campaign.capture_path(1).read_bytes() == before


@pytest.mark.parametrize(
    "change",
    [{"distance_m": -1}, {"tx_antenna": "dish"}, {"colour": 1}, {"heading_deg": "north"}],
    ids=str,
)
def test_a_wrong_correction_is_not_stored(campaign, change):
    with pytest.raises(InputError):
        campaign.correct(1, **change)
    assert campaign.entries() == []


def test_a_newer_calibration_recomputes_old_links(campaign, sounder, tmp_path):
    calibration_of("simulated-0-ideal", tx_power_dbm=21.0).save(tmp_path / "new.json")
    sounder("links", campaign.path, "--calibration", tmp_path / "new.json")
    (tmp_path / "new.json").unlink()
    [link] = sounder("links", campaign.path, "--json").json
    assert link["path_gain_db"] == pytest.approx(-109, abs=0.03)
    assert (link["verdict"], link["flags"]) == ("good", [])


def test_another_rigs_calibration_is_refused(campaign):
    with pytest.raises(InputError, match="board E661"):
        campaign.apply_calibration(calibration_of("E661"))
    with pytest.raises(InputError, match="board E661"):
        record(campaign.path, sim(), calibration=calibration_of("E661"))
    assert campaign.links()[0].calibration == datasheet().digest()


def test_a_redo_replaces_its_stop_unless_it_fails(campaign):
    for gain_db in (-111, -80):
        record(campaign.path, sim(path_gain_db=gain_db), Setup(distance_m=20, stop="a"), seconds=2)
    assert [link.id for link in campaign.links()] == [2]
    assert [link.superseded for link in campaign.links(superseded=True)] == [True, False, True]


def test_a_deleted_captures_correction_does_not_pass_to_a_new_link(campaign):
    campaign.correct(1, tx_attenuation_db=10)
    campaign.capture_path(1).unlink()
    link = record(campaign.path, sim(path_gain_db=-110), seconds=2)
    assert link.path_gain_db == pytest.approx(-110, abs=0.03)


def test_a_newer_campaign_is_refused(campaign):
    (campaign.path / "campaign.json").write_text('{"format": "hornsounder-campaign", "version": 4}')
    with pytest.raises(DataError, match="Upgrade"):
        Campaign(campaign.path)


def test_a_folder_that_is_no_campaign_is_named(sounder, tmp_path):
    outcome = sounder("links", tmp_path / "typo")
    assert outcome.code == 2
    assert "not a campaign" in outcome.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--distance-m", "12,5"], "decimals with a point"),
        (["--distance-m", "nan"], "finite"),
        (["--distance-m", "0"], "distance_m must be"),
        (["--distance-m", "5", "--rpm", "400"], "rpm must be"),
        (["--distance-m", "5", "--seconds", "1e9"], "at most 3600"),
        (["--distance-m", "5", "--rx-height-m", "20"], "both"),
        (["--distance-m", "5", "--rx-height-m", "20", "--tx-height-m", "1"], "more than"),
        (["--distance-m", "5", "--calibration", "absent.json"], "no calibration file"),
    ],
)
def test_bad_input_to_acquire_is_refused_before_anything_is_made(sounder, tmp_path, options, cause):
    outcome = sounder("acquire", tmp_path / "new", "--rig", "sim://", *options)
    assert outcome.code == 2
    assert cause in outcome.err
    assert not (tmp_path / "new").exists()


def test_an_altered_copy_of_a_calibration_is_refused_and_can_be_restored(campaign):
    [copy] = (campaign.path / "calibrations").iterdir()
    copy.write_bytes(copy.read_bytes().replace(b"\n", b"\r\n"))
    assert Campaign(campaign.path).links(recompute=True)
    msgspec.structs.replace(datasheet(), tx_power_dbm=25.0).save(copy)
    with pytest.raises(DataError, match="altered"):
        Campaign(campaign.path).links(recompute=True)
    record(campaign.path, sim(path_gain_db=-110), seconds=2)
    links = Campaign(campaign.path).links(recompute=True)
    assert [link.path_gain_db for link in links] == pytest.approx([-110, -110], abs=0.03)


def test_the_digest_of_the_code_covers_every_module_that_computing_imports(monkeypatch):
    for name in ("spin", "stepped", "wideband"):
        kind_named(name)
    imported = {
        Path(module.__file__)
        for name, module in sys.modules.items()
        if (name.startswith("hornsounder.") and module.__file__) or name == "hornsounder_fw.wire"
    }
    read = set()
    monkeypatch.setattr(Path, "read_bytes", lambda path: read.add(path) or b"")
    monkeypatch.setattr(cache, "_source_digest", cache._source_digest.__wrapped__)
    cache.code_digest.__wrapped__(kind_named("wideband").reduce)
    assert len(imported) > 50
    assert imported - read == set()


def test_no_cached_link_outlives_the_code_that_computed_it(campaign, monkeypatch):
    campaign.links()
    monkeypatch.setattr(cache, "code_digest", lambda _: "a later release")
    monkeypatch.setattr(computing, "parse_capture", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        Campaign(campaign.path).links()


def test_a_cached_link_does_not_hide_that_its_calibration_is_lost(campaign):
    shutil.rmtree(campaign.path / "calibrations")
    reopened = Campaign(campaign.path)
    assert len(reopened.links()) == 1
    [warning] = reopened.warnings()
    assert "is missing or altered" in warning


def test_a_conflicted_copy_of_the_whole_journal_folder_is_taken_in(campaign):
    campaign.correct(1, distance_m=35)
    (campaign.path / "journal").rename(campaign.path / "journal (conflicted copy)")
    assert Campaign(campaign.path).link(1).distance_m == 35


@pytest.mark.parametrize("files_in_a_batch", [0.5, 1, 2.5])
def test_links_are_alike_wherever_a_batch_of_files_ends(campaign, monkeypatch, files_in_a_batch):
    for gain_db in (-100, -105, -115):
        record(campaign.path, sim(path_gain_db=gain_db), seconds=2)
    singly = [campaign.link(link_id) for link_id in campaign.ids()]
    size = campaign.capture_path(1).stat().st_size
    monkeypatch.setattr(computing, "_BATCH_BYTES", int(files_in_a_batch * size))
    assert campaign.links(recompute=True) == singly


def test_a_path_in_place_of_a_calibration_is_explained(campaign):
    with pytest.raises(InputError, match=r"must be a Calibration.*load_calibration"):
        campaign.apply_calibration("rig.json")
