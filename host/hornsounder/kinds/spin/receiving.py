"""What reads the spinning horn's power: the board's own converter, or a bench's receiver."""

import os

from msgspec.structs import replace

from hornsounder.calibration.apply import Applied
from hornsounder.core.setup import Setup
from hornsounder.errors import InputError
from hornsounder.instruments.drivers import GUIDE
from hornsounder.instruments.loading import load_description
from hornsounder.instruments.station import Station
from hornsounder.kinds.spin.bench_scan import with_antennas
from hornsounder.kinds.spin.maths.reduction import MIN_TURNS
from hornsounder.kinds.spin.scan import check_gain_state
from hornsounder.kinds.stepped.describing import with_antenna
from hornsounder.rig.driver import Rig
from hornsounder.rig.messages import Hello, Plan


def spinning_station(
    rig: Rig, bench: str | os.PathLike[str] | Station | None, receiver: str | None
) -> Station | None:
    """Return the station whose receiver hangs on this rig's horn, or None if there is no bench."""
    if bench is None and receiver is not None:
        raise InputError("--receiver chooses from a bench file. Name that too, with --bench.")
    if bench is None or isinstance(bench, Station):
        return bench
    if (station := rig.transport.station(name := os.fspath(bench), receiver)) is None:
        station = Station(load_description(name, scanning=True, receiver=receiver))
        station.simulated = bool(station.described.simulator)  # whose world follows the rig's
    if not (driver := station.table.receiver.driver).has("stream"):
        raise InputError(
            f"The receiver {driver.name} has no stream(), which a spinning horn needs. Use an "
            f"analyser, a buffered sensor or an SDR, or see {GUIDE}."
        )
    if station.rx.azimuth_width_deg is None:
        raise InputError("The horn spins, so [station.rx] needs beamwidth_deg, or a pattern.")
    return station


def fitted(
    rig: Hello, calibration: Applied, station: Station | None, setup: Setup
) -> tuple[Setup, Applied]:
    """Return the set-up and the calibration with the antennas that are fitted.

    Raises InputError if the calibration does not suit the rig or the set-up.
    """
    calibration.check_rig(rig)
    if station:
        setup = with_antenna(station, setup)
        return setup, with_antennas(calibration, station.rx, station.tx_for(setup), setup)
    calibration.check_detector(rig)
    calibration.check_setup(setup)
    return setup, calibration


def board_plan(
    turning: Plan, rig: Hello, calibration: Applied, station: Station | None, gain_state: int | None
) -> Plan:
    """Return the plan of these turns with its gain, and for a bench's receiver with a reversal."""
    if station is None:
        check_gain_state(calibration, rig.gain_states - 1 if gain_state is None else gain_state)
        return replace(turning, gain=gain_state, clip_codes=calibration.clip_codes)
    if gain_state is not None:
        raise InputError("--gain-state is for the rig's own receiver, not for --bench.")
    if (turning.turns or 0) < MIN_TURNS:
        raise InputError(f"To turn both ways takes {MIN_TURNS} turns or more. Record for longer.")
    return replace(turning, gain=0, both_ways=True)  # a fixed gain costs no turn if it clips
