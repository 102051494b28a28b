"""The page on own drivers, rehearsed as it says: on the served bench and Standa's virtual stage."""

import ast
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import hornsounder as hs
from support.doc_examples import BLOCK, command_lines, is_excerpt

pytestmark = pytest.mark.slow
PAGE = (Path(__file__).parents[2] / "docs/own-drivers.md").read_text(encoding="utf-8")
BLOCKS = BLOCK.findall(PAGE)
FILES = {name: body for _, option, name, body in BLOCKS if option == "title"}
[COMMANDS], [SHOWN] = ([b for kind, *_, b in BLOCKS if kind == k] for k in ("console", "plain"))


@pytest.fixture
def rehearsal(tmp_path, monkeypatch, sounder_bench):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def serve(receiver, **world):
        served = sounder_bench(freq_ghz=140, tx_antenna="horn", **world)
        [simulator] = re.findall(r"(?m)^simulator = .*\n", Path(served.path).read_text())
        text = simulator + re.sub('TCPIP0[^"]*', served.resources[receiver], FILES["bench.toml"])
        text = re.sub("port = .*", f'port = "xi-emu:///{tmp_path}/stage.bin"', text)
        # Only so that the stage, which moves in real time, is quick.
        text = text.replace("step_deg = 0.01", "step_deg = 20").replace("e_s = 0.5", "e_s = 0")
        for name, body in (FILES | {"bench.toml": text}).items():
            Path(name).write_text(body)
        return served

    yield serve
    for name in [name for name in sys.modules if name.startswith(("mylab", "myvna"))]:
        del sys.modules[name]


def test_each_driver_is_under_30_lines():
    trees = (ast.parse(body) for name, body in FILES.items() if name.endswith(".py"))
    classes = [node for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [node.end_lineno - node.lineno < 29 for node in classes] == [True] * 3


def test_the_page_goes_from_a_script_to_the_law_of_free_space(rehearsal, sounder):
    rehearsal("analyser", scene="free-space")
    done = [sounder(*argv) for argv in command_lines(COMMANDS)]
    assert [one.code for one in done] == [0] * 6, [one.err for one in done]
    assert "warn" not in done[0].out
    assert is_excerpt(SHOWN, done[-1].out), done[-1].out
    for link in hs.Campaign("day").links():
        friis_db = 20 * np.log10(299_792_458 / 140e9 / (4 * np.pi * link.distance_m))
        assert (link.path_gain_db, link.verdict) == (pytest.approx(friis_db, abs=0.1), "good")


def test_its_vna_gives_the_gain_and_the_delay_spread_of_known_rays(rehearsal, sounder, tmp_path):
    Path(rays := tmp_path / "rays.csv").write_text(
        "path_gain_db,azimuth_deg,elevation_deg,delay_ns\n-93.1,-11.3,0,41.3\n-97.6,12.2,0,88.9\n"
    )
    rehearsal("vna", rays=rays)
    text = Path("bench.toml").read_text().replace("mylab:Meter", "myvna:Vna")
    Path("bench.toml").write_text(text.replace("min_dbm = -80", ""))
    _, reference, scan, *_ = command_lines(COMMANDS)
    assert sounder(*reference).code == 0
    link, power = sounder(*scan, "--json").json, 10 ** (np.array([-93.1, -97.6]) / 10)
    assert link["path_gain_db"] == pytest.approx(10 * np.log10(power.sum()), abs=0.1)
    spread_ns = (88.9 - 41.3) * np.sqrt(power.prod()) / power.sum()
    assert link["rms_delay_spread_ns"] == pytest.approx(spread_ns, rel=0.03)
