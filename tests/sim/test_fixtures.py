"""The fixtures that ship, in a pytest of their own, as a user has them."""

import subprocess
import sys
from pathlib import Path

import pytest

from support.doc_examples import read_examples

PAGE = Path(__file__).parents[2] / "docs/simulator.md"
FIRST = """
import sys

def test_the_plugin_imports_nothing_heavy():
    assert "hornsounder.simulation.pytest_fixtures" in sys.modules
    assert not {"numpy", "msgspec", "hornsounder_sim"} & sys.modules.keys()
"""
LAST = """
import socket
import threading

import pytest

import hornsounder as hs

served = []

def test_that_fails(sounder_bench, sounder_rig):
    served.extend([sounder_bench(fault=["jam=3", "stale=9"], seed=None), sounder_rig(servo=False)])
    assert not served

def test_nothing_is_left():
    bench, rig = served
    assert not bench.path.exists()
    assert not [thread for thread in threading.enumerate() if "_serve" in thread.name]
    for address in (bench.resources["simulator"], bench.resources["rx positioner"], rig.url):
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2])))

def test_a_misspelt_option_is_named(sounder_bench):
    with pytest.raises(hs.InputError, match="freq-gz"):
        sounder_bench(freq_gz=60)
"""


@pytest.mark.slow
def test_the_pages_tests_pass_and_a_failed_test_leaves_nothing_running(tmp_path):
    steps = read_examples(PAGE.read_text(encoding="utf-8")).steps
    [example] = [step[2] for step in steps if step[:2] == ("write", "test_lab.py")]
    for name, text in (("first", FIRST), ("lab", example), ("last", LAST)):
        (tmp_path / f"test_{name}.py").write_text(text)

    def run(*files):
        command = [sys.executable, "-m", "pytest", "-q", "-p", "no:asyncio", "-Werror", *files]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout

    assert "1 passed" in run("test_first.py")
    printed = run("test_lab.py", "test_last.py")
    assert "FAILED test_last.py::test_that_fails - AssertionError" in printed, printed
    assert "1 failed, 4 passed" in printed, printed
