"""From a URL or a bench file to the equipment that it names, real or simulated."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypedDict, Unpack

from hornsounder.core.options import pick, takes_options
from hornsounder.errors import InputError
from hornsounder.instruments.engineer import Engineer
from hornsounder.rig.driver import Rig
from hornsounder.rig.urls import transport_for

if TYPE_CHECKING:
    from hornsounder.campaign.kinds import Progress
    from hornsounder.campaign.store import Campaign
    from hornsounder.core.link import Link
    from hornsounder.core.setup import Setup
    from hornsounder.instruments.station import Station
    from hornsounder.kinds.stepped.record import Method
    from hornsounder.kinds.stepped.recorder import StationRecorder
    from hornsounder.rig.checks import Check

BenchName = str | os.PathLike[str]


class StepOptions(TypedDict, total=False):
    """What a scan covers. `scan` explains them."""

    azimuth_step_deg: float | None
    elevations_deg: Sequence[float] | None
    tx_azimuth_step_deg: float | None
    tx_elevations_deg: Sequence[float] | None
    adaptive: bool


class BenchOptions(StepOptions, total=False):
    """How a bench records scans. `scan` explains them."""

    receiver: str | None
    resume: Annotated[bool, True]
    engineer: Engineer | None


def connect(url: str | None = None) -> Rig:
    """Return the spinning-horn rig at a URL, to use with `async with`.

    `url` is a port name, usb://NAME, socket://HOST:PORT, mqtt://HOST:PORT/RIG or sim://. None
    means the one attached board. Raises InputError for a URL that is not valid; entering raises
    RigError if the rig does not answer.

        async with connect("sim://?seed=3") as rig:
            link = await acquire(campaign, rig, Setup(distance_m=100))
    """
    if url is not None and url.startswith("sim://"):
        from hornsounder.simulation.rig import SimTransport

        return Rig(SimTransport(url))
    return Rig(transport_for(url))


@takes_options
def open_bench(bench: BenchName, **options: Unpack[BenchOptions]) -> "StationRecorder":
    """Return a recorder of stepped scans, for a survey. `scan` explains the arguments.

    Raises InputError for a bench file that is not valid; entering it with `async with` raises
    RigError if an instrument does not answer.

        async with open_bench("sim://", azimuth_step_deg=10) as recorder:
            link = await recorder.record(campaign, Setup(distance_m=50), print)
    """
    from hornsounder.kinds.stepped.recorder import StationRecorder, Steps

    station = _station(bench, options.get("receiver"), options.get("engineer"))
    return StationRecorder(station, Steps(**pick(StepOptions, options)), resume=options["resume"])


@takes_options
async def scan(
    campaign: "Campaign",
    bench: BenchName,
    setup: "Setup",
    *,
    reference: "Method | None" = None,
    progress: "Callable[[Progress], None] | None" = None,
    **options: Unpack[BenchOptions],
) -> "Link":
    """Record one stepped link into a campaign, and return it.

    `bench` is a bench file with a [station], or sim:// with the options of a simulated rig.
    `receiver` chooses among its receivers. The receive antenna steps round by `azimuth_step_deg`
    (default: half its beamwidth) at each of `elevations_deg` (default: toward the transmitter).
    `tx_azimuth_step_deg` and `tx_elevations_deg` step the other end too. `adaptive` scans coarsely
    and fills in only round the lobes. An unfinished scan with the same set-up is carried on,
    unless `resume` is false. `engineer` is prompted for positioners that are turned by hand.

    With `reference="through"` or `"free-space"` it measures the chain instead, which calibrates
    the links that follow. Raises InputError for bad arguments, and RigError if an instrument
    fails before the first pointing; a later failure gives a link that is flagged "unfinished".

        link = await scan(Campaign.create("day"), "sim://", Setup(distance_m=50))
        print(link.path_gain_db, link.aoa_deg)
    """
    recorder, report = open_bench(bench, **options), progress or (lambda _: None)
    if reference:
        return await recorder.record_reference(campaign, setup, reference, report)
    return campaign.with_replacements(await recorder.record(campaign, setup, report))


async def check_bench(
    bench: BenchName, *, receiver: str | None = None, move: bool = True
) -> "list[Check]":
    """Check a station's antennas, receiver and positioners, and return a result for each.

    `bench` and `receiver` are as in `scan`. With `move`, each positioner turns to its zero mark
    and 5° from it. Raises InputError for a bench file that is not valid.

        for check in await check_bench("sim://"):
            print(check.name, check.state, check.found)
    """
    from hornsounder.kinds.stepped.checks import examine

    return await examine(_station(bench, receiver, None), move=move)


def simulated_url(bench: BenchName) -> str | None:
    """Return the sim:// URL that a bench's name stands for, or None if it names a file."""
    if not isinstance(bench, str) or (bench != "sim" and "://" not in bench):
        return None
    if (scheme := bench.partition("://")[0]) != "sim":
        raise InputError(f"A bench is a TOML file or sim://, not {scheme}://.")
    return "sim://" if bench == "sim" else bench


def _station(bench: BenchName, receiver: str | None, engineer: Engineer | None) -> "Station":
    if url := simulated_url(name := os.fspath(bench)):
        from hornsounder.simulation.station import SimulatedStation

        return SimulatedStation(url, receiver, engineer)
    from hornsounder.instruments.bench_file import MANUAL, RECEIVER, SIMULATED
    from hornsounder.instruments.loading import load_description
    from hornsounder.instruments.station import Station

    described = load_description(name, scanning=True, receiver=receiver)
    if described.simulator:
        from hornsounder.simulation.served_station import ServedStation

        station: Station = ServedStation(Path(name), described, engineer)
    else:
        station = Station(described, engineer)
    for role, table in station.table.ports.items():
        resource = getattr(table, "resource", None)
        if resource == SIMULATED or (role, resource) == (RECEIVER, MANUAL):
            raise InputError(
                f"{name}: a scan's {role} cannot be {resource!r}. Give its address as its "
                "resource, or try a simulated station with --bench sim://."
            )
    return station
