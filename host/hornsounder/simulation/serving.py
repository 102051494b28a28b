"""A simulated rig that other programs reach, over a socket, a pseudo-terminal or a broker."""

import argparse
import contextlib
import os
import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hornsounder.core.setup import Setup
from hornsounder.errors import InputError, RigError
from hornsounder.simulation.rig import (
    BENCH_ONLY,
    build_rig,
    join_broker,
    options_from_url,
    url_of,
    warn_of_table,
)
from hornsounder.simulation.truth import Truth, simulated_truth
from hornsounder_fw.transports.mqtt import MqttPort
from hornsounder_sim import pacing
from hornsounder_sim.faults import Faults
from hornsounder_sim.ports import PtyPort, SocketPort
from hornsounder_sim.rig import SimulatedRig

if TYPE_CHECKING:
    from hornsounder.simulation.served_bench import ServedBench

_Port = SocketPort | PtyPort | MqttPort
_QUICK_SPEED = 20.0


@dataclass(frozen=True)
class ServedRig:
    url: str
    world: str  # the sim:// URL of the same world

    def truth(self, setup: Setup) -> Truth:
        """Return what a perfect measurement with this set-up would give."""
        return simulated_truth(self.world, setup)


def serve(options: argparse.Namespace, ready: Callable[[ServedRig, Truth], None]) -> None:
    """Run the rig of `sounder sim` until interrupted. `ready` also gets its truth at the start."""
    port, url = _open_port(options)
    with contextlib.closing(port):
        rig = _served_rig(options, port, options.follow_setup)
        ready(ServedRig(url, url_of(options)), rig.world.truth)
        pacing.run(rig, options.speed or 1.0, patient=options.follow_setup)


@contextlib.contextmanager
def serve_rig(options: argparse.Namespace) -> Iterator[ServedRig]:
    """Serve a quick rig on loopback for the length of a `with` block. It follows each set-up."""
    with contextlib.closing(SocketPort("127.0.0.1", 0)) as port:
        rig = _served_rig(options, port, follows_setup=True)
        with pacing.running(rig, options.speed or _QUICK_SPEED, patient=True):
            yield ServedRig(port.url, url_of(options))


@contextlib.contextmanager
def serve_spinning(options: argparse.Namespace) -> Iterator[tuple[ServedRig, "ServedBench"]]:
    """Serve a rig and the receivers on its horn, in real time, for the length of a `with` block."""
    from hornsounder.simulation.served_bench import serve_station, with_one_antenna
    from hornsounder.simulation.spinning_station import SpinningStation

    if options.speed not in (None, 1):
        raise InputError("A rig and a bench together keep to real time. Leave out --speed.")
    both = options_from_url(with_one_antenna(options))
    of_bench = [fault for fault in options.fault if not _is_the_rigs(fault)]
    own = argparse.Namespace(**vars(options) | vars(both) | dict.fromkeys(BENCH_ONLY))
    own.fault = list(filter(_is_the_rigs, options.fault))
    port, url = _open_port(own)
    with contextlib.closing(port):
        clock = pacing.RealTime(rig := _served_rig(own, port, follows_setup=True))
        station = SpinningStation(rig, clock, url_of(both, fault=of_bench), None)
        station.site.connect()
        with serve_station(station) as bench, clock:
            yield ServedRig(url, bench.world), bench


def _is_the_rigs(fault: str) -> bool:
    try:
        Faults.parse([fault])
    except ValueError:
        return False
    return True


def _served_rig(options: argparse.Namespace, port: _Port, follows_setup: bool) -> SimulatedRig:
    rig = build_rig(options, port, follows_setup=follows_setup)
    rig.staged = False
    if not follows_setup:
        warn_of_table(rig.world)
    rig.reboot(1 + secrets.randbelow(2**30 - 1))  # so that a host notices a restart
    return rig


def _open_port(options: argparse.Namespace) -> tuple[_Port, str]:
    if options.mqtt:
        port, options.name = join_broker(options.mqtt)
        return port, options.mqtt
    if options.pty and os.name == "nt":
        raise InputError("Windows has no pseudo-terminals. Use --listen 127.0.0.1:7400.")
    try:
        stream = PtyPort() if options.pty else SocketPort(*options.listen)
    except OSError as error:
        raise RigError(f"Cannot listen there: {error.strerror}. Choose another port.") from None
    return stream, stream.url
