"""A lab's own class as a positioner. It gets its limits from the mount, and its settling here."""

import inspect
from typing import Any

import numpy as np

from hornsounder.core.units import wrap_deg
from hornsounder.errors import RigError
from hornsounder.instruments import bench_file
from hornsounder.instruments.base import Clock, Direction, Positioner, in_thread
from hornsounder.instruments.hosting import Hosted


class OwnPositioner(Positioner):
    """If its `move_to` takes no elevation, any tilting is asked of the engineer."""

    settles = True

    def __init__(self, table: bench_file.Positioner, clock: Clock) -> None:
        self._table, self._clock = table, clock
        self.hosted = Hosted(table.driver, table.timeout_s)
        self.identity = ""
        self._found_deg = 0.0  # the elevation that it keeps, if it is not to tilt
        try:
            inspect.signature(table.driver.cls.move_to).bind("self", "azimuth", "elevation")
            self.tilts = True
        except TypeError:
            self.tilts = False

    async def open(self, freq_ghz: float) -> None:
        await self.hosted.open()
        self.identity = await self.hosted.identity()
        if self.hosted.has("position"):
            self._found_deg = (await self._position_deg())[1] or 0.0

    async def move_to(self, azimuth_deg: float, elevation_deg: float | None = None) -> Direction:
        """Move, let it settle, and return the angles that it reports, or else those asked for."""
        hosted, table = self.hosted, self._table
        tilt_deg = self._found_deg if elevation_deg is None else elevation_deg
        await hosted.call("move_to", azimuth_deg, *[tilt_deg] * self.tilts)
        if table.settle_s:
            await in_thread(lambda: self._clock.wait(table.settle_s))
        if not hosted.has("position"):
            return azimuth_deg, elevation_deg
        at_deg, at_tilt_deg = await self._position_deg()
        if at_tilt_deg is None or elevation_deg is None:
            at_tilt_deg = tilt_deg
        # Some report -10° as 350°. But an angle outside both ranges means a wound-up cable.
        off_deg = wrap_deg(at_deg - azimuth_deg) if -180 <= at_deg <= 360 else at_deg - azimuth_deg
        if max(abs(off_deg), abs(at_tilt_deg - tilt_deg)) > table.tolerance_deg:
            tilts = "" if elevation_deg is None else ", elevation {:g}°"
            raise RigError(
                f"The driver {hosted.driver.name} returned from {hosted.driver.place('move_to')} "
                f"at azimuth {at_deg:g}°{tilts.format(at_tilt_deg)}, and not at {azimuth_deg:g}°"
                f"{tilts.format(tilt_deg)}. It must return on arrival, and position() must give "
                "degrees. Check it for a jam, or raise tolerance_deg in the bench file."
            )
        return azimuth_deg + off_deg, None if elevation_deg is None else at_tilt_deg

    def close(self) -> None:
        """Stop it, also in the middle of a move, and close it."""
        hosted = self.hosted
        try:
            if hosted.busy and not hosted.has("stop") and self.identity:
                raise RigError(f"The driver {hosted.driver.name} has no stop(), and may be moving.")
            hosted.call_now("stop", patience_s=0.1)
        finally:
            hosted.close()

    async def _position_deg(self) -> Direction:
        found: Any = await self.hosted.call("position")
        match list(found) if isinstance(found, tuple | list) else np.ravel(found).tolist():
            case [azimuth] | [azimuth, None] if _is_angle(azimuth):
                return float(azimuth), None
            case [azimuth, elevation] if _is_angle(azimuth) and _is_angle(elevation):
                return float(azimuth), float(elevation)
        wanted = "Return the azimuth in degrees, or the azimuth and the elevation."
        raise self.hosted.nonsense("position", found, wanted)


def _is_angle(value: Any) -> bool:
    return np.ndim(value) == 0 and np.asarray(value).dtype.kind in "iuf" and np.isfinite(value)
