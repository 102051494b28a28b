"""sounder sim"""

import argparse
import asyncio
import contextlib
import sys
from dataclasses import asdict
from typing import TextIO

from hornsounder.cli.interrupts import run_to_a_safe_end
from hornsounder.cli.output import Result, note, print_result
from hornsounder.errors import InputError
from hornsounder.formats.arguments import address
from hornsounder.simulation.rig import FIRST_SETUP, add_world_options
from hornsounder.simulation.serving import ServedRig, serve, serve_spinning
from hornsounder.simulation.truth import Truth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--listen", type=address, metavar="HOST:PORT", help="serve socket://; port 0 picks one")
    add("--pty", action="store_true", help="appear as a serial port (not on Windows)")
    add("--mqtt", metavar="URL", help="join a broker as mqtt://HOST:PORT/RIG")
    parser.add_argument(
        "--bench",
        action="store_true",
        help="serve instruments, and print a bench file for them; with a rig, on its horn",
    )
    parser.add_argument(
        "--follow-setup",
        action="store_true",
        help="stand the transmitter where each link's set-up says, as sim:// and --bench do "
        "(default: it stays 100 m away)",
    )
    add_world_options(parser)


def run(args: argparse.Namespace) -> None:
    def announce(rig: ServedRig, truth: Truth) -> None:
        text = f"Simulated rig at {rig.url}\n{_described(truth, args.follow_setup)}"
        print_result(Result(asdict(rig) | {"truth": asdict(truth)}, text), as_json=args.json)

    if not (args.bench or _has_rig(args)):
        raise InputError("Say what to serve: --listen, --pty or --mqtt for a rig, or --bench.")
    with contextlib.suppress(KeyboardInterrupt):
        if args.bench:
            run_to_a_safe_end(_serve_bench(args, sys.stdout))
        else:
            serve(args, announce)


async def _serve_bench(args: argparse.Namespace, out: TextIO) -> None:
    from hornsounder.simulation.served_bench import serve_bench

    with contextlib.ExitStack() as stack:
        if _has_rig(args):
            rig, bench = stack.enter_context(serve_spinning(args))
        else:
            rig, bench = None, stack.enter_context(serve_bench(args))
        text, truth = bench.path.read_text(encoding="utf-8"), bench.truth(FIRST_SETUP)
        value = {"bench": text, "path": str(bench.path), "resources": bench.resources}
        value |= {"world": bench.world, "truth": asdict(truth)} | (asdict(rig) if rig else {})
        with contextlib.redirect_stdout(out):  # which is otherwise kept for a result at the end
            print_result(Result(value, text.rstrip()), as_json=args.json)
        at = f"Simulated rig at {rig.url}\n" if rig else ""
        note(f"{at}Simulated bench. Its file is also at {bench.path}\n{_described(truth, True)}")
        await asyncio.Event().wait()


def _has_rig(args: argparse.Namespace) -> bool:
    return bool(args.listen or args.pty or args.mqtt)


def _described(truth: Truth, follows_setup: bool) -> str:
    fading = "" if truth.k_factor_db is None else f", K-factor {truth.k_factor_db:z.1f} dB"
    until = ", until a link moves the transmitter from 100 m" * follows_setup
    return (
        f"True path gain {truth.path_gain_db:.2f} dB from {truth.aoa_deg:.1f}°{fading}{until}. "
        "Ctrl-C ends it."
    )
