"""The truth in Python, and the links of ideal equipment."""

import asyncio

import msgspec
import pytest

import hornsounder as hs
from hornsounder.calibration.record import datasheet
from hornsounder.simulation.rig import SimTransport, options_from_url
from hornsounder.simulation.served_bench import serve_bench
from support.rigs import known_rig, record, sim, sim_url

STOP = hs.Setup(
    distance_m=170, tx_height_m=1.7, rx_height_m=4.1, heading_deg=23, path="los", rx_tilt_deg=-1
)


def test_the_truth_of_two_rays_is_their_closed_form(tmp_path):
    table = "path_gain_db,azimuth_deg,elevation_deg,delay_ns\n-100,40,-2,340\n-110,175,3,450\n"
    (tmp_path / "rays.csv").write_text(table)
    truth = hs.simulated_truth(sim_url(rays=tmp_path / "rays.csv"), STOP)
    assert isinstance(truth, hs.Truth)
    assert truth.path_gain_db == pytest.approx(-100 + 0.41393)
    assert truth.rms_delay_spread_ns == pytest.approx(110 * 0.1**0.5 / 1.1)
    assert (truth.aoa_deg, truth.arrival_elevation_deg) == pytest.approx((63, -2))


def test_the_truth_has_the_stated_k_factor():
    truth = hs.simulated_truth(sim_url(path_gain_db=-111, k_factor_db=7.5), STOP)
    assert (truth.k_factor_db, truth.rms_delay_spread_ns) == pytest.approx((7.5, 0))


def test_the_truth_of_a_link_is_that_of_the_world_that_gave_it(tmp_path):
    transport = SimTransport("sim://?seed=7&scene=over-roofs")
    record(tmp_path, transport, hs.Setup(distance_m=90), seconds=1)
    link = record(tmp_path, transport, STOP, seconds=1, tilts=1)
    assert hs.simulated_truth(transport.url, link.setup) == transport.rig.world.truth


@pytest.mark.parametrize("name", ["socket://127.0.0.1:7400", "bench.toml"])
def test_only_a_simulator_has_a_truth(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bench.toml").write_text("freq_ghz = 60\n")
    with pytest.raises(hs.InputError, match="Only a simulator"):
        hs.simulated_truth(name, STOP)


@pytest.mark.slow
def test_only_an_ideal_rig_with_the_data_sheets_needs_no_calibration(tmp_path):
    def flags(calibration=None, **options):
        transport = sim(path_gain_db=-110, **options)
        return record(tmp_path, transport, STOP, seconds=3, calibration=calibration).flags

    rows = (f"{a},{max(24 - 12 * (a / 14) ** 2, -10)}\n" for a in range(-180, 180))
    (tmp_path / "horn.csv").write_text("".join(["angle_deg,gain_dbi\n", *rows]))
    assert flags() == flags(freq_ghz=60) == []
    assert "uncalibrated" in flags(ideal=0)
    assert "uncalibrated" in flags(horn_azimuth=tmp_path / "horn.csv")
    assert "uncalibrated" in flags(msgspec.structs.replace(datasheet(), tx_power_dbm=19.0))
    assert "other-band" in flags(known_rig(sim()), freq_ghz=60)


@pytest.mark.slow
@pytest.mark.parametrize("served", [False, True])
@pytest.mark.parametrize(("ideal", "flags"), [(1, []), (0, ["uncalibrated"])])
def test_only_an_ideal_bench_needs_no_reference(tmp_path, served, ideal, flags):
    def scan(bench):
        return asyncio.run(hs.scan(hs.Campaign.create(tmp_path), bench, STOP, adaptive=True))

    url = sim_url(path_gain_db=-110, ideal=ideal)
    with serve_bench(options_from_url(url)) as bench:
        assert scan(bench.path if served else url).flags == flags
