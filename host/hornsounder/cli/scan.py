"""sounder scan"""

import argparse
from importlib import resources
from typing import Any

from hornsounder.campaign.store import Campaign
from hornsounder.cli.calibrate import Terminal
from hornsounder.cli.interrupts import run_to_a_safe_end
from hornsounder.cli.link_text import describe
from hornsounder.cli.output import Progress, Result, note
from hornsounder.cli.recording_options import add_setup_options, setup_fields
from hornsounder.cli.scan_options import add_bench_options, add_scan_options, scan_options
from hornsounder.core.link import Link
from hornsounder.core.setup import Setup
from hornsounder.equipment.opening import open_bench, scan
from hornsounder.errors import InputError

_RESUMES = "Run the same command again to resume it."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("campaign", metavar="CAMPAIGN", nargs="?", help="a folder; made if needed")
    add("--example", action="store_true", help="only print a commented bench file")
    add(
        "--reference",
        choices=("through", "free-space"),
        help="measure the chain, to calibrate the links that follow: with both antennas' cables "
        "joined through --tx-attenuation-db, or with the antennas facing at --distance-m",
    )
    add(
        "--no-resume",
        dest="resume",
        action="store_false",
        help="do not carry on an unfinished scan of this stop",
    )
    add_bench_options(parser, "the bench file that describes the station")
    add_scan_options(parser)
    add_setup_options(parser, need_distance=False)


def run(args: argparse.Namespace) -> Result:
    if args.example:
        text = (
            resources.files("hornsounder.instruments").joinpath("station.toml").read_text("ascii")
        )
        return Result({"example": text}, text.rstrip())
    fields: dict[str, Any] = {"distance_m": 1.0} if args.reference == "through" else {}
    fields |= setup_fields(args)
    needed = {
        "CAMPAIGN": args.campaign,
        "--bench": args.bench,
        "--distance-m": fields.get("distance_m"),
    }
    if missing := [name for name, value in needed.items() if value is None]:
        raise InputError(f"scan needs {' and '.join(missing)}. See 'sounder scan --help'.")
    setup = Setup(**fields)
    # First, so that a bad file leaves no empty campaign, and Ctrl-C ends an import that hangs.
    open_bench(args.bench, **scan_options(args))
    try:
        link = run_to_a_safe_end(_record(args, setup))
    except KeyboardInterrupt:
        if not args.reference:
            note(f"sounder: Every finished pointing of the scan is kept. {_RESUMES}")
        raise
    failures = [f.reason for f in link.findings if f.flag in ("unfinished", "bad-reference")]
    for reason in failures:
        then = "This reference is not used." if args.reference else f"The scan is kept. {_RESUMES}"
        note(f"sounder: {reason} {then}")
    return Result(link.as_dict(), describe(link), exit_code=1 if failures else 0)


async def _record(args: argparse.Namespace, setup: Setup) -> Link:
    with Progress() as progress:
        return await scan(
            Campaign.create(args.campaign),
            args.bench,
            setup,
            reference=args.reference,
            progress=lambda now: progress.show(now.text),
            resume=args.resume,
            engineer=Terminal(progress),
            **scan_options(args),
        )
