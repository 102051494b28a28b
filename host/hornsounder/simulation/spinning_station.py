"""A simulated station whose receiver hangs on a simulated rig's horn."""

import argparse
from typing import Any

from hornsounder.errors import InputError
from hornsounder.instruments.bench import Instruments
from hornsounder.instruments.bench_file import RECEIVER
from hornsounder.simulation.lock_step import LockStep
from hornsounder.simulation.rig import BENCH_ONLY, options_from_url, url_of
from hornsounder.simulation.station import SimulatedStation
from hornsounder_sim.bench.site import SiteFaults
from hornsounder_sim.bench.spinning import RigClock, SpinningSite
from hornsounder_sim.rig import SimulatedRig
from hornsounder_sim.world import World

_BENCH_OWN = ("seed", "ideal", "fault", *BENCH_ONLY)


def bench_url_on(rig_options: argparse.Namespace, url: str) -> str:
    """Return the URL of a bench in the rig's world. Raises InputError if it names another world."""
    usual, own, world = vars(options_from_url("sim://")), options_from_url(url), vars(rig_options)
    for name, value in vars(own).items():
        if name not in _BENCH_OWN and value not in (usual[name], world[name]):
            raise InputError(
                f"The rig's URL sets the simulated world, so give {name} there. The bench's takes "
                f"{', '.join(_BENCH_OWN)}."
            )
    return url_of(rig_options, **{name: getattr(own, name) for name in _BENCH_OWN})


class SpinningStation(SimulatedStation):
    """`url` is as `bench_url_on` gives it."""

    site: SpinningSite

    def __init__(self, rig: SimulatedRig, clock: RigClock, url: str, receiver: str | None) -> None:
        self._rig, self._clock = rig, clock
        super().__init__(url, receiver)

    def instruments(self) -> Instruments:
        assert isinstance(self._clock, LockStep)
        return _InStep(self, self._clock)

    def _new_site(self, world: World, faults: SiteFaults, if_ghz: float | None) -> SpinningSite:
        errors = {"lag_ms": self.options.lag_ms, "clock_ppm": self.options.clock_ppm}
        return SpinningSite(self._rig, self._clock, world, faults, if_ghz, **errors)


class _InStep(Instruments):
    def __init__(self, station: SpinningStation, clock: LockStep) -> None:
        super().__init__(station.described, station.engineer, station.connections(clock))
        self._site, self._lock_step = station.site, clock

    def _driver(self, role: str) -> Any:
        driver = super()._driver(role)
        if role == RECEIVER:
            self._site.connect()
            self._stack.callback(self._site.disconnect)
            stream = driver.stream
            driver.stream = lambda: self._lock_step.kept(stream())
        return driver
