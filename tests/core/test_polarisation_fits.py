"""Fits keep polarisations apart, and pair them stop by stop for the cross-polar discrimination."""

import numpy as np
import pytest

import hornsounder as hs
from support.report_page import Page
from support.shadowed_routes import holds, route
from support.stations import heard_dbm
from support.toy_kind import record_toy

XPD_DB = 17.3


def both(seed=1, stops=40, scatter_db=0.0, floor_db=-np.inf, names=("VV", "VH")):
    """Return a table of one route in two polarisations, with the same shadowing, and the gaps."""
    random = np.random.default_rng(seed)
    links = route(random, stops, 7, 25)
    gaps_db = XPD_DB + scatter_db * random.standard_normal(stops)
    gain_db = np.r_[links.path_gain_db, links.path_gain_db - gaps_db]
    return {
        "distance_m": np.tile(links.distance_m, 2),
        "path_gain_db": np.maximum(gain_db, floor_db),
        "censored": gain_db < floor_db,
        "polarisation": np.repeat(names, stops),
    }, gaps_db


def rows(table, chosen):
    return {name: values[chosen] for name, values in table.items()}


def crossed_minus_co(table, model="slope-intercept", **options):
    return hs.fit(table, model, versus="VV", **options)[1].difference


def written(path, table, header="polarisation"):
    lines = [",".join(table).replace("polarisation", header)]
    lines += [",".join(map(str, row)) for row in zip(*table.values(), strict=True)]
    path.write_text("\n".join(lines))
    return path


def line_db(table, distance_m):
    line = np.polyfit(np.log10(table["distance_m"]), table["path_gain_db"], 1)
    return np.polyval(line, np.log10(distance_m))


@pytest.mark.parametrize("call", [hs.fit, lambda t: hs.compare(t, "slope-intercept").scores[0].fit])
def test_a_single_fit_is_to_the_co_polar_links_and_warns(call):
    table = rows(both()[0], np.r_[:27, 40:80])
    with pytest.warns(UserWarning, match="Only the 27 VV links") as caught:
        found = call(table)
    assert caught[0].filename == __file__
    assert found.params["intercept_db"] == pytest.approx(line_db(rows(table, np.r_[:27]), 1))


def test_predictions_are_of_the_commonest_co_polar_links_unless_several_are_listed():
    table = rows(both(names=("VV", "HH"))[0], np.r_[:27, 40:80])
    options = {"model": "slope-intercept", "freq_ghz": 28}
    found = hs.predict(table, 130, **options)
    assert found.path_gain_db == pytest.approx(line_db(rows(table, np.r_[27:67]), 130))
    for one in (found, hs.coverage(table), hs.coverage("roof-edge", links=table)):
        assert "Only the 40 HH links" in " ".join(one.notes)
    pooled = hs.predict(table, 130, where=["polarization=VV", "polarization=HH"], **options)
    assert pooled.path_gain_db == pytest.approx(line_db(table, 130))


def test_they_are_pooled_only_if_asked():
    table, _ = both()
    pooled, co_polar = hs.fit(table, by=""), hs.fit(table, where="polarisation=VV")
    assert (pooled.links, co_polar.links) == (80, 40)
    gap_db = co_polar.params["intercept_db"] - pooled.params["intercept_db"]
    assert gap_db == pytest.approx(XPD_DB / 2)


def test_groups_that_mix_them_are_split_further():
    fits = hs.fit(both()[0], by="distance_m<150")
    assert [entry.group for entry in fits][:2] == [f"{n}distance_m < 150, VV" for n in ("", "not ")]


def seasons():
    """Return a route whose leaves cost 4.6 dB in VV, and 2.1 dB in VH."""
    bare = both()[0] | {"season": np.full(80, "winter")}
    gain_db = bare["path_gain_db"] - np.repeat([4.6, 2.1], 40)
    leafy = bare | {"season": np.full(80, "summer"), "path_gain_db": gain_db}
    return {key: np.r_[bare[key], leafy[key]] for key in bare}


@pytest.mark.parametrize(
    ("versus", "gaps_db"),
    [
        ("Winter", {"summer, VV": -4.6, "summer, VH": -2.1}),
        ("v-v", {"winter, VH": -XPD_DB, "summer, VH": 2.5 - XPD_DB}),
    ],
)
def test_half_of_a_split_groups_name_sets_like_against_like(versus, gaps_db):
    fits = hs.fit(seasons(), by="season", versus=versus)
    assert {e.group: e.difference.gain_db for e in fits if e.difference} == pytest.approx(gaps_db)
    assert fits["summer"] is fits["summer, VV"]


@pytest.mark.parametrize(("versus", "count"), [("VV", 2), ("winter, VV", 1), ("winter", 0)])
def test_only_a_gap_in_polarisation_alone_is_a_discrimination(sounder, tmp_path, versus, count):
    done = sounder("fit", written(tmp_path / "a.csv", seasons()), "--by=season", "--versus", versus)
    assert (done.code, done.out.count("discrimination")) == (0, count)


def test_a_gap_between_two_laws_is_no_discrimination(sounder, tmp_path):
    options = ("--model", "close-in", "--versus", "VV", "--distance-m", 53)
    done = sounder("fit", written(tmp_path / "a.csv", both()[0]), *options)
    assert ("relative to VV" in done.out, "discrimination" in done.out) == (True, False)


@pytest.mark.slow
def test_the_report_sets_like_against_like(tmp_path):
    page = Page(hs.write_report(seasons(), tmp_path, by="season", versus="winter").path)
    shown = {row[0]: row[1] for row in page.rows["differences-between-groups"][-2:]}
    assert shown == {"summer, VV": "−4.6", "summer, VH": "−2.1"}


def test_links_that_state_none_are_a_group_of_their_own():
    fits = hs.fit(both(names=("", "VH"))[0], versus="(blank)")
    assert [entry.group for entry in fits] == ["", "VH"]
    assert fits[1].difference.gain_db == pytest.approx(-XPD_DB)


@pytest.mark.parametrize(
    ("header", "names"), [("polarisation", ("VV", "VH")), ("Polarization", ("v-v", "V/H"))]
)
def test_the_command_fits_a_table_apart(sounder, tmp_path, header, names):
    path = written(tmp_path / "links.csv", both(names=names)[0], header)
    done = sounder("fit", path, "--json")
    assert {(entry["group"], entry["links"]) for entry in done.json} == {(n, 40) for n in names}
    assert "taken together" not in done.err
    said = sounder("fit", path, "--versus", "VV").out
    assert f"discrimination, {names[0]} over {names[1]}: 17.30 dB" in said
    assert hs.fit(path, where="polarisation=VH").links == 40


def test_a_stray_word_in_the_column_pools_nothing():
    table = both()[0]
    table["polarisation"] = np.r_[table["polarisation"][:-3], ["VH?"] * 3]
    assert counts(table) == {"VV": 40, "VH": 37, "VH?": 3}


def test_a_column_of_other_words_is_only_a_tag(sounder, tmp_path):
    done = sounder("fit", written(tmp_path / "a.csv", both(names=("LHCP", "RHCP"))[0]), "--json")
    assert {(entry["group"], entry["links"]) for entry in done.json} == {(None, 80)}
    assert "taken together" in done.err


@pytest.mark.parametrize("model", ["slope-intercept", "close-in", "street-clutter"])
@pytest.mark.parametrize("independent", [False, True])
def test_the_difference_is_the_mean_of_the_pairs_whatever_the_model(model, independent):
    table, gaps_db = both(scatter_db=1.7)
    found = crossed_minus_co(table, model, independent=independent)
    assert (found.paired, found.pairs) == (True, 40)
    assert found.gain_db == pytest.approx(-gaps_db.mean())
    assert found.rms_db == pytest.approx(np.sqrt(np.mean(gaps_db**2)))
    assert np.ptp(found.interval_db) == pytest.approx(2 * 1.69 * gaps_db.std() / 40**0.5, rel=0.3)


def test_a_crossed_link_at_every_fourth_stop_is_enough():
    table, gaps_db = both(scatter_db=1.7)
    found = crossed_minus_co(rows(table, np.r_[:40, 40:80:4]))
    assert (found.pairs, found.gain_db) == (10, pytest.approx(-gaps_db[::4].mean()))


@pytest.mark.parametrize(
    ("name", "values"), [("stop", ["east", "west"]), ("freq_ghz", [28.0, 140.0])]
)
def test_links_at_one_distance_pair_by_their_stop_and_band(name, values):
    parts = [both(seed)[0] | {name: np.full(80, v)} for seed, v in enumerate(values)]
    table = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    found = crossed_minus_co(rows(table, np.random.default_rng(3).permutation(160)))
    assert (found.pairs, found.rms_db) == (80, pytest.approx(XPD_DB))


def test_a_limit_counts_on_either_side_and_two_limits_do_not():
    table, _ = both(scatter_db=2.9, floor_db=-114)
    co_polar, crossed = table["censored"].reshape(2, -1)
    assert 0 < co_polar.sum() < crossed.sum()
    one, other = crossed_minus_co(table), hs.fit(table, versus="VH")[0].difference
    assert one.pairs == 40 - co_polar.sum()
    assert (other.gain_db, other.rms_db) == pytest.approx((-one.gain_db, one.rms_db))
    assert f"At {crossed.sum() - co_polar.sum()} stops one link was below" in one.notes[0]


def test_exact_pairs_with_limits_give_the_ratio():
    assert crossed_minus_co(both(floor_db=-124)[0]).gain_db == pytest.approx(-XPD_DB, abs=1e-3)


@pytest.mark.slow
def test_limits_keep_the_ratio_unbiased_where_dropping_them_would_not():
    tables = [both(seed, 60, scatter_db=4.3, floor_db=-128)[0] for seed in range(100)]
    found = [crossed_minus_co(table) for table in tables]
    dropped = [crossed_minus_co(rows(table, ~table["censored"])) for table in tables]
    assert np.mean([one.gain_db for one in found]) == pytest.approx(-XPD_DB, abs=0.3)
    assert np.mean([one.gain_db for one in dropped]) > -XPD_DB + 1
    assert 0.83 <= np.mean([holds(one.interval_db, -XPD_DB) for one in found]) <= 0.97


def test_a_calibration_cancels_between_polarisations_and_a_noise_floor_does_not():
    links = hs.read_links(both()[0]).replace(calibration_uncertainty_db=2.0)
    assert np.ptp(crossed_minus_co(links).interval_db) < 1e-3
    weak = {"noise_uncertainty_db": np.repeat([0.1, 0.8], 40)}
    found = crossed_minus_co(links.replace(extra=links.extra | weak))
    assert np.ptp(found.interval_db) == pytest.approx(2 * 1.645 * 0.7, abs=0.01)
    two = {"reference_id": np.repeat([1, 9], 40)}
    found = crossed_minus_co(links.replace(extra=links.extra | two))
    assert np.ptp(found.interval_db) == pytest.approx(2 * 1.645 * 2 * 2**0.5, abs=0.01)


def campaign_of(folder, setup_of):
    campaign, (table, _) = hs.Campaign.create(folder), both(stops=5)
    for distance_m, gain_db, _, name in zip(*table.values(), strict=True):
        record_toy(campaign, hs.Setup(distance_m=distance_m, **setup_of(name)), gain_db)
    return campaign


def counts(source, **options):
    return {entry.group: entry.fit.links for entry in hs.fit(source, ["close-in"], **options)}


@pytest.mark.parametrize(("version", "groups"), [(2, {None: 80}), (3, {"VH": 40, "VV": 40})])
def test_an_earlier_export_can_have_only_a_tag_of_that_name(tmp_path, version, groups):
    table = both()[0] | {"export_version": np.full(80, version)}
    assert counts(written(tmp_path / "links.csv", table)) == groups


def test_a_stored_tag_stays_a_tag_also_in_an_export_and_beside_other_links(tmp_path):
    tagged = campaign_of(tmp_path / "tagged", lambda name: {"tags": {"polarisation": name}})
    stated = campaign_of(tmp_path / "stated", lambda name: {"polarisation": name})
    hs.export(tagged, tmp_path / "tagged.csv")
    for source in (tagged, tmp_path / "tagged.csv"):
        assert counts(source) == {None: 10}
        assert counts(source, by="polarisation") == {"VH": 5, "VV": 5}
    assert "only a tag" in hs.read_links(tagged).notes[0]
    assert (
        sorted(hs.read_links([tagged, stated]).polarisation) == [""] * 10 + ["VH"] * 5 + ["VV"] * 5
    )
    hs.merge([tagged, stated], tmp_path / "all")
    assert len(hs.read_links(tmp_path / "all", where="polarization=VH")) == 10


@pytest.mark.parametrize("tags", [{}, {"Polarization": "linear"}])
def test_a_campaign_and_its_export_are_fitted_apart_even_if_a_tag_has_the_name(tmp_path, tags):
    campaign = campaign_of(tmp_path / "day", lambda name: {"polarisation": name, "tags": tags})
    hs.export(campaign, tmp_path / "day.csv")
    for source in (campaign, tmp_path / "day.csv"):
        assert counts(source) == {"VH": 5, "VV": 5}
        assert len(hs.read_links(source, where=f"polarisation={'linear' if tags else 'VV'}")) == (
            10 if tags else 5
        )


def test_a_channel_model_is_of_one_polarisation():
    wideband = {"kind": "wideband", "path_gain_db": -113.4, "figures": {"paths": [{}]}}
    setups = [hs.Setup(distance_m=59, polarisation=name) for name in ("HV", "HH")]
    with pytest.raises(hs.DataError, match='where="polarisation=HH"'):
        hs.estimate_channel_model([hs.Link(setup=setup, **wideband) for setup in setups])


def test_a_scanned_table_gives_its_links_their_polarisation():
    azimuth_deg = np.tile(np.arange(0.0, 360, 10), 2)
    power_dbm = heard_dbm([(-101.3, 137, 0)], azimuth_deg) - np.repeat([0, XPD_DB], 36)
    table = {"azimuth_deg": azimuth_deg, "power_dbm": power_dbm, "distance_m": np.full(72, 83)}
    table |= {"Polarization": np.repeat(["V-V", "V-H"], 36), "freq_ghz": np.full(72, 28)}
    horns = {"tx_power_dbm": 13, "tx_gain_dbi": 10, "rx_gain_dbi": 3, "rx_beamwidth_deg": 10}
    links = hs.omni(table, **horns, by="polarisation")
    flagged = {link.setup.polarisation: "transmit-beam" in link.flags for link in links}
    assert flagged == {"VV": True, "VH": False}  # only the first can be held against free space


def test_a_plot_keeps_them_apart():
    def legend(**options):
        figure = hs.plot(both()[0], **options)
        found = figure.legends or [figure.axes[0].get_legend()]
        return [text.get_text() for text in found[0].get_texts()]

    assert {"VH: 40 links", "VV: 40 links"} <= set(legend())
    assert "80 links" in legend(by="")


@pytest.mark.slow
def test_the_report_gives_the_discrimination_and_pools_no_fit(tmp_path):
    near, far = both()[0], both(2, floor_db=-91.5)[0]
    far["censored"][:40], far["path_gain_db"][:40] = False, -80.25  # and no VH link is detected
    far["censored"][40:], far["path_gain_db"][40:] = True, -111.75
    parts = [t | {"route": np.full(80, n)} for n, t in (("near", near), ("far", far))]
    table = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    report = hs.write_report(table, tmp_path, grid=True)
    page = Page(report.path)
    shown = {row[0]: row[1:3] for row in page.rows["cross-polar-discrimination"]}
    assert shown["near"] == ["VV over VH", "17.3"]
    assert shown["far"] == ["VV over VH", "over 31.5"]
    assert not any(row[0] == "All links" for row in page.rows["path-gain"])
    assert "fit to the VV links" in page.text
