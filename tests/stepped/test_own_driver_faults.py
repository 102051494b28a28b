"""A lab's driver that raises, hangs or returns nonsense, and the check that finds such faults."""

import asyncio
import signal
import threading

import pytest

import hornsounder as hs
from hornsounder.instruments import hosting, own_positioner
from support.own_lab import DISTANCE_M, PATHS
from support.stations import total_db

COARSE = ("--azimuth-step-deg", 6)
FAULTY = """
class Faulty({base}):
    {form} {method}(self, *angles):
        if self.room.broken:
            {fault}  # here
        return super().{method}(*angles)
"""
SWEEP = "return hs.Sweep(2.4e9 + np.linspace(-4e8, 4e8, 401), {})"


@pytest.fixture(autouse=True)
def release(lab, monkeypatch):
    """Let a hung thread go at the end of the test."""
    monkeypatch.setattr(hosting, "_FINISH_S", 0.05)
    monkeypatch.setattr(own_positioner, "_STOP_AFTER_S", (0.1,))
    lab.room.released = threading.Event()
    yield
    lab.room.released.set()


def faulty(lab, base, fault, form="def"):
    moves = base == "Table"
    more = FAULTY.format(base=base, form=form, method="move_to" if moves else "read", fault=fault)
    role = "positioner" if moves else "receiver"
    limit = "timeout_s = 0.3" * ("wait" in fault)
    return lab.write(more, **{role: "Faulty", f"{role}_keys": limit})


@pytest.mark.parametrize(
    ("base", "form", "fault", "message"),
    [
        ("Meter", "def", "1 / 0", "failed in read(), {here}: ZeroDivisionError: division by zero"),
        ("Meter", "def", "np.zeros(3).reshape(2)", "{here}: ValueError: cannot reshape"),
        ("Meter", "def", "sys.exit('no reply')", "{here}: SystemExit: no reply"),
        ("Meter", "def", "next(iter([]))", "{here}: StopIteration"),
        ("Meter", "def", "raise hs.InputError('odd')", "{here}: InputError: odd"),
        ("Meter", "async def", "raise TimeoutError", "{here}: TimeoutError"),
        ("Meter", "async def", "raise asyncio.CancelledError", "{here}: CancelledError"),
        ("Meter", "def", "self.room.released.wait()", "within 0.3 s from read(), {here}"),
        ("Meter", "async def", "await asyncio.Event().wait()", "within 0.3 s from read(), {here}"),
        ("Meter", "async def", "self.room.released.wait()", "within 0.3 s from read(), {here}"),
        ("Table", "def", "raise OSError(5, 'jam')", "failed in move_to(), {here}: OSError"),
        ("Table", "def", "self.room.released.wait()", "within 0.3 s from move_to(), {here}"),
        ("Table", "async def", "await asyncio.Event().wait()", "from move_to(), {here}"),
        ("Meter", "def", "return None", "returned None from read(), {start}. Return a power in"),
        ("Meter", "def", "return '-63.2'", "returned '-63.2' from read(), {start}"),
        ("Meter", "def", "return True", "returned bool from read()"),
        ("Meter", "def", "return [-60, -61]", "returned [-60, -61]"),
        ("Meter", "def", "return 1j", "returned complex"),
        ("Meter", "def", "return math.nan", "returned nan from read(), {start}"),
        ("Meter", "def", "return 9.91e37", "no power in dBm"),
        ("Meter", "def", "return 4.7e-9", "looks like watts"),
        ("Meter", "def", "return -math.inf", "Give min_dbm"),
        ("Table", "def", "return (None for _ in angles)", "returned generator from move_to()"),
        ("Meter", "def", "return self.room.sweep()", "first reading was a Power"),
        ("Vna", "def", SWEEP.format("np.ones(400) * 1j"), "401 frequencies and 400 values"),
        ("Vna", "def", SWEEP.format("np.linspace(-60, -50, 401)"), "no phase"),
        ("Vna", "def", SWEEP.format("np.ones((401, 2, 2)) * 1j"), "shape (401, 2, 2)"),
        ("Vna", "def", SWEEP.format("np.full(401, np.nan * 1j)"), "not a number"),
        ("Vna", "def", SWEEP.format("np.zeros(401, complex)"), "no ratio such as S21"),
        ("Vna", "def", "return hs.Sweep(np.linspace(2, 3, 99), np.ones(99) * 1j)", "leaves out"),
        ("Vna", "def", "return hs.Sweep(np.geomspace(2e9, 3e9, 99), np.ones(99) * 1j)", "uneven"),
    ],
)
def test_one_message_names_its_line_and_the_scan_resumes(lab, base, form, fault, message):
    faulty(lab, base, fault, form).room.fault_at = 3
    lab.bench.write_text(lab.bench.read_text() + "azimuth_limits_deg = [10, 70]")
    lab.room.paths = PATHS[:1]
    failed = lab.scan(*COARSE)
    [said] = failed.err.splitlines()
    assert (failed.code, failed.json["pointings"]) == (1, 3)
    assert "The driver mylab:Faulty " in said
    start = lab.line_of("(self, *angles)")
    assert message.format(here=lab.line_of("# here"), start=start) in said
    assert lab.room.calls == ["stopped", "table closed", "meter closed"]

    lab.room.fault_at = None
    link = lab.scan(*COARSE).json
    assert (link["id"], link["pointings"], "unfinished" in link["flags"]) == (1, 10, False)
    assert link["path_gain_db"] == pytest.approx(PATHS[0][0], abs=0.1)


def test_a_mended_file_resumes_but_another_kind_of_reading_starts_afresh(lab):
    faulty(lab, "Meter", "1 / 0").room.fault_at = 30
    assert lab.scan(*COARSE).code == 1
    link = lab.write("class Faulty(Meter): pass", "Faulty").scan(*COARSE).json
    assert (link["id"], link["path_gain_db"]) == (1, pytest.approx(total_db(PATHS), abs=0.1))
    faulty(lab, "Meter", "1 / 0").room.fault_at = lab.room.reads + 5
    assert lab.scan(*COARSE).json["id"] == 2
    link = lab.write("class Faulty(Vna): pass", "Faulty").scan(*COARSE).json
    assert (link["id"], link["kind"]) == (3, "wideband")


@pytest.mark.parametrize(
    ("position", "message"),
    [
        ("13.0", "at azimuth 13°, and not at 1°"),  # jammed
        ("self.room.moves[-1][0] + 720 if self.room.moves else 0", "at azimuth 721°"),
        ("None", "returned None from position()"),
        ("(math.nan, 0)", "returned (nan, 0) from position()"),
        ("{'az': 1}", "returned dict from position()"),
    ],
)
def test_a_position_that_is_wrong_ends_the_scan(lab, position, message):
    more = f"class Head(Table):\n    def position(self): return {position}"
    failed = lab.write(more, positioner="Head").scan(*COARSE)
    assert (failed.code, lab.room.reads, lab.room.calls[0]) == (1, 0, "stopped")
    assert message in failed.err


def test_a_meter_that_never_changes_gives_no_link_to_fit(lab):
    more = "class Frozen(Meter):\n    def read(self): return -61.37"
    link = lab.write(more, "Frozen", receiver_keys="noise_dbm = -95").scan(*COARSE).json
    assert (link["verdict"], link["flags"][0]) == ("redo", "unchanging")


def test_a_horn_that_never_turns_is_flagged(lab):
    more = """
    class Slipping(Table):
        def move_to(self, *angles): pass
    class Rough(Meter):
        def read(self): return super().read() + self.room.rng.normal(0, 0.2)
    """
    link = lab.write(more, "Rough", "Slipping", receiver_keys="noise_dbm = -95").scan(*COARSE).json
    assert (link["verdict"], "unchanging" in link["flags"]) == ("check", True)


def test_all_that_fail_to_open_are_named_and_the_rest_are_closed(lab):
    more = """
    class Absent:
        def __init__(self, port): raise FileNotFoundError(port)
        def read(self): pass
        def close(self): own_lab.ROOM.calls.append("never made")
    """
    failed = lab.write(more, "Absent").scan()
    assert f"__init__(), {lab.line_of('FileNotFound')}: FileNotFoundError: COM4" in failed.err
    assert (failed.code, lab.room.calls) == (1, ["stopped", "table closed"])


@pytest.mark.parametrize(
    ("stop", "told"),
    [
        ("def stop(self): self.room.released.set()", None),
        ("async def stop(self): self.room.released.set()", None),
        ("stop = None", "has no stop(), and may be moving. Stop it by hand, now."),
        ("def stop(self): 1 / 0", "Stop it by hand, now."),
    ],
)
async def test_cancelling_stops_a_move_in_progress_or_says_to(lab, stop, told):
    from support.stations import Listener

    more = f"""
    class Slow(Table):
        def move_to(self, *angles):
            super().move_to(*angles)
            if len(self.room.moves) == 3:
                self.room.released.wait()
        {stop}
    """
    lab.write(more, positioner="Slow")
    campaign, engineer = hs.Campaign.create(lab.day), Listener()
    scan = hs.scan(campaign, lab.bench, hs.Setup(distance_m=DISTANCE_M), engineer=engineer)
    task = asyncio.create_task(scan)
    while len(lab.room.moves) < 3:
        await asyncio.sleep(0.005)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert lab.room.released.is_set() == (told is None)
    assert [text.endswith(told) for text in engineer.said] == [True] * bool(told)
    assert (len(campaign.capture(1).visits), lab.room.calls[-2]) == (2, "table closed")


def test_a_move_of_two_legs_is_stopped_in_both(lab, monkeypatch):
    more = """
    class TwoAxes(Table):
        def move_to(self, *angles):
            for axis in ("azimuth", "elevation"):
                self.room.released.clear()
                self.room.calls.append(axis)
                self.room.released.wait()
        def stop(self):
            super().stop()
            self.room.released.set()
    """
    monkeypatch.setattr(own_positioner, "_STOP_AFTER_S", (0.1,) * 50)
    assert lab.write(more, positioner="TwoAxes", positioner_keys="timeout_s = 0.3").scan().code == 1
    calls = lab.room.calls
    assert "stopped" in calls[calls.index("elevation") : calls.index("table closed")]


@pytest.mark.parametrize("command", ["scan day --distance-m 9", "doctor"])
def test_ctrl_c_ends_an_import_that_hangs(lab, monkeypatch, command):
    monkeypatch.chdir(lab.folder)
    lab.write("import signal\nsignal.raise_signal(signal.SIGINT)\nown_lab.ROOM.calls.append('on')")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        done = lab.sounder(*command.split(), "--bench", lab.bench)
    finally:
        signal.signal(signal.SIGINT, before)
    assert (done.code, lab.room.calls) == (130, [])


def test_the_doctor_says_what_each_driver_lacks(lab):
    done = lab.write().sounder("doctor", "--bench", lab.bench, "--json")
    found = {check["name"]: (check["state"], check["found"]) for check in done.json["checks"]}
    assert found["rx positioner driver"] == ("warn", "has no position()")
    assert found["mylab:Meter driver"][1].startswith("its noise is not stated")
    assert (done.code, found["mylab:Meter reopens"][0], found["signal"][0]) == (0, "pass", "pass")


class Good:
    """It holds its port until it is closed."""

    held, level_dbm = False, -61.3

    def __init__(self, port):
        assert not type(self).held, f"{port} is busy"
        type(self).held = True

    def read(self):
        self.level_dbm += 0.01
        return self.level_dbm

    def close(self):
        type(self).held = False


@pytest.mark.parametrize(
    ("methods", "wrong"),
    [
        ({}, {}),
        ({"read": lambda self: -61.3}, {"warn": "gave the same reading 3 times"}),
        ({"read": lambda self: "-61.3"}, {"fail": "returned '-61.3'"}),
        ({"close": lambda self: None}, {"fail": "COM4 is busy"}),
        ({"close": lambda self: 1 / 0}, {"fail": "failed in close()"}),
        ({"move_to": lambda self, *_: None}, {"warn": "has no stop() and no position()"}),
        ({"move_to": lambda *_: None, "position": lambda _: 0}, {"fail": "and not at 5°"}),
    ],
)
async def test_a_driver_can_be_checked_by_itself(methods, wrong):
    keys = {"port": "COM4"} | ({"settle_s": 0} if "move_to" in methods else {"noise_dbm": -95})
    checks = await hs.check_driver(type("Mine", (Good,), methods), keys, freq_ghz=140)
    found = {check.state: check.found for check in checks if check.state != "pass"}
    assert found.keys() == wrong.keys()
    assert all(wrong[state] in found[state] for state in wrong)
