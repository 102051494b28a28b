"""The streams of the analyser and the sensor, block by block."""

import asyncio
import contextlib
from unittest import mock

import numpy as np
import pytest

import hornsounder as hs
from hornsounder.errors import InputError, RigError
from hornsounder.instruments import minicircuits
from hornsounder.instruments.bench_file import RECEIVER
from hornsounder.rig.driver import Rig
from hornsounder.rig.messages import Plan
from hornsounder_sim.bench.scpi import KeysightSensor
from support.rigs import record_async, sim, sim_url
from support.stations import station, with_keys

SETUP = hs.Setup(distance_m=20)
PEAK_DBM = 22 - 3 + 24  # less the path loss
NOISE_DBM = -155 + 10 * np.log10(1.06e4)
MAKERS = pytest.mark.parametrize("seed", [0, 1], ids=["rohde-schwarz", "keysight"])


def mean_dbm(block):
    return 10 * np.log10(np.mean(10 ** (block.power_dbm / 10)))


@contextlib.asynccontextmanager
async def streaming(receiver, gain_db=-115, *, rpm=120, rig_fault=(), keys=None, **bench):
    """Yield a stream and its station, while the horn spins."""
    transport = sim(path_gain_db=gain_db, aoa_deg=137, fault=rig_fault)
    spun = with_keys(transport.station(sim_url(**bench), receiver), **keys or {})
    async with Rig(transport) as rig:
        await rig.stage(SETUP)
        with spun.instruments() as instruments:
            await instruments.open([RECEIVER])
            motor = asyncio.create_task(rig.measure(Plan(rpm=rpm, turns=200, gain=0)))
            try:
                async with contextlib.aclosing(instruments[RECEIVER].stream()) as stream:
                    yield stream, spun
            finally:
                motor.cancel()
                await asyncio.wait([motor])


async def blocks_of(count, *arguments, **options):
    async with streaming(*arguments, **options) as (stream, _):
        return [await anext(stream) for _ in range(count)]


@MAKERS
async def test_an_analyser_finds_the_tone_and_measures_the_noise_beside_it(seed):
    blocks = await blocks_of(2, "analyser", seed=seed, fault="tone-offset-hz=37890")
    for block in blocks:
        assert (block.after_gap, block.off_tune, block.overloaded) == (True, False, False)
        assert (block.rate_hz, len(block.power_dbm)) == (pytest.approx(2000), 9701)
        assert block.power_dbm.max() == pytest.approx(PEAK_DBM - 115, abs=0.1)
        assert block.noise_dbm == pytest.approx(NOISE_DBM, abs=0.2)
        assert 0 < block.age_s < 0.6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gain_db", "hz_per_s", "lost"), [(-115, 90, 0), (-115, 260, 1), (-140, 0, 0), (-140, 450, 1)]
)
async def test_a_drifting_tone_is_followed_and_marked_if_it_cost_a_tenth_of_a_db(
    gain_db, hz_per_s, lost
):
    """A filter of 10 kHz loses 0.1 dB at 911 Hz, and a sweep with its look lasts over 4.85 s."""
    blocks = await blocks_of(4, "analyser", gain_db, fault=f"tone-drift-hz-per-s={hz_per_s}")
    assert [block.off_tune for block in blocks] == [lost] * 4
    if gain_db == -115:  # by now, it would be 0.4 dB down or more
        assert blocks[-1].power_dbm.max() == pytest.approx(PEAK_DBM - 115, abs=0.1)


@pytest.mark.slow
async def test_an_analyser_streams_without_a_tone_and_finds_it_later():
    faults = {"rig_fault": "tone-off=0:17", "fault": "tone-offset-hz=-23456", "lag_ms": 2000}
    async with streaming("analyser", **faults) as (stream, spun):
        spun.site._rig.world.tone_on = False
        blocks = [await anext(stream) for _ in range(5)]
    assert mean_dbm(blocks[1]) == pytest.approx(NOISE_DBM, abs=0.1)
    assert (blocks[1].off_tune, blocks[-1].off_tune) == (True, False)
    assert blocks[-1].power_dbm.max() == pytest.approx(PEAK_DBM - 115, abs=0.1)


@pytest.mark.slow
async def test_with_a_shared_reference_an_unseen_tone_is_in_tune():
    for ppm, off_tune in ((0, False), (2, True)):
        [block] = await blocks_of(1, "analyser", -170, keys={"tone_within_ppm": ppm})
        assert block.off_tune == off_tune


@pytest.mark.slow
@MAKERS
@pytest.mark.parametrize(("receiver", "gain_db"), [("analyser", -55), ("sensor", -60)])
async def test_an_overload_in_the_main_lobe_alone_is_marked(receiver, gain_db, seed):
    blocks = await blocks_of(1 if receiver == "analyser" else 14, receiver, gain_db, seed=seed)
    assert any(block.overloaded for block in blocks)
    assert max(block.power_dbm.max() for block in blocks) <= 20


@MAKERS
@pytest.mark.parametrize(("receiver", "ahead_db"), [("analyser", 0), ("sensor", 50)])
async def test_a_stream_leaves_readings_and_the_instrument_as_they_were(receiver, ahead_db, seed):
    still = station(receiver=receiver, path_gain_db=-103, seed=seed)
    still.stage(SETUP)
    found = dict(still.device.state)
    with still.instruments() as instruments:
        await instruments.open([RECEIVER])
        settings = dict((driver := instruments[RECEIVER]).settings)
        for _ in range(2):
            async with contextlib.aclosing(driver.stream()) as stream:
                streamed_dbm = mean_dbm(await anext(stream))
            reading = await driver.read()
            levels_dbm = [streamed_dbm, getattr(reading, "marker", reading).power_dbm]
            assert levels_dbm == pytest.approx([PEAK_DBM - 103 + ahead_db] * 2, abs=0.05)
        assert driver.settings == settings
    assert receiver == "sensor" or still.device.state == found


async def test_closing_an_analyser_does_not_wait_for_its_sweep():
    async with streaming("analyser") as (stream, spun):
        await anext(stream)
        task, until_s = asyncio.ensure_future(anext(stream)), spun.site.time_s + 1
        while spun.site.time_s < until_s:
            await asyncio.sleep(0)
        sweeps = spun.device.sweeps
        task.cancel()
        await asyncio.wait([task])
    assert (spun.device.sweeps, spun.device.busy, spun.device.state["span_hz"]) == (sweeps, 0, 26e9)


@MAKERS
async def test_a_sensor_s_noise_is_no_power_and_its_blocks_have_no_gap(seed):
    blocks = await blocks_of(30, "sensor", seed=seed, clock_ppm=-100)
    assert [block.after_gap for block in blocks] == [True] + [False] * 29
    power_dbm = np.concatenate([block.power_dbm for block in blocks])
    assert power_dbm.max() == pytest.approx(PEAK_DBM - 115 + 50, abs=0.1)
    assert np.isneginf(power_dbm[power_dbm < -52]).all()
    assert np.isneginf(power_dbm).mean() > 0.5


@pytest.mark.parametrize(
    ("seed", "pause_s", "lost"), [(0, 3.0, 0), (0, 5.0, 1), (1, 0.3, 0), (1, 0.5, 1)]
)
async def test_what_a_sensor_loses_while_the_host_is_away_is_a_gap(seed, pause_s, lost):
    """An NRP holds 4.1 s, and the other sensor a block of 0.2 s."""
    async with streaming("sensor", seed=seed) as (stream, spun):
        await anext(stream)
        await asyncio.to_thread(spun.site.spend, pause_s)
        blocks = [await anext(stream) for _ in range(5)]
    assert [block.after_gap for block in blocks] == [0, lost, 0, 0, 0]
    assert len(blocks[1].power_dbm) < 8192  # or it would be joined to what came after the loss


@pytest.mark.parametrize("reply", ["9.91E37,1e-6", "-41.5,-40.2", "1e-6,,", "nan"])
async def test_a_sensor_s_nonsense_is_no_reading(reply):
    async with streaming("sensor", seed=1) as (stream, spun):
        spun.device.on("FETCh?", lambda _: reply)
        with pytest.raises(RigError, match="which are not powers in watts"):
            await anext(stream)


async def test_averaging_smears_the_beam_and_keeps_its_area():
    sharp, smeared = [
        np.concatenate([b.power_dbm for b in await blocks_of(40, "sensor", fault=f"averaging={s}")])
        for s in (0, 0.02)
    ]
    sharp, smeared = sharp[-2000:], smeared[-2000:]  # two turns at speed
    assert smeared.max() < sharp.max() - 3
    assert np.sum(10 ** (smeared / 10)) == pytest.approx(np.sum(10 ** (sharp / 10)), rel=0.05)


@pytest.mark.parametrize("dialect", ["keysight", "mini-circuits"])
async def test_a_sensor_with_no_buffer_is_refused_before_the_motor_starts(
    tmp_path, monkeypatch, dialect
):
    usb = mock.Mock(identity="PWR-40PW", open=mock.AsyncMock())
    monkeypatch.setattr(minicircuits, "Sensor", lambda *_: usb)
    transport = sim()
    spun = with_keys(transport.station(sim_url(), "sensor"), dialect=dialect)
    spun.device = KeysightSensor(spun.device.lab)
    with pytest.raises(InputError, match=r"(N1911A|PWR-40PW).*cannot buffer its readings"):
        await record_async(tmp_path, transport, bench=spun)
    assert not transport.rig.firmware.acquisition.link
