"""sounder acquire"""

import argparse

from hornsounder.campaign.store import Campaign
from hornsounder.cli import recording_options
from hornsounder.cli.calibrate import Terminal
from hornsounder.cli.interrupts import run_to_a_safe_end
from hornsounder.cli.keywords import keywords
from hornsounder.cli.link_text import describe
from hornsounder.cli.output import Progress, Result, note
from hornsounder.cli.recording_options import add_setup_options, setup_fields
from hornsounder.cli.scan_options import add_bench_options
from hornsounder.core.link import Link
from hornsounder.core.setup import Setup
from hornsounder.equipment.opening import connect
from hornsounder.errors import InputError
from hornsounder.formats.arguments import whole
from hornsounder.instruments.station import Station
from hornsounder.kinds.spin import site_noise
from hornsounder.kinds.spin.acquisition import acquire, check_noise_options
from hornsounder.kinds.spin.planning import turns_for
from hornsounder.kinds.spin.progress import SpinProgress
from hornsounder.kinds.spin.receiving import spinning_station
from hornsounder.rig.driver import Rig


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("campaign", metavar="CAMPAIGN", help="a folder; made if needed")
    recording_options.add_rig_option(parser)
    add_bench_options(parser, "a bench file whose receiver reads the power in place of the rig's")
    recording_options.add_recording_options(parser)
    parser.add_argument(
        "--gain-state",
        type=whole(0, 1),
        metavar="N",
        help="0 (sensitive) or 1 (25 dB less); default: a probe turn chooses",
    )
    parser.add_argument(
        "--transmitter-off",
        action="store_true",
        help="record the site's noise and interference, for this rig's later links; switch the "
        "transmitter off first, and give no distance",
    )
    add_setup_options(parser, need_distance=False)


def run(args: argparse.Namespace) -> Result:
    setup = _setup(args)
    turns_for(args.seconds, args.rpm)  # so that a bad length leaves no empty campaign
    rig = connect(args.rig)
    station = spinning_station(rig, args.bench, args.receiver)  # here Ctrl-C ends a hung import
    link = run_to_a_safe_end(_record(args, setup, rig, station))
    failures = [found.reason for found in link.findings if found.flag == "unfinished"]
    for reason in failures:
        note(f"sounder: {reason} The part link is kept.")
    return Result(link.as_dict(), describe(link), exit_code=1 if failures else 0)


def _setup(args: argparse.Namespace) -> Setup:
    given = setup_fields(args)
    if args.transmitter_off:
        check_noise_options(args.moved_m, args.tilts)
        return site_noise.receiver_only(given)
    if "distance_m" not in given:
        raise InputError("--distance-m is required, unless you record with --transmitter-off.")
    return Setup(**given)


async def _record(
    args: argparse.Namespace, setup: Setup, rig: Rig, station: Station | None
) -> Link:
    calibration = recording_options.chosen_calibration(args)
    campaign = Campaign.create(args.campaign)
    line = Progress()
    terminal, sliding = Terminal(line), False

    def show(now: SpinProgress) -> None:
        nonlocal sliding
        if now.slid_share is not None and not sliding:
            terminal.tell("Start sliding now.")
        sliding = now.slid_share is not None
        line.show(now.text)

    with campaign.writing(), line:
        async with rig:
            return await acquire(
                campaign,
                rig,
                setup,
                bench=station,
                calibration=calibration,
                **keywords(acquire, args, "campaign", "rig", "bench", "calibration"),
                engineer=terminal,
                progress=show,
            )
