"""The options of the commands that record: the rig, the recording and the set-up."""

import argparse
from typing import Any

from hornsounder.calibration.record import Calibration, load_calibration
from hornsounder.errors import InputError
from hornsounder.formats.arguments import finite, flag, positive, whole
from hornsounder.kinds.spin.planning import MAX_TILTS


def add_rig_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rig",
        metavar="URL",
        help="a port name, usb://NAME, socket://HOST:PORT, mqtt://HOST:PORT/RIG, or sim:// with "
        "the options of 'sounder sim' as a query (default: the one attached board)",
    )


def add_recording_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seconds", type=positive, default=20.0, help="length of a link (default 20)")
    add("--rpm", type=finite, default=120.0, help="30 to 300, negative anticlockwise (default 120)")
    add("--calibration", metavar="FILE", help="default: data-sheet values, and a flag on the link")
    add_slide_option(
        parser,
        "measure the local mean: slide the portable antenna this far meanwhile, on a slant, up "
        "and across the path; 0.5 serves well",
    )
    add(
        "--tilts",
        type=whole(1, MAX_TILTS),
        metavar="N",
        help="join this many tilts of the horn, a beamwidth apart round where the wave is "
        "expected; 3 serves most links. Without a tilt servo, you are prompted for each",
    )


def add_slide_option(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument("--moved-m", type=finite, metavar="M", help=meaning)


def chosen_calibration(args: argparse.Namespace) -> Calibration | None:
    return load_calibration(args.calibration) if args.calibration else None


_NUMBERS = {
    "distance_m": "straight-line distance between the antennas; round a corner, along the way",
    "tx_height_m": "give both heights, or neither for a level link",
    "rx_height_m": "above the same ground as the transmitter's",
    "tx_attenuation_db": "the attenuator at the transmitter, as marked",
    "rx_tilt_deg": "of the horn, negative downward",
    "tx_tilt_deg": "negative downward (default: an omni stands upright, a horn is aimed)",
    "heading_deg": "bearing of the rig's zero mark, clockwise from north",
    "bearing_deg": "bearing straight to the transmitter",
    "corner_distance_m": "distance to the corner, on a route that turns one",
    "arrival_elevation_deg": "that the wave comes from, if known; negative from below the horizon",
    "edge_height_m": "or the height of the roof's edge or the pole that the wave comes over",
    "edge_distance_m": "and that edge's distance from the receiver, along the ground",
    "levelling_deg": "standard uncertainty of the horn's tilt (default 0.3, for a bubble level)",
}
_TEXTS = {
    "tx_antenna": "omni (default) or horn",
    "route": "name of the route",
    "stop": "name of the stop; a later link of the same route and stop replaces this one",
}


def add_polarisation_option(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--polarisation",
        "--polarization",
        metavar="VV|VH|HV|HH",
        help="of the two antennas, transmitter first; a stop may have a link of each",
    )


def add_setup_options(parser: argparse.ArgumentParser, *, need_distance: bool) -> None:
    group = parser.add_argument_group("the set-up")
    add = group.add_argument
    for name, meaning in _NUMBERS.items():
        required = need_distance and name == "distance_m"
        unit = name.rpartition("_")[2].upper()
        add(flag(name), type=finite, required=required, metavar=unit, help=meaning)
    add("--path", choices=("los", "blocked"), help="los: the antennas are in sight of each other")
    add_polarisation_option(group)
    for name, meaning in _TEXTS.items():
        add(flag(name), metavar="NAME", help=meaning)
    add("--tag", action="append", default=[], metavar="NAME=VALUE", help="repeatable")


def setup_fields(args: argparse.Namespace) -> dict[str, Any]:
    """The fields of a Setup that were given."""
    names = (*_NUMBERS, "path", "polarisation", *_TEXTS)
    given = {name: value for name in names if (value := getattr(args, name)) is not None}
    if (moved_m := getattr(args, "moved_m", None)) is not None:  # a scan has no such flag
        given["moved_m"] = moved_m
    for text in args.tag:
        name, equals, value = text.partition("=")
        if not name or not equals:
            raise InputError(f"--tag {text!r} is not NAME=VALUE, such as glass=low-e.")
        given.setdefault("tags", {})[name] = value
    return given
