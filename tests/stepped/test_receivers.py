"""A lab's own receiver, on a horn that is turned by hand, against a channel in closed form."""

import asyncio
import sys
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest

import hornsounder as hs
from hornsounder.core.readings import IQ, Power, Sweep, Trace
from hornsounder.instruments.receivers import RECEIVERS, Reading
from support import wideband
from support.stations import SETUP, Listener, gaussian

GAIN_DB, AOA_DEG, NOISE_DBM = -103.0, 131.0, -71.0
PEAK_DBM = 17 - 7 + 4.1 - 6.7 + 10 + GAIN_DB + 15 + 11.9 - 2.3  # 10 dB above the noise
BENCH = """
[station]
tx_power_dbm = 17
meter = { resource = "COM4" }
tx = { gain_dbi = 10, beamwidth_deg = 55, amplifier_gain_db = 4.1, cable_loss_db = 6.7 }
[station.rx]
gain_dbi = 15
beamwidth_deg = 30
amplifier_gain_db = 11.9
cable_loss_db = 2.3
positioner = { resource = "manual" }
"""
SWEEPING = {"window": "hann", "threshold_db": 25, "shared_time": True, "source_dbm": 17}
CORRELATING = vars(wideband.NYU) | {"gain_db": 71, "threshold_db": 25, "shared_time": True}


def dbm(*levels_dbm):
    return float(10 * np.log10(sum(10 ** (level / 10) for level in levels_dbm)))


@pytest.fixture
def scan(tmp_path, monkeypatch):
    """Scan with a driver that is added as the docs of 0.2.0 said. `read` gets the signal in dBm."""

    class Hand(Listener):
        async def do(self, request):
            self.azimuth_deg = SETUP.heading_deg + request.values["angle_deg"]

    def run(read, kind="stepped", settings=None, named="mylab:Meter"):
        class Meter:
            class Table(msgspec.Struct):
                resource: str

            identity = "Our lab,Meter,1"

            def __init__(self, table, library, clock):
                self.settings = settings or {}

            async def open(self, freq_ghz):
                pass

            def close(self):
                pass

            async def read(self):
                return read(PEAK_DBM + 10 * np.log10(gaussian(hand.azimuth_deg, 0, AOA_DEG, 0, 30)))

        Meter.kind, hand = kind, Hand()
        (bench := tmp_path / "bench.toml").write_text(BENCH)
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "mylab", SimpleNamespace(Meter=Meter))
            patch.setitem(RECEIVERS, "meter", named)
            campaign = hs.Campaign.create(tmp_path / "day")
            return asyncio.run(hs.scan(campaign, bench, SETUP, engineer=hand))

    return run


@pytest.mark.parametrize(
    ("settings", "extras"),
    [
        ({}, {}),
        ({"rbw_hz": 1e3}, {}),
        ({"rbw_hz": 1e3, "span_hz": 1e5}, {"details": {"centre_hz": 28e9}, "raw": b"-63 dBm"}),
        ({"start_hz": 27e9, "step_hz": 1e6, "points": 3}, {"raw": b"own format"}),
    ],
)
def test_its_noise_is_taken_off_whatever_its_settings_hold(
    scan, sounder, tmp_path, settings, extras
):
    def read(signal_dbm):
        return Reading(power_dbm=dbm(signal_dbm, NOISE_DBM), noise_dbm=NOISE_DBM, **extras)

    link = scan(read, settings=settings)
    assert (link.path_gain_db, link.aoa_deg) == pytest.approx((GAIN_DB, AOA_DEG), abs=0.05)
    assert link.noise_floor_db == pytest.approx(GAIN_DB + NOISE_DBM - PEAK_DBM)
    assert (link.rig, link.flags) == ("meter", ["uncalibrated"])
    # The campaign needs the driver no longer.
    assert sounder("correct", tmp_path / "day", 1, "--tx-attenuation-db", 9).code == 0
    [listed] = sounder("links", tmp_path / "day", "--json").json
    assert listed["path_gain_db"] == pytest.approx(GAIN_DB + 2, abs=0.05)
    assert sounder("correct", tmp_path / "day", 1, "--exclude", "a van").code == 0


def test_a_power_with_no_noise_stated_includes_none(scan):
    def read(signal_dbm):
        if signal_dbm > NOISE_DBM:
            return Power(signal_dbm)
        if signal_dbm < NOISE_DBM - 60:
            return Power(None)
        return Power(dbm(signal_dbm, NOISE_DBM), noise_dbm=NOISE_DBM)

    assert scan(read).path_gain_db == pytest.approx(GAIN_DB, abs=0.05)


def test_the_tone_in_its_traces_is_the_area_of_their_peak(scan, tmp_path):
    filtered = 0.5 ** ((2 * (np.linspace(-20e3, 20e3, 201) - 3.3e3) / 1e3) ** 2)

    def read(signal_dbm):
        return Trace(10 ** (signal_dbm / 10) * filtered + 1e-9, 28e9, 40e3, 1e3)

    assert scan(read).path_gain_db == pytest.approx(GAIN_DB, abs=0.05)
    again = hs.Campaign(tmp_path / "day").capture(1).visits[-1]
    assert (again.check, again.azimuth_deg) == (True, 105)  # the nearest to the path


def test_noise_alone_gives_a_limit(scan):
    link = scan(lambda _: Power(NOISE_DBM, noise_dbm=NOISE_DBM))
    # The threshold is 5 dB above the noise, and a path may lie 7.5° from the nearest pointing.
    limit_dbm = NOISE_DBM + 10 * np.log10(10**0.5 - 1) + 3.01 * (7.5 / 15) ** 2
    assert link.censored
    assert link.path_gain_db == pytest.approx(GAIN_DB + limit_dbm - PEAK_DBM, abs=0.05)


@pytest.mark.parametrize("form", ["sweep", "falling sweep", "bytes of 0.2.0", "iq"])
def test_its_sweeps_or_samples_give_the_delay_spread(scan, form):
    rng, delay_ns, share_db = np.random.default_rng(5), [130, 190], np.array([-1.0, -6.87])

    def read(signal_dbm):
        if form == "iq":  # 1 V is 13 dBm, and the filter takes 0.19 dB
            level_db = share_db + signal_dbm + 71 - 13.01 + 0.19
            return wideband.correlator_record(delay_ns, level_db, rng, noise_db=-50, periods=2)
        s21 = wideband.vna_s21(delay_ns, share_db + signal_dbm - 17, rng, noise_db=-135)
        if form == "bytes of 0.2.0":
            return Reading(power_dbm=signal_dbm, raw=s21.astype("<c8").tobytes())
        way = -1 if form == "falling sweep" else 1
        return Sweep(wideband.FREQ_HZ[::way], s21[::way])

    settings = SWEEPING | {"start_hz": 27.6e9, "step_hz": 0.5e6} if "0.2.0" in form else SWEEPING
    link = scan(read, "wideband", CORRELATING if form == "iq" else settings)
    assert link.path_gain_db == pytest.approx(GAIN_DB, abs=0.1)
    assert link.rms_delay_spread_ns == pytest.approx(
        wideband.true_spread_ns(delay_ns, share_db), rel=0.03
    )


def test_heavy_clipping_that_the_driver_does_not_report_is_found_in_the_samples(scan):
    rng = np.random.default_rng(5)

    def read(signal_dbm):
        level_db = [signal_dbm + 71 - 13.01]
        volts = wideband.correlator_record([130], level_db, rng, noise_db=-50, periods=2).samples
        return IQ(volts.view(float).clip(-0.1, 0.1).view(complex), wideband.RATE_HZ)

    assert "clipped" in scan(read, "wideband", CORRELATING).flags


@pytest.mark.parametrize(
    ("kind", "reading", "message"),
    [
        ("stepped", Sweep(np.ones(9), np.ones(9, complex)), "read returned Sweep.* Trace or IQ"),
        ("stepped", None, "returned NoneType"),
        ("wideband", Power(-60.0), "returned Power.* needs Sweep or IQ"),
        ("wideband", Sweep(np.geomspace(27e9, 29e9, 99), np.ones(99, complex)), "uneven"),
    ],
)
def test_a_reading_that_its_kind_cannot_use_is_refused(scan, tmp_path, kind, reading, message):
    with pytest.raises(hs.InputError, match=message):
        scan(lambda _: reading, kind, SWEEPING)
    assert not list(tmp_path.glob("day/captures/*"))


def test_a_driver_that_does_not_load_is_named(scan):
    with pytest.raises(hs.InputError, match="'meter' does not load from 'mylab:Metre'"):
        scan(Power, named="mylab:Metre")
