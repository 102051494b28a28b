import codecs

import pytest

from hornsounder.calibration.record import RigName
from hornsounder.chamber.procedure import _context
from hornsounder.errors import DataError, InputError
from hornsounder.instruments.loading import load_description
from support.benches import bench_text


def load(tmp_path, content):
    path = tmp_path / "bench.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_description(path)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(" = ", "\xa0= ").replace('"sim"', '"Sim "').encode(),
        lambda text: f"# at 23 °C\n{text}".encode("cp1252"),
    ],
)
def test_a_file_saved_on_windows_reads_the_same(tmp_path, save):
    assert load(tmp_path, save(bench_text())) == load(tmp_path, bench_text())


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("range_m = 5.2", "range_m = 5,2", "line 23.*decimals with a point"),
        ("range_m = 5.2", "range_m = nan", "chamber.range_m"),
        ("range_m = 5.2", 'range_m = "5 m"', "chamber.range_m"),
        ("range_m = 5.2", "range = 5", "unknown field `range`"),
        ("loss_db = 58", "loss_db = -58", r"pads\[0\].loss_db"),
        ('name = "B"', 'name = "A"', "same name"),
        ("max_dbm = 18", "max_dbm = 25", "would overload the sensor"),
        ("[power]", "[transmitter]\nattenuators_db = [1]\n[power]", "would overload the sensor"),
        ("[power]", "[cuts.tx]\ndish = 'a.csv'\n[power]", "'dish'"),
        ("pause_s = 0", 'device = "1 DV\\nGO"', "turntable.device"),
        ("[generator]", "station = 3\n[generator]", "got `int` - at `station`"),
        ("[generator]", "unchecked_station = {}\n[generator]", "unknown field `unchecked_station`"),
        ("[power]", "#" * 200_000, "over 100 kB"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_are_named(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, bench_text().replace(old, new))


def test_a_calibration_runs_no_driver_of_the_station(tmp_path):
    load(tmp_path, "[station]\nreceiver.driver = 'no_such_lab:Meter'")
    with pytest.raises(InputError, match="does not load"):
        load_description(tmp_path / "bench.toml", scanning=True)


def test_a_newer_file_is_refused(tmp_path):
    with pytest.raises(DataError, match="Upgrade"):
        load(tmp_path, "version = 2\nlaser = true\n")


def test_cuts_are_found_beside_the_bench_file(tmp_path):
    cuts = load(tmp_path, "[cuts]\nhorn_azimuth = 'az.csv'\ntx.omni = 'o.msi'\n").cuts
    assert (cuts.horn_azimuth, cuts.tx) == (
        str(tmp_path / "az.csv"),
        {"omni": str(tmp_path / "o.msi")},
    )


def test_an_unfinished_station_stops_no_calibration_and_readings_of_0_2_0_still_resume(tmp_path):
    described = load(
        tmp_path,
        """short = true
        generator = { resource = "manual" }
        sensor = { resource = "manual" }
        pads = [{ name = "A", loss_db = 58.3, uncertainty_db = 0.1 }]
        station = { tx_power_dbm = 17, rx = { pattern = "not-measured-yet.csv" } }""",
    )
    assert _context(described, RigName("north", "e661")) == "fc70df9ab175617d"  # from that release
    with pytest.raises(InputError, match=r"`gain_dbi` - at `station\.rx`"):
        load_description(tmp_path / "bench.toml", scanning=True)
