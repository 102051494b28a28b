"""Analysers, VNAs and oscilloscopes that their last user has left in an awkward state."""

import asyncio
import contextlib
import copy

import numpy as np
import pytest

from hornsounder.campaign.store import Campaign
from hornsounder.core.setup import Setup
from hornsounder.errors import InputError, RigError
from hornsounder.instruments import analyser, oscilloscope, vna
from hornsounder.instruments.base import Clock
from hornsounder.instruments.found_state import FoundState
from hornsounder.kinds.stepped.recorder import StationRecorder
from hornsounder.kinds.wideband.readings import pack_with_power
from hornsounder_sim.bench.analyser import Analyser
from hornsounder_sim.bench.oscilloscope import CorrelatorScope
from hornsounder_sim.bench.scpi_device import ScpiDevice
from hornsounder_sim.bench.server import Server
from hornsounder_sim.bench.vna import NetworkAnalyser
from hornsounder_sim.correlator import SlidingCorrelator
from support.stations import SETUP, record, station

PATH = {"path_gain_db": -103, "aoa_deg": 113}
LEVEL_DBM = 22 - 7 - 3 + 10 + 24 - 103  # source, attenuator, chain, horns and path
MAKERS = KEYSIGHT, RS = "keysight", "rohde-schwarz"
DRIVERS = {Analyser: analyser.Analyser, NetworkAnalyser: vna.Vna}
CORRELATOR = {"gain_db": 59.81, "sounder": "nyu-28", "periods": 2, "shared_trigger": "EXT"}


@pytest.fixture
def site():
    """A site whose horn looks along its one path."""
    simulated = station(**PATH)
    simulated.stage(SETUP)
    simulated.site.rx.azimuth_deg = 90
    return simulated.site


class SiteClock(Clock):
    def __init__(self, site):
        self.now_s, self.wait = lambda: site.time_s, lambda seconds, _: site.spend(seconds)


@contextlib.asynccontextmanager
async def using(device, freq_ghz=28.0, *, cls=None, carrier_ghz=None, killed=False, **keys):
    cls = cls or DRIVERS.get(type(device), oscilloscope.Oscilloscope)
    keys = (CORRELATOR if cls is oscilloscope.Oscilloscope else {}) | keys
    with contextlib.closing(Server(device)) as server:
        clock = SiteClock(getattr(device, "_site", None))
        driver = cls(cls.Table(resource=server.resource, **keys), "@py", clock)
        driver.carrier_ghz = carrier_ghz
        try:
            await driver.open(freq_ghz)
            yield driver
        finally:
            driver._line.close() if killed else driver.close()


async def level_dbm(driver):
    reading = await driver.read()
    if isinstance(driver, analyser.Analyser):
        return reading.marker.power_dbm
    return pack_with_power(reading, driver.settings | {"source_dbm": 22}).power_dbm


def scope(site, model="DSOX4024A"):
    return CorrelatorScope(
        site, SlidingCorrelator(400e6, 399.95e6 - 1.0, carrier_offset_hz=11.0), 60.0, model
    )


def vna_of(maker):
    return lambda site: NetworkAnalyser(site, None, maker)


def analyser_of(maker):
    return lambda site: Analyser(site, maker)


RECEIVERS = {
    "x-series": analyser_of(KEYSIGHT),
    "fsw": analyser_of(RS),
    "pna": vna_of(KEYSIGHT),
    "zna": vna_of(RS),
    "scope": scope,
}


@pytest.mark.parametrize(
    ("name", "left"),
    [
        ("x-series", "BAND:SHAP FLAT"),
        ("x-series", "CORR:CSET:ALL ON"),
        ("x-series", "CORR:IMP 75"),
        ("x-series", "SWE:TYPE FFT"),
        ("fsw", "BAND:TYPE CFIL"),
        ("fsw", "CORR:TRAN ON"),
        ("fsw", "INP:IMP 75"),
        ("fsw", "MMEM:SEL:HWS OFF"),
        ("pna", "CALC1:FSIM:STAT ON"),
        ("zna", "CALC1:TRAN:VNET:SEND:DEEM1 ON"),
        ("scope", "*RST"),
        ("scope", ":CHAN2:PROB 10"),
        ("scope", ":CHAN1:IMP ONEM"),
        ("scope", ":TRIG:MODE GLIT"),
    ],
)
async def test_the_level_is_true_and_the_instrument_is_left_as_found(site, name, left):
    device = RECEIVERS[name](site)
    device.answer(left)
    found = copy.deepcopy(device.state)
    async with using(device, **{"source_dbm": 22} if name in ("pna", "zna") else {}) as driver:
        assert await level_dbm(driver) == pytest.approx(LEVEL_DBM, abs=0.2)
        assert driver.settings.get("sweep_s", 0.1) == 0.1
    assert (device.state, device.files, device.errors) == (found, {}, [])


@pytest.mark.parametrize("name", RECEIVERS)
async def test_a_failed_restore_is_told_and_keeps_the_saved_state(site, name):
    device, refuse = RECEIVERS[name](site), lambda _: device.errors.append('-250,"Storage error"')
    remedy = "Check its settings" if name == "scope" else "from its file hornsounder_2"
    for header in ("MMEMory:LOAD[:STATe]", "SYSTem:SETup"):
        device.on(header, refuse)
    with pytest.raises(RigError, match=f"not put back as it was found.*Storage error.*{remedy}"):
        async with using(device):
            pass
    assert len(device.files) == (name != "scope")


@pytest.mark.parametrize("name", ["x-series", "fsw", "pna", "zna"])
async def test_after_a_killed_scan_the_next_works_and_the_users_state_survives(site, name):
    device = RECEIVERS[name](site)
    users = device.saved(copy.deepcopy(device.state))
    async with using(device, killed=True):
        pass
    async with using(device) as driver:
        await driver.read()
    assert list(device.files.values()) == [users]


@pytest.mark.parametrize(
    ("cls", "known", "others"),
    [
        (
            analyser.Analyser,
            "Agilent Technologies,N9020A|Keysight Technologies,N9041B|Rohde&Schwarz,FSV-40|"
            "Rohde&Schwarz,FSVA3044|Rohde&Schwarz,FSW-43",
            "Keysight Technologies,N9952A|Agilent Technologies,E4440A|Rohde&Schwarz,FSH8|"
            "Rohde&Schwarz,SMB100A|Rigol Technologies,N9020A",
        ),
        (
            vna.Vna,
            "Agilent Technologies,E8364B|Keysight Technologies,N5227B|Keysight Technologies,P5008A|"
            "Rohde-Schwarz,ZNB40-2Port|Rohde&Schwarz,ZVA67-4Port",
            "Keysight Technologies,N9952A|Agilent Technologies,E5071C|Rohde&Schwarz,ZNH26|"
            "Rohde&Schwarz,FSW-43",
        ),
        (
            oscilloscope.Oscilloscope,
            "AGILENT TECHNOLOGIES,DSO-X 2024A|KEYSIGHT TECHNOLOGIES,MSO-X 3104T|"
            "KEYSIGHT TECHNOLOGIES,DSOX1204G|AGILENT TECHNOLOGIES,MSO7104B",
            "KEYSIGHT TECHNOLOGIES,DSOS254A|Agilent Technologies,DSOX92004A|"
            "Agilent Technologies,DSO9254A|KEYSIGHT TECHNOLOGIES,MXR058A|TEKTRONIX,MSO58",
        ),
    ],
    ids=["analyser", "vna", "oscilloscope"],
)
async def test_an_unknown_model_is_told_so_before_anything_is_sent(cls, known, others):
    for model in f"{known}|{others}".split("|"):
        device, lines = ScpiDevice(f"{model},MY1,1.0"), []
        device.on("*CLS", lambda _, lines=lines: lines.append("*CLS"))
        device.errors.append('-100,"Go no further"')
        with pytest.raises(RigError) as raised:
            async with using(device, cls=cls):
                pass
        unknown = model in others.split("|")
        assert (not lines, "docs/own-drivers.md" in str(raised.value)) == (unknown, unknown), model
        assert not unknown or "does not know" in str(raised.value)


async def test_a_dialect_insists_and_what_that_model_lacks_is_left_out(site):
    device = Analyser(site, RS)
    device.identity = "Acme,Clone,1,1"
    lacking = ("TIME:COND", "MMEM:SEL", "POW:NCOR")
    answer = device.answer
    device.answer = lambda line: answer(
        line.replace(":", ":NO") if any(part in line for part in lacking) else line
    )
    async with using(device, dialect=RS) as driver:
        assert await level_dbm(driver) == pytest.approx(LEVEL_DBM, abs=0.1)


@pytest.mark.parametrize(
    ("maker", "left", "preamplifier"),
    [(KEYSIGHT, "*RST", True), (KEYSIGHT, "*RST", False), (RS, "POW:NCOR ON", False)],
)
async def test_the_analysers_noise_is_its_own_with_the_preamplifier_really_on(
    site, maker, left, preamplifier
):
    device = Analyser(site, maker)
    device.answer(left)
    found = dict(device.state)
    site.rx.azimuth_deg = 270
    async with using(device, preamplifier=preamplifier) as driver:
        trace = await driver.read()
    noise_dbm = -150 + 10 - 15 * preamplifier + 10 * np.log10(1.06e4)  # in 10 kHz, behind 10 dB
    assert 10 * np.log10(np.median(trace.power_mw)) == pytest.approx(noise_dbm, abs=0.5)
    assert device.state == found


@pytest.mark.parametrize("maker", MAKERS)
async def test_a_search_from_a_weak_pointing_never_sweeps_too_fast(site, maker):
    device, site.rx.azimuth_deg = Analyser(site, maker), 270
    site.faults = type(site.faults)(tone_off=(0, 1))
    async with using(device, rbw_hz=1000) as driver:  # its filter needs more than sweep_s
        device._too_fast.read_events()
        await driver.read()
        assert not device._too_fast.events
        device._too_fast.events = 1  # as if its last user had swept too fast
        site.spend(1)
        site.rx.azimuth_deg = 90
        assert await level_dbm(driver) == pytest.approx(LEVEL_DBM, abs=0.1)
        device.answer("SWE:TIME 0.01")
        with pytest.raises(RigError, match="sweeps too fast"):
            await driver.read()


async def test_nor_does_it_if_the_sweep_time_is_not_coupled(site):
    device, site.faults = Analyser(site, KEYSIGHT), type(site.faults)(tone_off=(0, 9))
    device.on("[SENSe]:SWEep:TIME:AUTO", lambda _: None)
    async with using(device) as driver:
        await driver.read()
    assert not device._too_fast.events


@pytest.mark.parametrize("maker", MAKERS)
async def test_a_narrow_filter_works_though_its_sweep_time_cannot_be_set(site, maker):
    async with using(Analyser(site, maker), rbw_hz=200, tone_within_ppm=1) as driver:
        assert await level_dbm(driver) == pytest.approx(LEVEL_DBM, abs=0.1)


@pytest.mark.parametrize(("if_ghz", "off_ppm"), [(2.4, 4.7), (0.045, -4.7), (0.045, 31)])
async def test_behind_a_converter_the_tone_is_sought_by_the_carriers_error(site, if_ghz, off_ppm):
    device = Analyser(site, KEYSIGHT)
    device.answer("FREQ:OFFS 327.6 GHz")
    site.freq_hz, site._offset_hz = if_ghz * 1e9, off_ppm * 330e3
    async with using(device, if_ghz, carrier_ghz=330) as driver:
        marker = (await driver.read()).marker
    assert (marker.power_dbm, marker.retuned) == (pytest.approx(LEVEL_DBM, abs=0.1), off_ppm > 5)


async def test_a_span_that_reaches_below_the_instrument_is_refused(site):
    with pytest.raises(InputError, match="too near to 0 Hz"):
        async with using(Analyser(site), 0.003, carrier_ghz=330):
            pass
    for maker in MAKERS:
        device = NetworkAnalyser(site, None, maker)
        with pytest.raises(InputError, match=r"below 10 MHz.*span_mhz = 538 or less"):
            async with using(device, 0.279):
                pass
        async with using(device, 0.279, span_mhz=538) as driver:
            assert driver.settings["start_hz"] == 10e6


@pytest.mark.parametrize(
    ("maker", "left"),
    [
        (KEYSIGHT, "OUTP OFF"),
        (KEYSIGHT, "SOUR:POW1:MODE OFF"),
        (RS, "OUTP1 OFF"),
        (RS, "SOUR:POW1:STAT OFF"),
    ],
)
async def test_a_vna_whose_source_is_off_is_refused_and_left_off(site, maker, left):
    device = NetworkAnalyser(site, None, maker)
    device.answer(left)
    found = dict(device.state)
    with pytest.raises(RigError, match="RF output is off"):
        async with using(device):
            pass
    assert device.state == found


@pytest.mark.parametrize(
    ("bit", "message"), [(2, "phase lock"), (4, "cannot level"), (8, "overloaded"), (0, "is off")]
)
async def test_a_failure_during_a_vnas_sweep_is_told_and_one_before_it_is_not(site, bit, message):
    device = NetworkAnalyser(site, None, RS)

    def fail(_):
        device.hardware.set(bit)
        device.hardware.set(0)
        device.state["rf_on"] = bool(bit)

    async with using(device) as driver:
        device.hardware.events = bit
        await driver.read()
        device.on("INITiate:IMMediate", fail)
        with pytest.raises(RigError, match=message):
            await driver.read()


@pytest.mark.parametrize("maker", MAKERS)
@pytest.mark.parametrize("calibration", ["factory", "one_port", "corrected"])
async def test_only_a_users_calibration_of_s21_keeps_the_sweep(site, maker, calibration):
    device, kept = NetworkAnalyser(site, None, maker), calibration == "corrected"
    device.state |= {calibration: True, "start_hz": 27e9, "stop_hz": 29e9, "fixture": True}
    async with using(device) as driver:
        settings = driver.settings
        assert (settings["corrected"], settings["points"]) == (kept, 201 if kept else 1601)
        assert device.state["fixture"] == kept


@pytest.mark.parametrize(
    ("left", "keys"),
    [
        ("*RST", {}),
        (":TRIG:SLOP EITH", {}),
        (":TRIG:LEV 3.1", {"trigger_level_v": 0.7}),
        (":EXT:PROB 0.1", {"trigger_level_v": 0.7}),
    ],
)
async def test_the_oscilloscope_triggers_on_the_pulse(site, left, keys):
    device = scope(site)
    device.answer(left)
    async with using(device, **keys) as driver:
        for _ in range(2):
            iq = await driver.read()
            peak_s = iq.start_s + np.abs(iq.samples - iq.samples.mean()).argmax() / iq.rate_hz
            delay_ns = 1e9 * (peak_s % device._correlator.period_s) / 8000
            assert delay_ns == pytest.approx(site.received()[1][0], abs=2.5)


async def test_a_trigger_level_that_its_user_has_set_is_kept(site):
    device = scope(site)
    device.answer(":TRIG:LEV 0.3")
    async with using(device):
        assert device.state["level_v"] == 0.3


async def test_an_oscilloscope_with_no_input_of_50_ohms_warns(site):
    with pytest.warns(UserWarning, match="feed-through terminators"):
        async with using(scope(site, "DSOX2024A")) as driver:
            assert await level_dbm(driver) == pytest.approx(LEVEL_DBM + 6.02, abs=0.2)


async def test_a_strong_signal_gives_new_records_though_the_sites_time_stands_still(site):
    site.received = lambda: (np.array([0.03 + 0j]), np.array([41.3]))  # the noise is under a code
    async with using(scope(site)) as driver:
        driver._clock.wait = lambda *_: None  # as when it is served
        assert len({(await driver.read()).samples.tobytes() for _ in range(5)}) == 5


async def test_an_input_that_leaves_50_ohms_ends_the_scan(site):
    async with using(device := scope(site)) as driver:
        device.answer(":CHAN2:IMP ONEM")
        with pytest.raises(RigError, match="has left 50 Ω"):
            await driver.read()


@pytest.mark.slow
def test_scikit_rfs_driver_reads_the_simulated_pna(site):
    from skrf.vi.vna.keysight import PNA

    device = NetworkAnalyser(site)
    device.answer("FREQ:STAR 27.9 GHz;STOP 28.1 GHz;:SOUR:POW 22")
    with contextlib.closing(Server(device)) as server:
        pna = PNA(server.resource)
        with contextlib.closing(pna._resource):
            s21 = pna.ch1.get_sdata(2, 1).s
    assert 10 * np.log10(np.mean(abs(s21) ** 2)) == pytest.approx(LEVEL_DBM - 22, abs=0.3)
    assert device.errors == []


def refer(folder, simulated):
    through = Setup(distance_m=1, tx_antenna="horn", tx_attenuation_db=70)
    recording = StationRecorder(simulated).record_reference(
        Campaign.create(folder), through, "through"
    )
    asyncio.run(recording)


def left_with(command, receiver="analyser", **world):
    simulated = station(None, receiver, (85, 95), seed=1, **PATH | world)
    simulated.device.answer(command)
    return simulated


@pytest.mark.parametrize(
    ("by_0_2_0", "then", "now", "serves"),
    [
        (True, "*CLS", "*CLS", True),
        (True, "CORR:CSET:ALL ON", "CORR:CSET:ALL ON", False),
        (False, "CORR:CSET:ALL ON", "*CLS", True),
        (False, "*CLS", "CORR:CSET:ALL ON", True),
    ],
)
def test_a_reference_serves_unless_it_was_taken_with_what_is_now_overridden(
    tmp_path, monkeypatch, by_0_2_0, then, now, serves
):
    async def open_as_then(driver, freq_ghz):
        await open_as_now(driver, freq_ghz)
        del driver.settings["overridden"]

    with monkeypatch.context() as patch:
        if by_0_2_0:
            open_as_now = analyser.Analyser.open
            patch.setattr(analyser.Analyser, "open", open_as_then)
            patch.setattr(FoundState, "override", lambda *_: [])
        refer(tmp_path, left_with(then))
    link = record(tmp_path, left_with(now))
    assert link.best_beam_gain_db == pytest.approx(-103, abs=0.1)
    assert link.reference_id == (1 if serves else None)
    assert "stale-calibration" not in link.flags


def test_a_scan_resumes_though_the_instrument_is_now_found_otherwise(tmp_path):
    assert "unfinished" in record(tmp_path, left_with("CORR:IMP 75", fault="jam=4")).flags
    assert record(tmp_path, left_with("*CLS")).id == 1


def test_a_pnas_receiver_attenuator_makes_its_reference_stale(tmp_path):
    refer(tmp_path, left_with("*CLS", "vna"))
    link = record(tmp_path, left_with("SOUR:POW2:ATT:REC:TEST 5", "vna"))
    assert any("attenuation_db was not given and is 5" in found.reason for found in link.findings)
