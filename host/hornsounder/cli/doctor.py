"""sounder doctor"""

import argparse
import asyncio
import dataclasses

import msgspec

from hornsounder.cli import recording_options
from hornsounder.cli.interrupts import run_to_a_safe_end
from hornsounder.cli.output import Progress, Result, columns, note
from hornsounder.core.wording import printable
from hornsounder.equipment.opening import check_bench, connect, open_bench
from hornsounder.errors import InputError
from hornsounder.rig import discovery
from hornsounder.rig.doctor import Examination, doctor


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The horn turns for a few seconds, and a servo first tilts it up. For the noise floor, "
        "switch off the transmitter."
    )
    recording_options.add_rig_option(parser)
    add = parser.add_argument
    add("--calibration", metavar="FILE", help="judge levels by this, not by data-sheet values")
    add(
        "--no-spin",
        dest="spin",
        action="store_false",
        help="leave out the checks that move anything",
    )
    add("--list", action="store_true", help="only list the attached boards")
    add("--bench", metavar="FILE|sim://", help="check a station's instruments in place of a rig")
    add("--receiver", metavar="NAME", help="with --bench: its table, such as analyser or vna")


def run(args: argparse.Namespace) -> Result:
    if args.list:
        return _list(asyncio.run(discovery.find_boards()))
    if args.bench is not None:
        if args.rig or args.calibration:
            raise InputError("--bench checks a station, not a rig. Leave out --rig, --calibration.")
        open_bench(args.bench, receiver=args.receiver)  # here Ctrl-C ends an import that hangs
    result = run_to_a_safe_end(_examine(args))
    value = {
        "ok": result.ok,
        "rig": msgspec.to_builtins(result.identity),
        "checks": [dataclasses.asdict(check) for check in result.checks],
    }
    text = _describe(result, no_rig=args.bench is None and result.identity is None)
    return Result(value, text, exit_code=0 if result.ok else 1)


async def _examine(args: argparse.Namespace) -> Examination:
    if args.bench is not None:
        return Examination(
            None, await check_bench(args.bench, receiver=args.receiver, move=args.spin)
        )
    if args.receiver:
        raise InputError("--receiver goes with --bench. Name the bench file too.")
    calibration = recording_options.chosen_calibration(args)
    if args.rig is None:
        await discovery.refuse_to_guess()
    rig = connect(args.rig)
    if rig.transport.real_time and args.spin:
        note("Stand clear: the horn will turn.")
    with Progress() as progress:
        return await doctor(rig, calibration, spin=args.spin, progress=progress.show)


def _describe(result: Examination, *, no_rig: bool) -> str:
    rows = []
    for check in result.checks[:1] if no_rig else result.checks:
        rows.append((check.name, check.state.replace("fail", "FAIL"), check.found))
        if check.remedy:
            rows.append(("", "", f"-> {check.remedy}"))
    failed = ", ".join(check.name for check in result.checks if check.state == "fail")
    verdict = f"Failed: {failed}." if failed else "No check failed."
    return f"{columns(('check', 'result', 'found'), rows, '<<<')}\n\n{verdict}"


def _list(boards: list[discovery.AttachedBoard]) -> Result:
    rows = [(found.name or "-", found.board or "-", found.port) for found in boards]
    lines = [columns(("name", "id", "port"), rows, "<<<") if boards else "No board is attached."]
    lines += [printable(found.problem) for found in boards if found.problem]
    return Result([dataclasses.asdict(found) for found in boards], "\n".join(lines))
