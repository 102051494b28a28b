"""The rotctld driver, against Hamlib's own daemon and backends, and against simulated heads."""

import contextlib
import os
import shutil
import socket

import pytest

from hornsounder.errors import RigError
from hornsounder.instruments import bench_file, turntable
from hornsounder.instruments.base import Clock
from hornsounder.instruments.rotctld import Rotctld
from hornsounder_sim.bench.server import Server
from support.controllers import Easycomm1, Grbl, Gs232, on_a_terminal
from support.stations import record, rotctld, station

needs_hamlib = pytest.mark.skipif(
    not shutil.which("rotctld") or os.name != "posix", reason="rotctld is not installed"
)


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


class Hasty(Clock):
    def wait(self, seconds, unless=None):
        super().wait(min(seconds, 0.02), unless)


@pytest.fixture
def opened(stack):
    async def start(port, clock=None, **keys):
        table = bench_file.Positioner(resource=f"rotctld://127.0.0.1:{port}", settle_s=0, **keys)
        driver = Rotctld(table, "@py", clock or Hasty())
        stack.callback(driver.close)
        await driver.open(28)
        return driver

    return start


@pytest.fixture
def hamlib(stack):
    def start(controller, *options, delay_s=0.0):
        serial = stack.enter_context(on_a_terminal(controller, delay_s))
        return stack.enter_context(rotctld(*serial, "-C", "post_write_delay=0", *options))

    return start


def told(port, command):
    with socket.create_connection(("127.0.0.1", port)) as link, link.makefile() as lines:
        link.sendall(f"+{command}\n".encode())
        return "".join(iter(lines.readline, "RPRT 0\n"))


@needs_hamlib
async def test_a_head_that_is_not_to_tilt_keeps_its_elevation(hamlib, opened):
    head = Gs232(20, 90)  # level, on a head like FLIR's
    driver = await opened(hamlib(head))
    assert await driver.move_to(35) == (35, None)
    assert (head.path_deg, head.elevation_deg) == ([20, 35], 90)
    assert await driver.move_to(35, 97) == (35, 97)


@needs_hamlib
async def test_nor_is_it_tilted_into_hamlibs_limits(hamlib, opened):
    head = Gs232(20, 97)
    driver = await opened(hamlib(head, "-C", "max_el=90"))
    with pytest.raises(RigError, match="elevation 97°, outside its limits"):
        await driver.move_to(35)
    assert head.path_deg == [20]


@needs_hamlib
@pytest.mark.parametrize(
    ("options", "stated_deg", "limits_deg", "shaft_deg"),
    [
        (("-o", "30", "-C", "min_az=10,max_az=100"), None, (-20, 70), (10, 100)),
        (("-o", "-25", "-C", "min_az=10,max_az=100"), None, (35, 125), (10, 100)),
        (("-C", "south_zero=1,min_az=20,max_az=250"), None, (-160, 70), (20, 250)),
        (("-C", "south_zero=1,min_az=20,max_az=150"), (190, 340), (200, 330), (20, 150)),
        (("-o", "30", "-C", "south_zero=1"), None, (-210, 240), (0, 450)),
        ((), (-90, 90), (0, 450), (0, 450)),  # Hamlib would send -90° as 270°, the long way round
        ((), (-170, 190), (-170, 190), (190, 190)),
    ],
)
async def test_the_limits_are_the_shafts_whatever_rotctld_shows(
    hamlib, opened, options, stated_deg, limits_deg, shaft_deg
):
    head = Gs232(40, 7)
    port = hamlib(head, *options)
    shown = told(port, "\\dump_state")
    driver = await opened(port, azimuth_limits_deg=stated_deg)
    assert driver.azimuth_limits_deg == limits_deg
    for azimuth_deg, own_deg in zip(limits_deg, shaft_deg, strict=True):
        assert await driver.move_to(azimuth_deg) == (azimuth_deg, None)
        assert head.path_deg[-1] == own_deg
    assert told(port, "\\dump_state") == shown


@needs_hamlib
async def test_so_are_those_of_elevation(hamlib, opened):
    head = Gs232(40, 7)
    driver = await opened(hamlib(head, "-O", "12"))
    assert driver.elevation_limits_deg == (-12, 168)
    assert (await driver.move_to(40, -12), head.elevation_deg) == ((40, -12), 0)


@needs_hamlib
@pytest.mark.slow
async def test_grbl_is_led_the_long_way_round_and_says_that_it_cannot_stop(hamlib, opened):
    grbl = Grbl()
    port = hamlib(grbl, delay_s=0.05)  # the backend drops what comes at once
    told(port, "P 170 0")
    told(port, "P 200 0")
    driver = await opened(port, timeout_s=2)
    assert driver.identity == "rotctld, GRBLTRK via Serial, which cannot be stopped"
    assert (await driver.move_to(10))[0] == pytest.approx(10, abs=0.01)
    assert grbl.path_deg == pytest.approx([0, 170, 200, 136.67, 73.33, 10], abs=0.02)
    with pytest.raises(RigError, match="out of range"):
        await driver.move_to(10, 95)
    with pytest.raises(RigError, match="no stop command, and may still be turning"):
        driver.close()
    grbl.path_deg.append(630)
    with pytest.raises(RigError, match=r"630°, outside its range.*wound up"):
        await opened(port)


@needs_hamlib
async def test_a_rotator_with_no_position_query_is_told_so(hamlib, opened):
    with pytest.raises(RigError, match=r"cannot report its position.*docs/own-drivers\.md"):
        await opened(hamlib(Easycomm1()))


@needs_hamlib
async def test_a_few_missed_polls_are_borne(hamlib, opened):
    head = Gs232(20, 7)
    driver = await opened(hamlib(head, "-C", "retry=0"))
    head.garbled = 3
    assert await driver.move_to(35) == (35, None)
    head.garbled = 99
    with pytest.raises(RigError, match="garbled answer"):
        await driver.move_to(50)


def test_nor_does_a_lost_connection_or_a_missed_command_end_a_scan(tmp_path):
    simulated = station(path_gain_db=-103, aoa_deg=113, sector_deg=(70, 110))
    rotator, lines = simulated.rotators[0], []
    answer = rotator.answer

    def unreliable(line):
        lines.append(line)
        if len(lines) == 30:
            raise ConnectionResetError
        return "RPRT -5" if len(lines) > 10 and len(lines) % 3 == 0 else answer(line)

    rotator.answer = unreliable
    link = record(tmp_path, simulated)
    assert (link.pointings, link.aoa_deg) == pytest.approx((9, 113), abs=0.1)


class Head:
    """Arrives at once, and reports its angle through a function."""

    def __init__(self, azimuth_deg, reported):
        self.path_deg, self._reported = [azimuth_deg], reported

    def answer(self, line):
        if line.startswith("+P"):
            self.path_deg.append(float(line.split()[1]))
        if line == "+p":
            return f"Azimuth: {self._reported(self.path_deg[-1])}\nElevation: 0\nRPRT 0"
        return "min_az=-180\nmax_az=450\nRPRT 0"


async def test_a_report_of_350_may_be_minus_10_and_the_head_stays_in_its_limits(stack, opened):
    head = Head(-10, lambda angle_deg: angle_deg % 360)
    port = stack.enter_context(contextlib.closing(Server(head))).port
    driver = await opened(port, azimuth_limits_deg=(-170, 100))
    for azimuth_deg in (-170, 100):
        assert await driver.move_to(azimuth_deg) == (azimuth_deg, None)
    assert head.path_deg == [-10, -170, -80, 10, 100]


async def test_but_a_whole_turn_too_far_is_no_arrival(stack, opened):
    head = Head(0, lambda angle_deg: angle_deg and angle_deg + 360)
    port = stack.enter_context(contextlib.closing(Server(head))).port
    driver = await opened(port, timeout_s=0.1)
    with pytest.raises(RigError, match="stopped at azimuth 430°"):
        await driver.move_to(70)


@pytest.mark.parametrize(("reported", "arrives"), [("270.0", True), ("630.0", False)])
async def test_nor_on_a_turntable_which_may_also_miss_a_poll(stack, reported, arrives):
    class Table:
        polls = iter(["0", None, reported])

        def answer(self, line):
            return next(self.polls) if line == "CP?" else {"*OPC?": "1", "*IDN?": "ETS"}.get(line)

    resource = stack.enter_context(contextlib.closing(Server(Table()))).resource
    port = bench_file.Turntable(resource=resource, pause_s=0, timeout_s=0.2)
    driver = stack.enter_context(contextlib.closing(turntable.Ets2090(port, "@py")))
    await driver.open(28)
    with contextlib.nullcontext() if arrives else pytest.raises(RigError, match="stopped at 630"):
        assert await driver.move_to(270) == (270, None)
