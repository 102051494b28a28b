"""The firmware of each release, from the repository's history, with today's host."""

import importlib
import io
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from hornsounder.errors import RigError
from hornsounder.rig.driver import Rig
from hornsounder.rig.messages import Plan
from support.rigs import awkward, record, sim

pytestmark = pytest.mark.slow


@pytest.fixture(params=["ae0a0c1", "4948d69"], ids=["0.1.0", "0.2.0"])
def transport(request, tmp_path):
    command = ["git", "archive", "--format=zip", request.param, "firmware"]
    try:
        archive = subprocess.check_output(command, cwd=Path(__file__).parents[2])
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs git, and the history of the repository")
    zipfile.ZipFile(io.BytesIO(archive)).extractall(tmp_path)
    ours = {name: module for name, module in sys.modules.items() if "hornsounder_fw" in name}
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(tmp_path / "firmware")
        for name in ours:
            patch.delitem(sys.modules, name)
        released = importlib.import_module("hornsounder_fw.rig")
    assert released.__file__.startswith(str(tmp_path))
    transport = sim(path_gain_db=-110, arrival_elevation_deg=-4.4)
    rig = transport.rig
    rig.firmware = released.Rig(rig.pins, released.Settings(), [rig.port], rig.world.board, 77)
    rig._tilt = rig._slide = lambda: None  # they look into today's firmware
    return transport


def test_it_records_and_its_operator_is_prompted_for_tilts(tmp_path, transport):
    class Operator:
        async def do(self, request):
            prompts.append(request)

        def tell(self, _text):
            pass

    prompts, setup = [], awkward(arrival_elevation_deg=-4.4)
    still = record(tmp_path / "still", transport, setup, rpm=300, seconds=2)
    options = {"rpm": 300, "seconds": 3, "tilts": 3, "engineer": Operator()}
    tilted = record(tmp_path / "tilted", transport, setup, **options)
    assert len(prompts) == 4  # and back again
    assert [still.path_gain_db, tilted.path_gain_db] == pytest.approx([-110, -110], abs=0.15)
    assert tilted.figures["eoa_deg"] == pytest.approx(-4.4, abs=0.5)


async def test_it_is_not_asked_to_turn_both_ways(transport):
    async with Rig(transport) as rig:
        with pytest.raises(RigError, match="sounder deploy"):
            await rig.measure(Plan(rpm=120, turns=4, both_ways=True))
    assert transport.rig.firmware.acquisition.state == "idle"
