"""Wideband links, recorded by the real drivers from simulated instruments."""

import asyncio
import copy
import dataclasses

import numpy as np
import pytest
from msgspec.structs import replace

from hornsounder.campaign.store import Campaign
from hornsounder.core.setup import Setup
from hornsounder.errors import DataError, RigError
from hornsounder.instruments.engineer import Nobody
from hornsounder.kinds.stepped import recorder as recording
from hornsounder.kinds.stepped.recorder import StationRecorder, Steps
from hornsounder.kinds.wideband.channels import link_profiles
from hornsounder_sim.bench.vna import NetworkAnalyser
from hornsounder_sim.vna import Vna
from support import stations
from support import wideband as sim
from support.marks import slow_except
from support.stations import with_keys, with_table

DELAY_NS, GAIN_DB, FROM_ZERO_DEG = [200, 250, 320], [-113, -119, -128], [33, 94, 141]
# The transmit horn has 10 dBi.
SETUP = Setup(distance_m=60, path="blocked", heading_deg=23, tx_antenna="horn", tx_attenuation_db=7)
THROUGH = Setup(distance_m=1, tx_antenna="horn", tx_attenuation_db=70)


def station_for(folder, receiver, gain_db=GAIN_DB, sector_deg=(15, 160), **keys):
    rays = sim.write_csv(
        folder / "rays.csv", path_gain_db=gain_db, azimuth_deg=FROM_ZERO_DEG, delay_ns=DELAY_NS
    )
    return with_keys(stations.station(None, receiver, sector_deg, rays=rays.as_posix()), **keys)


def scanned(folder, station, *, reference=False, step_deg=5, report=lambda _: None):
    async def record():
        if reference:
            await recorder.record_reference(campaign, THROUGH, "through")
        return await recorder.record(campaign, SETUP, report)

    campaign = Campaign.create(folder / "campaign")
    recorder = StationRecorder(station, Steps(azimuth_step_deg=step_deg))
    return campaign, asyncio.run(record())


def is_the_channel(link):
    assert link.kind == "wideband"
    assert link.path_gain_db == pytest.approx(sim.true_total_db(GAIN_DB), abs=0.2)
    assert link.rms_delay_spread_ns == pytest.approx(26.11, rel=0.03)
    assert [path["delay_ns"] for path in link.paths] == pytest.approx([0, 50, 120], abs=1.25)
    assert [path["power_db"] for path in link.paths] == pytest.approx(GAIN_DB, abs=0.3)
    azimuth_deg = np.add(FROM_ZERO_DEG, SETUP.heading_deg)
    assert [path["azimuth_deg"] for path in link.paths] == pytest.approx(azimuth_deg, abs=1)
    assert (link.threshold_db, link.cluster_count) == (30, 3)


@pytest.mark.parametrize("sector_deg", slow_except([(15, 160), (0, 360)], (15, 160)), ids=str)
@pytest.mark.parametrize("receiver", slow_except(["vna", "correlator"], "vna"))
def test_a_scan_gives_the_channel_and_leaves_the_instrument_as_found(
    tmp_path, receiver, sector_deg
):
    station = station_for(tmp_path, receiver, sector_deg=sector_deg)
    if receiver == "vna":  # as its last user left it, which would mix each pointing with the last
        station.device.state["averaging"] = True
    found = copy.deepcopy(station.device.state)
    campaign, link = scanned(tmp_path, station)
    is_the_channel(link)
    assert link.flags == ["transmit-beam", "uncalibrated"]
    assert link.best_beam_path_count == 1
    assert station.device.state == found
    arrays = campaign.arrays(link.id)
    omni, delay_ns = arrays["omni_profile"].values, arrays["profile_delay_ns"].values
    assert 10 * np.log10(omni.sum()) == pytest.approx(link.path_gain_db, abs=0.05)
    assert sim.true_spread_ns(delay_ns[omni > 0], 10 * np.log10(omni[omni > 0])) == pytest.approx(
        26.11, rel=0.03
    )
    gain_db = 10 * np.log10(arrays["heard_profile"].values.sum(axis=1))
    assert gain_db.max() == pytest.approx(link.best_beam_gain_db, abs=0.01)
    best_db = link_profiles(campaign, link.id).best_beam.total_power_db
    assert best_db == pytest.approx(GAIN_DB[0] - 12 * (2 / 10) ** 2, abs=0.1)  # 2° off a 10° beam


def test_a_through_removes_the_cables_of_the_other_makers_vna(tmp_path):
    station = station_for(tmp_path, "vna")
    cables = Vna(4.0, 5.0, 1700.0, mismatch=0.2, jumper_ns=10.0, noise_figure_db=10.0)
    station.device = NetworkAnalyser(station.site, cables, "rohde-schwarz")
    is_the_channel(scanned(tmp_path, station, reference=True)[1])


@pytest.mark.slow
def test_a_back_to_back_record_corrects_the_correlators_gain(tmp_path):
    station = with_keys(station_for(tmp_path, "correlator"), gain_db=57.0)
    link = scanned(tmp_path, station, reference=True)[1]
    is_the_channel(link)
    assert link.chain_error_db == pytest.approx(60 - 0.19 - 57, abs=0.1)


def test_without_a_shared_trigger_there_are_only_directional_figures(tmp_path):
    station = station_for(tmp_path, "correlator", shared_trigger=None)
    campaign, link = scanned(tmp_path, station, step_deg=10)
    assert link.path_gain_db == pytest.approx(sim.true_total_db(GAIN_DB), abs=0.4)
    assert (link.shared_time, link.rms_delay_spread_ns, link.paths) == (False, None, None)
    assert link.best_beam_rms_delay_spread_ns == pytest.approx(0.83, abs=0.1)
    assert any("no omnidirectional profile" in note for note in link.notes)
    assert link_profiles(campaign, link.id).omni is None


def test_a_trigger_that_drifts_withdraws_the_omnidirectional_profile(tmp_path):
    station = station_for(tmp_path, "correlator")

    def drift(_):
        station.device.trigger_late_s += 10e-6  # half a dilated chip

    link = scanned(tmp_path, station, step_deg=10, report=drift)[1]
    assert "delay-drift" in link.flags
    assert link.rms_delay_spread_ns is None


# Thermal noise, the noise figure and the bandwidth of one sample of delay.
@pytest.mark.parametrize(
    ("receiver", "noise_dbm"), [("vna", -174 + 15 + 30 - 32), ("correlator", -174 + 6 + 50)]
)
def test_noise_alone_is_a_censored_link(tmp_path, receiver, noise_dbm):
    station = station_for(tmp_path, receiver, gain_db=[-220] * 3)
    campaign, link = scanned(tmp_path, station, step_deg=10)
    assert (link.censored, link.pointings_heard, link.paths) == (True, 0, None)
    budget_db = 22 - 7 - 3 + 10 + 24  # source, attenuator, chain and horns
    assert 8 < link.path_gain_db + budget_db - noise_dbm < 22  # a margin, and a path between steps
    with pytest.raises(DataError, match="no delay profile"):
        link_profiles(campaign, link.id)


def test_a_signal_beyond_the_oscilloscopes_range_is_flagged(tmp_path):
    station = station_for(tmp_path, "correlator", gain_db=[-53, -119, -128])
    station.engineer = Nobody()
    with pytest.warns(UserWarning, match="overloaded"):
        assert "clipped" in scanned(tmp_path, station, step_deg=30)[1].flags


def test_a_missing_trigger_is_named_and_the_oscilloscope_put_back(tmp_path):
    station = station_for(tmp_path, "correlator")
    station.device.trigger_connected, found = False, dict(station.device.state)
    with pytest.raises(RigError, match="no trigger"):
        scanned(tmp_path, station)
    assert (station.device.state, station.device.running) == (found, True)


def test_a_vna_that_stops_sweeping_ends_the_scan(tmp_path):
    station = station_for(tmp_path, "vna")

    def freeze(progress):
        if progress.done == 3:
            station.device.on("[SENSe]:SWEep:MODE", lambda _: None)

    link = scanned(tmp_path, station, report=freeze)[1]
    assert (link.pointings, link.verdict) == (3, "redo")
    assert any("same sweep twice" in found.reason for found in link.findings)


def test_a_calibrated_sweep_is_kept(tmp_path):
    station = station_for(tmp_path, "vna", span_mhz=None, points=None)
    station.device.state |= {"corrected": True, "start_hz": 27e9, "stop_hz": 29e9, "points": 2001}
    campaign, link = scanned(tmp_path, station, step_deg=30)
    assert link_profiles(campaign, link.id).best_beam.raw.resolution_ns == pytest.approx(
        0.5, rel=1e-3
    )
    station.device.state["stop_hz"] = 27.5e9
    with pytest.raises(RigError, match="no linear sweep round 28"):
        scanned(tmp_path, station)


class FixedGainAntennas(Vna):
    """Between antennas of constant gain, a path's amplitude falls as the frequency rises."""

    def s21(self, amplitude, delay_ns, freq_hz):
        return super().s21(amplitude, delay_ns, freq_hz) * 28e9 / freq_hz


def corrected_vna(folder, amplifier_db=0.0, **state):
    """Its own correction takes out the site's cables, which the bench file also lists."""
    station = station_for(folder, "vna", span_mhz=None, points=None)
    station.device = NetworkAnalyser(station.site, FixedGainAntennas(noise_figure_db=5.0))
    station.device.state |= {"corrected": True, "start_hz": 27.4e9, "stop_hz": 28.6e9}
    station.device.state |= {"points": 1201} | state
    # The site has no amplifier, so its transmit horn is stated that much too weak in its place.
    horn = station.tx_for(SETUP)
    station.tx_for = lambda _: dataclasses.replace(horn, gain_dbi=horn.gain_dbi - amplifier_db)
    rx = replace(station.table.rx, amplifier_gain_db=amplifier_db, cable_loss_db=2.0)
    tx = replace(station.table.tx, amplifier_gain_db=0.0, cable_loss_db=1.0)
    return with_table(station, rx=rx, tx=tx)


def test_cables_that_a_vna_has_corrected_are_not_taken_out_again(tmp_path):
    link = scanned(tmp_path, corrected_vna(tmp_path, amplifier_db=6.3))[1]
    is_the_channel(link)
    assert any("correction was on" in note for note in link.notes)


@pytest.fixture
def as_in_0_2_0(monkeypatch):
    """That release stored the amplifiers' gain less the cables' loss, whatever the VNA did."""

    def with_cables(*args):
        found = details(*args)
        gain_db = found.budget.chain_gain_db - 3.0
        return replace(found, budget=replace(found.budget, chain_gain_db=gain_db))

    details = recording.details_of
    monkeypatch.setattr(recording, "details_of", with_cables)


@pytest.mark.slow
def test_nor_are_they_in_a_capture_of_0_2_0(tmp_path, as_in_0_2_0):
    is_the_channel(scanned(tmp_path, corrected_vna(tmp_path))[1])


@pytest.mark.slow
@pytest.mark.parametrize("amplifier_db", [2.4, 6.3])
def test_an_amplifier_in_a_capture_of_0_2_0_is_not_hidden(tmp_path, as_in_0_2_0, amplifier_db):
    recorder = StationRecorder(corrected_vna(tmp_path))
    campaign = Campaign.create(tmp_path / "campaign")
    asyncio.run(recorder.record_reference(campaign, THROUGH, "through"))
    link = scanned(tmp_path, corrected_vna(tmp_path, amplifier_db))[1]
    assert (link.flags, link.reference_id) == (["transmit-beam", "uncalibrated"], None)
    assert "taken out twice" in link.findings[1].reason


@pytest.mark.slow
def test_a_reference_without_the_vnas_correction_serves_no_link_with_it(tmp_path):
    station = station_for(tmp_path, "vna")
    station.device = NetworkAnalyser(station.site, Vna(4.0, 5.0, 1700.0, 0.2, 10.0, 10.0))
    scanned(tmp_path, station, reference=True, step_deg=30)
    same_sweep = {"start_hz": 27.6e9, "stop_hz": 28.4e9, "points": 1601}
    link = scanned(tmp_path, corrected_vna(tmp_path, **same_sweep))[1]
    is_the_channel(link)
    assert "corrected was false and is true" in link.findings[1].reason


@pytest.mark.parametrize("reference", slow_except([False, True], False))
def test_of_a_kept_sweep_only_the_band_round_the_carrier_is_reduced(tmp_path, reference):
    station = corrected_vna(tmp_path, start_hz=27.1e9, stop_hz=38.3e9, points=5601)
    if reference:  # through a cable, the level does not fall with frequency
        chain, station.device._chain = station.device._chain, Vna(noise_figure_db=5.0)
        campaign = Campaign.create(tmp_path / "campaign")
        asyncio.run(StationRecorder(station).record_reference(campaign, THROUGH, "through"))
        station.device._chain = chain
    link = scanned(tmp_path, station)[1]
    is_the_channel(link)
    assert (link.freq_ghz, link.flags) == (
        28,
        ["transmit-beam"] + ["uncalibrated"] * (not reference),
    )
    assert any("was used: 27.1 to 28.9 GHz" in note for note in link.notes)


def test_a_kept_sweep_with_too_little_round_the_carrier_is_refused(tmp_path):
    with pytest.raises(RigError, match="no linear sweep round 28"):
        scanned(tmp_path, corrected_vna(tmp_path, start_hz=27.9e9, stop_hz=38.3e9, points=401))
