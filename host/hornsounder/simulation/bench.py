"""The simulated laboratory of a calibration: its instruments, and a hand that works them."""

import contextlib
import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import Any
from urllib.parse import parse_qsl

import msgspec

from hornsounder.calibration.record import Calibration
from hornsounder.chamber.bench import Bench
from hornsounder.chamber.procedure import calibrate
from hornsounder.errors import InputError
from hornsounder.instruments.bench_file import SIMULATED, Description
from hornsounder.instruments.engineer import Engineer, Request
from hornsounder.instruments.loading import load_description
from hornsounder.rig.driver import Rig
from hornsounder.simulation.loopback import BUILT_IN, Loopback
from hornsounder_sim.bench import scpi, usb_bus
from hornsounder_sim.bench.lab import CARRIER_HZ, FAULTS, Lab, Stated
from hornsounder_sim.bench.server import Device
from hornsounder_sim.bench.turntable import Turntable
from hornsounder_sim.world import World

_LATE_S = 1.0


async def calibrate_simulated(
    rig: Rig, world: World, *, progress: Callable[[str], None] | None = None
) -> Calibration:
    """Run the whole procedure unattended. The world is left as it was found."""
    described = load_description(BUILT_IN)
    with simulated_bench(world, described, Onlooker(progress=progress)) as (bench, _):
        return await calibrate(rig, bench)


def faults_from_url(url: str) -> list[str]:
    """Return the faults in a URL such as sim://?fault=loose-cable."""
    query = url.removeprefix("sim://").removeprefix("?")
    options = parse_qsl(query, keep_blank_values=True)
    if any(key != "fault" or value not in FAULTS for key, value in options):
        raise InputError(f"A simulated bench takes only fault=, with one of: {', '.join(FAULTS)}.")
    return [value for _, value in options]


class Onlooker:
    """Waits for nothing. With a simulated hand at work, that makes a run unattended."""

    def __init__(
        self,
        tell: Callable[[str], None] | None = None,
        progress: Callable[[str], None] | None = None,
    ) -> None:
        self.tell, self.progress = tell or _ignore, progress or _ignore

    async def do(self, request: Request) -> None:
        for each in (*request.first, request):
            self.tell(f"  {each.text}")

    async def read(self, request: Request) -> float:
        return float(request.values["shown"])


def _ignore(text: str) -> None:
    """Nobody sees it."""


class SimulatedHand:
    """Does in the simulated laboratory whatever the engineer is asked to do."""

    def __init__(self, lab: Lab, engineer: Engineer) -> None:
        self._lab, self._engineer = lab, engineer
        self.tell, self.progress = engineer.tell, engineer.progress

    async def do(self, request: Request) -> None:
        await self._engineer.do(request)
        for each in (*request.first, request):
            self._carry_out(each)

    async def read(self, request: Request) -> float:
        for each in request.first:
            self._carry_out(each)
        shown = round(10 * math.log10(max(self._lab.sensor_mw(), 1e-7)), 2)
        text = f"{request.text} (the simulated display shows {shown:.2f})"
        return await self._engineer.read(replace(request, text=text, values={"shown": shown}))

    def _carry_out(self, request: Request) -> None:
        lab, values = self._lab, request.values
        match request.action:
            case "generator_frequency":
                lab.rf_on, lab.frequency_hz = False, values["frequency_hz"]
            case "generator_tune":
                lab.frequency_hz = values["frequency_hz"]
            case "generator_switch":
                lab.rf_on = values["on"]
            case "attenuator":
                lab.attenuation_db = values["attenuation_db"]
            case "turntable":
                lab.table_deg = values["angle_deg"]
            case action if action != "nothing":
                getattr(lab, action)(**values)


@contextlib.contextmanager
def simulated_bench(
    world: World, described: Description, engineer: Engineer, faults: Collection[str] = ()
) -> Iterator[tuple[Bench, Lab]]:
    """Serve each instrument whose resource is "sim", with the errors that are stated for it."""
    if 1e9 * world.freq_ghz != CARRIER_HZ:
        raise InputError("The simulated chamber works only at 28 GHz. Leave out freq_ghz.")
    with contextlib.closing(Lab(world, _stated(described), faults)) as lab:
        ports = described.ports.items()
        devices = {role: _device(lab, role, p) for role, p in ports if p.resource == SIMULATED}
        if "late-reply" in faults and "sensor" in devices and (sensor := described.sensor):
            sensor = msgspec.structs.replace(sensor, timeout_s=min(sensor.timeout_s, _LATE_S))
            described = msgspec.structs.replace(described, sensor=sensor)
        with Bench(described, SimulatedHand(lab, engineer), Loopback(devices)) as bench:
            yield bench, lab


def _device(lab: Lab, role: str, port: Any) -> Device | usb_bus.HidDevice:
    if role == "generator":
        return scpi.Generator(lab)
    if role == "turntable":
        return Turntable(lab, port.dialect)
    if role == "attenuator":
        return usb_bus.Attenuator(lab, "Simulated RCDAT-40G-30")
    if port.dialect == "mini-circuits":
        return usb_bus.Sensor(lab, "Simulated PWR-40PW")
    return scpi.NrpSensor(lab) if port.dialect == "nrp" else scpi.KeysightSensor(lab)


def _stated(described: Description) -> Stated:
    known, chamber, table = described.uncertainty, described.chamber, described.turntable
    return Stated(
        pads_db={pad.name: (pad.loss_db, pad.uncertainty_db) for pad in described.pads},
        standard_gain_dbi=chamber.standard_gain_dbi if chamber else 0.0,
        aperture_m=chamber.aperture_m if chamber else 0.0,
        table_zero_deg=table.zero_deg if table else 0.0,
        sensor_db=known.sensor_db,
        linearity_db=known.linearity_db,
        connection_db=known.connection_db,
        generator_db=known.generator_db,
        standard_horn_db=known.standard_horn_db,
        range_m=known.range_m,
        reflections_db=known.reflections_db,
        sighting_deg=known.sighting_deg,
    )
