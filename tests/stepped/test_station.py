"""Bench files and drivers, against simulated instruments and against other people's software."""

import contextlib
import inspect
import shutil
import socket

import numpy as np
import pytest

from hornsounder.campaign.store import Campaign
from hornsounder.equipment.opening import check_bench, open_bench, scan
from hornsounder.errors import InputError, RigError
from hornsounder.instruments.bench_file import Port
from hornsounder.instruments.loading import load_description
from hornsounder.instruments.visa import Line
from hornsounder_sim.bench import site as sites
from hornsounder_sim.bench.scpi_device import Number, ScpiDevice, block, block_bytes
from hornsounder_sim.bench.server import Server
from hornsounder_sim.bench.turntable import Turntable
from support.stations import SETUP, Listener, rotctld, station

# The simulated site's chain loses 3 dB in all.
BENCH = """
[station]
tx_power_dbm = 22
[station.tx]
gain_dbi = 10
beamwidth_deg = 55
amplifier_gain_db = 4.1
cable_loss_db = 6.7
[station.rx]
gain_dbi = 24
beamwidth_deg = 10
amplifier_gain_db = 11.9
cable_loss_db = 12.3
[station.rx.positioner]
settle_s = 0
{positioner}
{receiver}
"""


@pytest.fixture
def serve():
    with contextlib.ExitStack() as stack:
        yield lambda device: stack.enter_context(contextlib.closing(Server(device)))


@pytest.fixture
def simulated():
    """A path 5° from the zero mark. With a bench file, nothing else stages the site."""
    simulated = station(path_gain_db=-103, aoa_deg=28)
    simulated.stage(SETUP)
    return simulated


@pytest.fixture
def bench(tmp_path, serve, simulated):
    """Write a bench file whose analyser is the simulated one."""

    def write(positioner, receiver=None):
        receiver = (
            receiver or f'[station.analyser]\nresource = "{serve(simulated.device).resource}"'
        )
        path = tmp_path / "bench.toml"
        path.write_text(BENCH.format(positioner=positioner, receiver=receiver))
        return path

    return write


def test_scan_is_a_coroutine_function_as_in_0_2_0():
    assert inspect.iscoroutinefunction(scan)


def position_deg(port):
    with socket.create_connection(("127.0.0.1", port)) as link, link.makefile() as lines:
        link.sendall(b"p\n")
        return float(lines.readline()), float(lines.readline())


needs_hamlib = pytest.mark.skipif(not shutil.which("rotctld"), reason="rotctld is not installed")


@needs_hamlib
@pytest.mark.slow
async def test_a_scan_through_hamlibs_own_rotctld(tmp_path, bench, simulated):
    with rotctld("-C", "min_az=0,max_az=10") as port:
        received = simulated.site.received

        def received_where_hamlib_points():
            simulated.site.rx.azimuth_deg = position_deg(port)[0]
            return received()

        simulated.site.received = received_where_hamlib_points
        path = bench(f'resource = "rotctld://127.0.0.1:{port}"\nelevation_limits_deg = [-10, 10]')
        campaign = Campaign.create(tmp_path / "day")
        with pytest.raises(InputError, match="0° to 10° of elevation"):
            await scan(campaign, path, SETUP, elevations_deg=[-5])
        link = await scan(campaign, path, SETUP)
    assert [visit.azimuth_deg for visit in campaign.capture(1).visits] == [0, 5, 10, 5]
    assert (link.best_beam_gain_db, link.aoa_deg) == pytest.approx((-103, 28), abs=0.05)


def test_pymeasures_driver_reads_the_simulated_analyser(serve, simulated):
    from pymeasure.instruments.rohdeschwarz import FSW

    simulated.site.rx.azimuth_deg = 5
    ends = {"read_termination": "\n", "write_termination": "\n"}
    fsw = FSW(serve(simulated.device).resource, visa_library="@py", **ends)
    with contextlib.closing(fsw.adapter):
        fsw.write("*RST")
        fsw.freq_center, fsw.freq_span, fsw.res_bandwidth = 28e9, 1e6, 1e5
        fsw.continuous_sweep_enabled = False
        fsw.single_sweep()
        freq_hz, level_dbm = fsw.read_trace()
    assert level_dbm.max() == pytest.approx(22 - 7 - 3 + 10 + 24 - 103, abs=0.3)
    assert freq_hz[level_dbm.argmax()] == pytest.approx(28e9, abs=2e4)


def test_rohde_and_schwarzs_client_reads_its_binary_trace(serve, simulated):
    from RsInstrument import RsInstrument

    simulated.site.rx.azimuth_deg = 5
    resource = serve(simulated.device).resource.replace("TCPIP0", "TCPIP")
    with contextlib.closing(RsInstrument(resource, True, False, "SelectVisa='socketio'")) as fsw:
        fsw.write_str("*RST;:SENSe:FREQuency:CENTer 28 GHz;SPAN 100 kHz;:BAND 10 kHz;:DET RMS")
        fsw.write_str_with_opc("INIT")
        level_dbm = fsw.query_bin_or_ascii_float_list("FORM REAL,32;:TRAC? TRACE1")
    assert len(level_dbm) == 1001
    assert max(level_dbm) == pytest.approx(22 - 7 - 3 + 10 + 24 - 103, abs=0.3)


class Table:
    """Lets the simulated turntable turn the horn, anticlockwise and with its zero at 180°."""

    def __init__(self, aim):
        self._aim = aim

    @property
    def table_deg(self):
        return 180 - self._aim.azimuth_deg

    @table_deg.setter
    def table_deg(self, angle_deg):
        self._aim.azimuth_deg = 180 - angle_deg


async def test_a_turntable_turns_and_a_hand_tilts(tmp_path, bench, serve, simulated):
    table = serve(Turntable(Table(simulated.site.rx), "ets-2090")).resource
    path = bench(
        'resource = "turntable"\nanticlockwise = true\nazimuth_limits_deg = [150, 200]\n'
        f'elevation_limits_deg = [0, 5]\n[turntable]\nresource = "{table}"\n'
        'dialect = "ets-2090"\npause_s = 0'
    )
    campaign, engineer = Campaign.create(tmp_path / "day"), Listener()
    with pytest.raises(InputError, match="moved by hand"):
        await scan(campaign, path, SETUP)
    link = await scan(campaign, path, SETUP, engineer=engineer)
    assert engineer.said == ["Tilt the receive antenna to +0°."]
    assert [v.azimuth_deg for v in campaign.capture(1).visits][:2] == [30, 25]
    assert (link.pointings, link.aoa_deg) == pytest.approx((11, 28), abs=0.1)


async def test_a_power_sensor_and_a_hand(tmp_path, bench, serve):
    simulated = station(path_gain_db=-58, aoa_deg=33)
    simulated.stage(SETUP)
    site = simulated.site
    sensor = ScpiDevice("Simulated,N1911A,1,1.0")
    for header in (
        "INIT:CONT",
        "SENS:AVER:COUN:AUTO",
        "UNIT:POW",
        "FORM",
        "TRIG:SOUR",
        "TRIG:DEL:AUTO",
    ):
        sensor.on(header, lambda _: None)
    for header in ("SENS:FREQ", "SENS:AVER:COUN"):
        sensor.setting(header, header, Number(0))
    sensor.on("READ?", lambda _: f"{20 * np.log10(abs(site.received()[0].sum())):.3f}")

    class Hand(Listener):
        async def do(self, request):
            site.rx = sites.Aim(float(request.text.split()[5].strip("°,")))

    table = f'[sensor]\nresource = "{serve(sensor).resource}"\ndialect = "keysight"'
    path = bench('resource = "manual"', table)
    link = await scan(Campaign.create(tmp_path / "day"), path, SETUP, engineer=Hand())
    assert (link.best_beam_gain_db, link.aoa_deg) == pytest.approx((-58, 33), abs=0.01)
    assert link.rig == "sensor"
    assert 5 < link.pointings_heard < 20


async def test_a_bench_is_checked_part_by_part(bench, serve):
    assert {check.state for check in await check_bench("sim://")} == {"pass"}
    states = {c.name: c.state for c in await check_bench("sim://?fault=jam=0&path_gain_db=-20")}
    assert states["signal"] == states["rx positioner moves"] == "fail"
    other = serve(ScpiDevice("Acme,Toaster,1,1")).resource
    path = bench('resource = "manual"', f'[station.analyser]\nresource = "{other}"')
    path.write_text(path.read_text().replace("gain_dbi = 24", "gain_dbi = 34"))
    antennas, analyser, *_ = await check_bench(path)
    assert (antennas.state, analyser.state) == ("warn", "fail")
    assert "Toaster" in analyser.found


async def test_one_error_names_every_instrument_that_is_missing(tmp_path, bench):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = closed.getsockname()[1]
        analyser = (
            f'[station.analyser]\nresource = "TCPIP0::127.0.0.1::{port}::SOCKET"\ntimeout_s = 1'
        )
        path = bench(f'resource = "rotctld://127.0.0.1:{port}"', analyser)
        with pytest.raises(RigError, match=r"(?s)analyser.*rotctld is running"):
            await scan(Campaign.create(tmp_path / "day"), path, SETUP)


def test_the_example_is_valid_with_and_without_its_comments(sounder, tmp_path):
    text, path = sounder("scan", "--example").out, tmp_path / "bench.toml"
    path.write_text(text)
    plain = load_description(path, scanning=True)
    lines = [
        line[2:] if line[:2] == "# " and (" = " in line[:34] or line[2] == "[") else line
        for line in text.splitlines()
    ]
    path.write_text("\n".join(line for line in lines if "pattern =" not in line))
    full = load_description(path, scanning=True, receiver="analyser")
    assert full.station.receiver.table.rbw_hz == plain.station.receiver.table.rbw_hz
    assert full.station.uncertainty_db == plain.station.uncertainty_db
    assert full.turntable
    sensing = load_description(path, scanning=True, receiver="sensor")
    assert sensing.station.receiver.table.min_dbm == -35


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("beamwidth_deg = 10", "", "needs beamwidth_deg"),
        ("loss_db = 12.3", "loss_db = -12.3", "station.rx.cable_loss_db"),
        ("tx_power_dbm", "power_dbm", "unknown field `power_dbm`"),
        ('"manual"', '"COM3"', "rotctld://HOST:PORT"),
        ('"manual"', '"turntable"', "no [turntable] table"),
        ("settle_s = 0", "azimuth_limits_deg = [90, -90]", "the lower angle"),
        ("[station.analyser]", "[station.analyzer]", "has no receiver"),
        ("[station.analyser]", "[station.analyser]\nrbw = 9", "`rbw` - at `station.analyser`"),
        ("[station.analyser]", "[station.analyser]\nrbw_hz = 1", "station.analyser.rbw_hz"),
        ('"TCPIP0', '"manual" # ', "receiver cannot be 'manual'"),
        ('"TCPIP0', '"sim" # ', "--bench sim://"),
        ('"manual"', '"sim"', "rx positioner cannot be 'sim'"),
    ],
)
def test_a_wrong_bench_file_names_its_key(sounder, tmp_path, bench, old, new, message):
    path = bench('resource = "manual"')
    path.write_text(path.read_text().replace(old, new))
    refused = sounder("scan", tmp_path / "day", "--bench", path, "--distance-m", 10)
    assert refused.code == 2
    assert message in refused.err
    assert not (tmp_path / "day").exists()


def test_two_ends_cannot_share_a_positioner(bench):
    rotator = 'resource = "rotctld://127.0.0.1:4533"'
    with pytest.raises(InputError, match="both ends have one positioner"):
        open_bench(bench(f"{rotator}\n[station.tx.positioner]\n{rotator}"))


def test_only_the_receiver_in_use_is_checked_and_the_first_is_the_default(bench):
    path = bench('resource = "manual"', '[station.vna]\nresource = "a"\n[station.analyser]')
    assert open_bench(path).kind == "wideband"
    with pytest.raises(InputError, match=r"missing required field `resource`.*station\.analyser"):
        open_bench(path, receiver="analyser")


def test_a_pattern_is_found_beside_the_bench_file(bench):
    path = bench('resource = "manual"')
    rows = [f"{angle},{24 - min(12 * (angle / 14) ** 2, 40)}" for angle in range(-180, 180)]
    path.with_name("az.csv").write_text("\n".join(["angle_deg,gain_dbi", *rows]))
    path.write_text(path.read_text().replace("beamwidth_deg = 10", 'pattern = "az.csv"'))
    assert open_bench(path).station.rx.azimuth_width_deg == pytest.approx(14, abs=0.1)


async def test_a_misspelt_option_is_refused(tmp_path):
    with pytest.raises(InputError, match="no option 'azimuth_step'"):
        await scan(Campaign.create(tmp_path), "sim://", SETUP, azimuth_step=10)


def test_blocks_pass_both_ways_and_a_bad_one_leaves_the_line_in_step(serve):
    device, kept = ScpiDevice("A,B,1,1"), []
    device.on("SYSTem:SETup", lambda text: kept.append(block_bytes(text)))
    device.on("SYSTem:SETup?", lambda _: block(kept[-1], 8))
    device.on("ENDless?", lambda _: b"#0abc")
    data = bytes(range(256)) * 40 + b" \n"
    with contextlib.closing(Line("scope", Port(resource=serve(device).resource), "@py")) as line:
        line.identify()
        line.send_block(":SYST:SET", data)
        assert line.block("system:setup?") == data
        with pytest.raises(RigError, match="not a block"):
            line.block("END?")
        with pytest.raises(RigError, match="not 3 values"):
            line.array("<f4", 3, "SYST:SET?")
        assert line.number("*OPC?") == 1
