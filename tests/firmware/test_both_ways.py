"""A link that reverses half way, against where the simulated platform really was."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from hornsounder.errors import RigError
from hornsounder.rig.driver import Rig
from hornsounder.rig.messages import SAMPLE, Plan, elapsed_s, encoder_deg, unwrapped_deg
from hornsounder.rig.stream import MemorySink
from hornsounder_fw import wire
from hornsounder_fw.settings import Settings
from hornsounder_fw.speed import SpeedLoop
from hornsounder_sim import platform
from hornsounder_sim.pins import Pins
from hornsounder_sim.rig import FIRST_TICK_US
from support.rigs import awkward, sim

COUNT_DEG = 360 / 8192


async def spin(transport, watch=None, **plan):
    """Record both ways, with the true time, angle, speed and tilt behind each sample."""
    world, log, statuses, sink = transport.rig.world, [], [], MemorySink()
    advance = world.platform.advance

    def logged(time_s):
        angle_deg, speed = advance(time_s)
        log.append([time_s, angle_deg, speed / 6, np.full(len(time_s), world.tilt_deg)])
        return angle_deg, speed

    def watcher(status):
        statuses.append(status)
        return watch and watch(status)

    world.platform.advance = logged
    async with Rig(transport) as rig:
        ending = await rig.record(Plan(both_ways=True, **plan), sink, watch=watcher)
    samples = np.frombuffer(sink.records(ending.status.sampled), SAMPLE)
    truth = np.hstack(log)
    ticks_us = (np.rint(truth[0] * 1e6).astype(int) + FIRST_TICK_US) & wire.TICKS_MASK
    time_s, true_deg, rpm, tilt_deg = truth[:, np.isin(ticks_us, samples["time_us"])]
    return SimpleNamespace(
        samples=samples,
        status=ending.status,
        statuses=statuses,
        settling=samples["flags"] & wire.SETTLING > 0,
        time_s=time_s,
        true_deg=true_deg - 360 * np.round(true_deg[0] / 360),
        rpm=rpm,
        tilt_deg=tilt_deg,
    )


def halves(link):
    """The turns that the platform really made before the reversal, and after it."""
    first, last = np.flatnonzero(link.settling)[[0, -1]]
    true_deg = link.true_deg
    return round(true_deg[first - 1] / 360), round((true_deg[-1] - true_deg[last + 1]) / 360)


@pytest.mark.parametrize(
    ("rpm", "turns", "weather"),
    [
        (30, 3, {"ripple": 0.3}),
        (-120, 7, {"ripple": 0.2, "fault": "gust=2.2:1.5"}),
        (300, 10, {"ripple": 0.1, "fault": "gust=3:4"}),
        (-300, 2, {}),
    ],
)
async def test_time_and_angle_run_on_through_the_reversal(rpm, turns, weather):
    link = await spin(sim(seed=3, **weather), rpm=rpm, turns=turns, gain=1)
    samples, status, way = link.samples, link.status, np.sign(rpm)
    assert (status.end, status.turns, status.slips) == ("complete", turns, 0)
    assert halves(link) == (way * (turns - turns // 2), -way * (turns // 2))
    assert np.diff(link.time_s) == pytest.approx(1351e-6)
    assert elapsed_s(samples) == pytest.approx(link.time_s - link.time_s[0], abs=1e-9)
    angle_deg = unwrapped_deg(samples, 8192, rpm)
    assert np.abs(angle_deg - link.true_deg).max() <= COUNT_DEG / 2

    first, last = np.flatnonzero(link.settling)[[0, -1]]
    assert link.settling[first:last].all()
    assert set(samples["turn"][first - 1 : last + 2]) == {turns - turns // 2}
    assert samples["turn"][first - 2] == turns - turns // 2 - 1  # one sample closes the half
    assert angle_deg[:first] == pytest.approx(encoder_deg(samples[:first], 8192, rpm))
    ahead_deg = way * (link.true_deg[first:last] - link.true_deg[last])
    began, ended = (np.flatnonzero(ahead_deg > deg)[-1] for deg in (720, 360))
    assert 60 / ((ended - began) * 1351e-6) == pytest.approx(abs(rpm), rel=0.03)  # the proof
    for seen in link.statuses:
        assert seen.reversing == (first <= seen.sampled <= last + 1)
        assert seen.state == "recording" or not seen.sampled


@pytest.mark.parametrize("rpm", [300, -30])
async def test_the_angle_is_right_across_lost_samples(rpm):
    link = await spin(sim(seed=4, ripple=0.05), rpm=rpm, turns=abs(rpm) // 15, gain=1)
    time_s = elapsed_s(link.samples)
    for start_s in np.arange(-0.3, time_s[-1], 0.37):
        kept = (time_s < start_s) | (time_s > start_s + 0.9)
        error_deg = unwrapped_deg(link.samples[kept], 8192, rpm) - link.true_deg[kept]
        assert np.abs(error_deg).max() <= COUNT_DEG / 2
    late = link.samples["turn"] > 0
    late_deg = unwrapped_deg(link.samples[late], 8192, rpm)
    assert late_deg == pytest.approx(link.true_deg[late], abs=COUNT_DEG / 2)
    error_deg = unwrapped_deg(link.samples[~link.settling], 8192, rpm)
    error_deg -= link.true_deg[~link.settling]
    assert np.abs((error_deg + 180) % 360 - 180).max() <= COUNT_DEG / 2
    assert [len(unwrapped_deg(link.samples[:n], 8192, rpm)) for n in (0, 1)] == [0, 1]


async def test_a_long_loss_at_speed_is_bridged_by_the_count_of_turns_even_in_a_gust():
    link = await spin(sim(fault="gust=1:2"), rpm=-300, turns=60, gain=1)
    kept = np.abs(elapsed_s(link.samples) - 3) > 2.5
    error_deg = unwrapped_deg(link.samples[kept], 8192, -300) - link.true_deg[kept]
    assert np.abs(error_deg).max() <= COUNT_DEG / 2


@pytest.mark.parametrize(
    ("at_s", "turns"), [(1.7, (7, -4)), (2.2, (4, -4)), (3.1, (4, -4)), (6.4, (4, -7))]
)
async def test_a_slip_is_made_up_in_its_own_half_and_spoils_the_angle_only_to_the_next_pulse(
    at_s, turns
):
    link = await spin(sim(fault=f"slip={at_s}"), rpm=120, turns=8, gain=1)
    assert (link.status.slips, halves(link)) == (1, turns)
    wrong = np.abs(unwrapped_deg(link.samples, 8192, 120) - link.true_deg) > COUNT_DEG
    assert 0 < np.ptp(link.true_deg[wrong]) < 360


@pytest.mark.parametrize("past_deg", [-0.3, 0.01, 0.3])
async def test_a_horn_that_turns_back_on_the_index_is_no_fault(past_deg):
    transport, apex_deg = sim(ripple=0), []
    encoder, sampler = transport.rig.world.encoder, transport.rig.firmware.sampler
    read = encoder.read

    def held(angle_deg):
        """The horn goes no further than the next index, and rests there."""
        if sampler.reversing and not apex_deg:
            apex_deg.append(360 * (angle_deg[0] // 360 + 1) + past_deg)
        return read(np.minimum(angle_deg, apex_deg or np.inf))

    encoder.read = held
    link = await spin(transport, rpm=108, turns=4, gain=1)
    assert (link.status.end, link.status.slips, link.status.turns) == ("complete", 0, 4)
    apex = unwrapped_deg(link.samples, 8192, 108).max()
    assert apex == pytest.approx(3 * 360 + past_deg, abs=COUNT_DEG)


@pytest.mark.parametrize(("ramp_rpm_per_s", "most_rpm_per_s"), [(20, 142), (120, 45), (1000, 142)])
async def test_a_slow_ramp_or_a_heavy_platform_is_no_fault(
    monkeypatch, ramp_rpm_per_s, most_rpm_per_s
):
    monkeypatch.setattr(platform, "_MOST_DEG_PER_S2", 6 * most_rpm_per_s)
    monkeypatch.setattr(Settings, "ramp_rpm_per_s", ramp_rpm_per_s)
    link = await spin(sim(), rpm=300, turns=4, gain=1, rate_hz=100)
    assert (link.status.end, link.status.slips, halves(link)) == ("complete", 0, (2, -2))


def test_a_horn_that_sticks_where_the_encoders_lines_are_all_high_is_not_called_unplugged():
    pins, shaft, settings = Pins(0), SimpleNamespace(time_us=0, count=0), Settings()
    settings.ramp_rpm_per_s = 20.0
    pins.encoder_connected = False
    loop = SpeedLoop(pins, settings, shaft)
    loop.target_rpm = loop._set_rpm = 30
    loop.reverse()
    for rpm in range(30, -31, -1):
        shaft.time_us += 50_000
        shaft.count += round(rpm * (abs(rpm) > 15) * 8192 / 1200)
        loop.poll()
    assert not loop.reversing


def jam(rig):
    rig.world.platform.stalled = True


def unplug(rig):
    count, rig.pins.connected = rig.pins.count(), lambda: False
    rig.world.encoder.read = lambda deg: (np.full(len(deg), count), np.full(len(deg), -1))


def gale(rig):
    rig.world.platform.speed_deg_per_s = 6 * 420.0


def rub(rig):
    rig.world.platform.drag = 0.8


def lose_the_index(rig):
    read = rig.world.encoder.read
    rig.world.encoder.read = lambda deg: (read(deg)[0], np.full(len(deg), -1))


def slip_on(rig):
    rig.world.encoder.slipped_counts -= 40


def turn_it_back(rig):
    rig.world.platform.speed_deg_per_s = 6 * 100.0


@pytest.mark.parametrize(
    ("cause", "code", "within_s", "when"),
    [
        (jam, "stall", 1.6, "in"),
        (jam, "stall", 1.6, "after"),
        (unplug, "encoder", 0.6, "in"),
        (gale, "overspeed", 0.4, "in"),
        (rub, "speed", 26.3, "in"),
        (lose_the_index, "index", 6.5, "in"),
        (slip_on, "counts", 6, "in"),
        (slip_on, "counts", 12, "after"),
        (turn_it_back, "direction", 3, "after"),
    ],
)
async def test_each_protection_acts_in_the_reversal_and_after_it(cause, code, within_s, when):
    transport, caused_s = sim(), []

    def watch(status):
        if status.reversing if when == "in" else status.turns > 30:
            caused_s.append(transport.rig.time_s)
            cause(transport.rig)

    link = await spin(transport, watch, rpm=120, turns=60, gain=1, rate_hz=100)
    assert (link.status.fault.code, link.status.reversing) == (code, False)
    assert transport.rig.pins.duty == 0
    assert transport.rig.time_s - caused_s[0] < within_s


async def test_a_link_stopped_in_the_reversal_comes_to_rest_and_the_next_is_an_ordinary_one():
    transport = sim()
    link = await spin(transport, lambda s: s.reversing and s.rpm < 40, rpm=120, turns=6, gain=1)
    assert (link.status.end, link.status.turns) == ("stopped", 3)
    async with Rig(transport) as rig:
        await rig.measure(Plan(rpm=0, samples=1))
        run = await rig.measure(Plan(rpm=120, turns=3, gain=1))
    assert (run.status.turns, run.samples["flags"].any()) == (3, False)


@pytest.mark.parametrize("turns", [8, 10, 12, 14])
async def test_the_round_of_tilts_waits_for_the_reversal_and_no_move_is_mislabelled(turns):
    tilts_deg = [-7, 3, 13]
    link = await spin(sim(), rpm=120, turns=turns, gain=1, tilts_deg=tilts_deg, dwell_turns=2)
    flags, turn = link.samples["flags"], link.samples["turn"]
    clean, index = flags & wire.TILTING == 0, flags >> wire.TILT_SHIFT
    assert link.tilt_deg[clean] == pytest.approx(np.array(tilts_deg)[index[clean]], abs=0.01)
    assert clean[link.settling].mean() > 0.95
    labels = np.where(clean, index.astype(str), "-")
    at_speed = ["".join(set(labels[(turn == n) & ~link.settling][1:])) for n in range(turns - 1)]
    assert "".join(at_speed) == "00-11-22-00-11"[: turns - 1]


async def test_a_move_that_runs_on_into_the_reversal_stays_flagged():
    link = await spin(sim(), rpm=300, turns=4, gain=1, tilts_deg=[-40, 45], dwell_turns=1)
    flags = link.samples["flags"]
    clean = flags & wire.TILTING == 0
    asked_deg = np.where(flags >> wire.TILT_SHIFT, 45, -40)
    assert link.tilt_deg[clean] == pytest.approx(asked_deg[clean], abs=0.01)
    assert 0.8 < clean[link.settling].mean() < 0.97


async def test_the_operator_slides_over_the_turns_at_speed_and_waits_meanwhile():
    transport = sim()
    transport.stage(awkward(moved_m=0.4))
    link = await spin(transport, rpm=120, turns=12, gain=1)
    offset_m = transport.rig.world.sliding.offset_m(link.time_s)
    assert offset_m[[0, -1]] == pytest.approx([-0.2, 0.2], abs=0.005)
    assert np.ptp(offset_m[link.settling]) < 0.005
    assert offset_m[link.settling][-1] == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize(
    ("plan", "words"), [({"rpm": 120, "turns": 1}, "from 2"), ({"rpm": 0, "samples": 9}, "an rpm")]
)
async def test_a_plan_that_cannot_reverse_is_refused(plan, words):
    async with Rig(sim()) as rig:
        with pytest.raises(RigError, match=words):
            await rig.measure(Plan(both_ways=True, **plan))


async def test_the_longest_plan_fits_a_frame_and_one_without_both_ways_does_not_name_it():
    transport, sent = sim(), []
    send = transport.send
    transport.send = lambda frame: (sent.append(frame), send(frame))
    longest = {"rpm": -123.45678901234567, "turns": 30_000, "gain": 1, "rate_hz": 1000}
    longest |= {"clip_codes": [3047, 3047], "tilts_deg": [-12.34] * 16, "dwell_turns": 1000}
    async with Rig(transport) as rig:
        for both_ways in (False, True):
            plan = Plan(both_ways=both_ways, **longest)
            await rig.record(plan, MemorySink(), watch=lambda _: True)
    plans = [json.loads(frame[6:-4]) for frame in sent if b"configure" in frame]
    assert [plan.get("both_ways", "absent") for plan in plans] == ["absent", True]


@pytest.mark.parametrize("rig", [{"converter": 0}, {"path_gain_db": -60}])
async def test_with_a_fixed_gain_the_boards_own_codes_cost_no_turn(rig):
    link = await spin(sim(**rig), rpm=120, turns=5, gain=0)
    assert (link.status.turns, halves(link)) == (5, (3, -2))
    assert (link.samples["flags"] & wire.CLIPPED).any() == ("path_gain_db" in rig)


async def test_a_gain_step_in_the_reversal_is_made_up_after_it():
    transport = sim(path_gain_db=-135)

    def strengthen(status):
        transport.rig.world.blockage_db = -25.0 * (status.reversing or status.turns > 3)

    link = await spin(transport, strengthen, rpm=120, turns=6)
    assert (link.samples["gain"][[0, -1]].tolist(), halves(link)) == ([0, 1], (3, -6))
