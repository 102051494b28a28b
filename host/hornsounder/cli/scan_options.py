"""The options of the commands that record with a station: scan, and survey --bench."""

import argparse
from typing import Any

from hornsounder.equipment.opening import StepOptions
from hornsounder.formats.arguments import between
from hornsounder.instruments.bench_file import RECEIVER
from hornsounder.instruments.drivers import DRIVERS


def add_bench_options(parser: argparse.ArgumentParser, meaning: str) -> None:
    add = parser.add_argument
    add(
        "--bench",
        metavar="FILE",
        help=f"{meaning}, or sim:// with the options of 'sounder sim' as a query",
    )
    add(
        "--receiver",
        choices=[*DRIVERS, RECEIVER],
        metavar="NAME",
        help="its table in the file, such as analyser, sensor, sdr or vna; default: the first",
    )


def add_scan_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a stepped scan").add_argument
    step, elevation = between(0.1, 180), between(-90, 90)
    add("--azimuth-step-deg", type=step, metavar="S", help="default: about half the beamwidth")
    add(
        "--elevations-deg",
        type=elevation,
        nargs="+",
        metavar="E",
        help="a turn is made at each (default: one, toward the transmitter)",
    )
    add("--tx-azimuth-step-deg", type=step, metavar="S", help="step the transmit antenna too")
    add("--tx-elevations-deg", type=elevation, nargs="+", metavar="E", help="and tilt it to these")
    add("--adaptive", action="store_true", help="scan coarsely, and fill in only round the lobes")


def scan_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments for `open_bench` and `scan`."""
    return {name: getattr(args, name) for name in ("receiver", *StepOptions.__annotations__)}
