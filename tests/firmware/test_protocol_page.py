"""docs/protocol.md lists exactly the codes and keys that the firmware's source has."""

import re
from pathlib import Path

import pytest

from hornsounder.rig.messages import Hello, Plan, Status
from hornsounder_fw import commands, rig, sender, settings, wire
from hornsounder_fw.transports import mqtt
from support.rigs import sim

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/protocol.md").read_text("utf-8")


def rows(heading):
    lines = PAGE[PAGE.index(f"\n| {heading} |") + 1 :].partition("\n\n")[0].splitlines()[2:]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def listed(heading):
    return [name for row in rows(heading) for name in re.findall(r"`([^`]+)`", row[0])]


def in_source(pattern, *files):
    paths = [path for file in files for path in (ROOT / "firmware/hornsounder_fw").glob(file)]
    return {found for path in paths for found in re.findall(pattern, path.read_text("utf-8"))}


FAULT = r'Fault\(\s*"([\w-]+)"'
BOOT = ("boot.py", "board.py")


@pytest.mark.parametrize(
    ("headings", "pattern", "files"),
    [
        (["Error", "Boot fault", "Fault"], FAULT, ["**/*.py"]),
        (["Boot fault"], FAULT, BOOT),
        (["State"], r'\.state = "([\w-]+)"', ["acquisition.py"]),
        (["End"], r'finish\("([\w-]+)"', ["*.py"]),
        (["Plan"], r'request(?:\.get\(|, )"(\w+)"', ["acquisition.py"]),
        (
            ["Network code"],
            r'(?:Error\(|problem = |text = |else \(|[NT] = \(|G = \(|\d: \(|code": )"([a-z-]+)",',
            ["board.py", "transports/*.py"],
        ),
    ],
)
def test_every_code_is_listed_and_no_other(headings, pattern, files):
    assert {name for heading in headings for name in listed(heading)} == in_source(pattern, *files)


def test_every_command_and_key_is_listed_and_no_other():
    tests = " ".join(in_source(r"if name not in .*|if name == \S+", "commands.py"))
    assert set(listed("Command")) == set(re.findall(r'"(\w+)"', tests))
    firmware = sim().rig.firmware
    on_a_board = in_source(r'"(\w+)": ', "board.py", "transports/wireless.py") | {"boot_fault"}
    assert set(listed("Identity")) == set(firmware.hello()) | on_a_board | {
        "converter",
        "detector_mv_per_db",
    }
    assert set(listed("Status")) == set(firmware.status()) | {"reversing"}
    for heading, struct in (("Identity", Hello), ("Status", Status), ("Plan", Plan)):
        assert set(listed(heading)) == set(struct.__struct_fields__)


def test_the_layout_and_the_limits_are_the_firmwares():
    for number, name, *_ in rows("Kind") + rows("Bit"):
        assert getattr(wire, name.strip("`").upper()) == int(number)
    letters = {"uint32": "I", "int16": "h", "uint16": "H", "uint8": "B"}
    assert tuple(listed("Field")) == wire.SAMPLE_FIELDS
    assert "<" + "".join(letters[row[1]] for row in rows("Field")) == wire.SAMPLE_FORMAT
    leaves = (mqtt.TO_RIG, mqtt.TO_HOST, mqtt.ONLINE)
    assert listed("Topic") == [mqtt.topic("RIG", leaf) for leaf in leaves]
    for words in (
        f"`{wire.SYNC.hex(' ').upper()}`",
        f"Protocol version: {wire.PROTOCOL}",
        f"at most {wire.MAX_TO_BOARD_BYTES} to the board, and {wire.MAX_TO_HOST_BYTES:,}",
        f"up to {wire.MAX_RANGES} pairs",
        f"up to {sender.FRAME_SAMPLES} samples",
        f"from 100 to {settings.MAX_RATE_HZ:,}",
        f"for {commands.LEASE_MS // 1000} s",
        f"within {commands.TICKET_MS // 1000} s",
        f"every {rig.STATUS_MS} ms",
    ):
        assert words in PAGE
