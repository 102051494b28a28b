"""Rotators and pan-tilt heads, through Hamlib's rotctld."""

import math
import re

from hornsounder.core.units import wrap_deg
from hornsounder.errors import RigError
from hornsounder.instruments import bench_file, hamlib
from hornsounder.instruments.base import Clock, Direction, Driver, Positioner, threaded

_POLL_S, _LONGEST_POLL_S = 0.01, 0.25
_MOVE_S = 600.0
_STILL_DEG = 0.02
# Some controllers take the shorter way round, whatever their limits. So a long move is led by way
# points, which are never half a turn ahead: the next is sent when the last is this near.
_LEG_DEG, _NEAR_DEG = 90.0, 60.0
_OVERRUN_DEG = 5.0  # by which a rotator at its end stop may report more than its limit


class Rotctld(Driver, Positioner):
    """A move goes on after its client hangs up, so `close` stops any that has not ended.

    It takes and returns rotctld's azimuths, and works in the controller's.
    """

    tilts = settles = True
    Table = bench_file.Positioner

    def __init__(self, table: bench_file.Positioner, library: str, clock: Clock) -> None:
        super().__init__("positioner", bench_file.Port(resource=table.resource))
        self._name = f"The positioner at {table.resource}"
        self._table, self._clock = table, clock
        self._connection = hamlib.Connection(self._name, table, clock)
        self._frame = hamlib.Frame()
        self._elevation_deg = 0.0  # as found, or as last asked for
        self._arrived_deg: float | None = None
        self._moving = False

    @threaded
    def open(self, freq_ghz: float) -> None:
        ask = self._connection.ask
        state = ask("\\dump_state")
        self._frame = frame = hamlib.read_frame(self._connection, state)
        self.azimuth_limits_deg = frame.limits_deg(self._table.azimuth_limits_deg)
        self.elevation_limits_deg = frame.elevation_limits_deg
        caps = ask("1", may_refuse=True) if hamlib.is_hamlib(state) else ""
        # Many controllers have no name to give, and then Hamlib's for their model serves.
        info = ask("_", may_refuse=True)
        named = re.search(r"(?:Info: (?!None)|Model name:\s*)(.+)", f"{info}\n{caps}")
        self.identity = f"rotctld, {named[1] if named else 'unnamed model'}"
        if re.search(r"Can Stop:\s*N", caps):
            self.identity += ", which cannot be stopped"
        azimuth_deg, self._elevation_deg = self._position_deg()
        low_deg, high_deg = frame.range_deg or (-math.inf, math.inf)
        inside = low_deg - _OVERRUN_DEG <= azimuth_deg <= high_deg + _OVERRUN_DEG
        if not inside and not _may_be_wrapped(azimuth_deg):
            raise RigError(
                f"{self._name} stands at {azimuth_deg:g}°, outside its range of {low_deg:g}° to "
                f"{high_deg:g}°, so its cables may be wound up. Turn it back, and restart rotctld."
            )

    @threaded
    def move_to(self, azimuth_deg: float, elevation_deg: float | None = None) -> Direction:
        """Move, wait until it has settled, and return the angles that it then reports.

        With no elevation it keeps the one that it has, since 0° is not level on every head.
        """
        target = self._frame.to_controller(azimuth_deg), elevation_deg
        self._elevation_deg = self._kept_deg() if elevation_deg is None else elevation_deg
        self._arrive(target)
        self._clock.wait(self._table.settle_s, self.closing)
        reached = self._position_deg()
        if (miss_deg := _miss_deg(reached, target)) > self._table.tolerance_deg:
            raise RigError(
                f"{self._name} moved {miss_deg:.1f}° away after it had arrived. Check that no "
                "other program drives it, and that the wind cannot turn it."
            )
        self._moving, self._arrived_deg = False, target[0]
        reached_deg = round(azimuth_deg + wrap_deg(reached[0] - target[0]), 6)
        return reached_deg, None if elevation_deg is None else reached[1]

    def release(self) -> None:
        try:
            if self._moving:
                self._moving = False
                self._connection.insist("S")
        except hamlib.LackingError:
            raise RigError(f"{self._name} has no stop command, and may still be turning.") from None
        finally:
            self._connection.hang_up()

    def _kept_deg(self) -> float:
        """Return the elevation to send with a turn. rotctld refuses one outside its limits."""
        low_deg, high_deg = self.elevation_limits_deg or (-math.inf, math.inf)
        kept_deg = min(max(self._elevation_deg, low_deg), high_deg)
        if low_deg < high_deg and abs(kept_deg - self._elevation_deg) > self._table.tolerance_deg:
            raise RigError(
                f"{self._name} stands at elevation {self._elevation_deg:g}°, outside its limits of "
                f"{low_deg:g}° to {high_deg:g}°, so it cannot turn without tilting. Tilt it to "
                "within them, or start rotctld with other limits, as in -C min_el=-10."
            )
        return kept_deg

    def _way_points_deg(self, start_deg: float, end_deg: float) -> list[float]:
        """Return the azimuths to send in turn: only the last, unless the start is certain."""
        frame, last_deg = self._frame, self._arrived_deg
        low_deg, high_deg = frame.range_deg or (-math.inf, math.inf)
        if last_deg is not None and _miss_deg((start_deg, 0), (last_deg, None)) < _OVERRUN_DEG:
            start_deg = last_deg
        elif low_deg < 0 and (stated := self._table.azimuth_limits_deg):  # 350° may mean -10°
            first_deg = frame.to_controller(stated[0])
            if not first_deg <= start_deg <= first_deg + stated[1] - stated[0]:
                return [end_deg]
        if abs(end_deg - start_deg) <= _LEG_DEG + _NEAR_DEG:
            return [end_deg]
        legs = math.ceil(abs(end_deg - start_deg) / _LEG_DEG)
        between_deg = (start_deg + (end_deg - start_deg) * n / legs for n in range(1, legs))
        return [*(deg for deg in between_deg if low_deg <= deg <= high_deg), end_deg]

    def _send(self, azimuth_deg: float) -> None:
        self._moving = True
        command = f"P {self._frame.to_send(azimuth_deg):.2f} {self._elevation_deg:.2f}"
        self._connection.insist(command, self.closing)

    def _arrive(self, target: Direction) -> None:
        """Move, and poll until it is near the target and still. Accepted is not yet arrived."""
        clock, table = self._clock, self._table
        last = mark = start = self._position_deg()
        way_deg = self._way_points_deg(start[0], target[0])
        self._send(way_deg[0])
        started_s = moved_s = clock.now_s()
        wait_s = _POLL_S
        while True:
            clock.wait(wait_s, self.closing)
            now, now_s = self._position_deg(), clock.now_s()
            left_deg, still = _miss_deg(now, target), _apart_deg(now, last) < _STILL_DEG
            if len(way_deg) == 1 and left_deg <= table.tolerance_deg and still:
                return
            if _apart_deg(now, mark) > table.tolerance_deg / 2:
                mark, moved_s = now, now_s
            stuck = now_s - moved_s > table.timeout_s or now_s - started_s > _MOVE_S
            if stuck or self.closing.is_set():
                raise RigError(
                    f"{self._name} stopped at azimuth {now[0]:g}°, elevation {now[1]:g}°, "
                    f"{left_deg:.1f}° short. Check it for a jam or a caught cable. If it cannot "
                    "come closer, raise tolerance_deg in the bench file."
                )
            if len(way_deg) > 1 and abs(wrap_deg(now[0] - way_deg[0])) < _NEAR_DEG:
                del way_deg[0]
                self._send(way_deg[0])
            come_deg = _apart_deg(now, start)
            due_s = left_deg * (now_s - started_s) / come_deg if come_deg else 2 * wait_s
            last, wait_s = now, min(max(0.8 * due_s, _POLL_S), _LONGEST_POLL_S)

    def _position_deg(self) -> tuple[float, float]:
        try:
            reply = self._connection.insist("p", self.closing)
        except hamlib.LackingError:
            raise RigError(
                f"{self._name} cannot report its position, so nothing says when it has arrived. "
                "Write a driver that waits as long as it needs, as docs/own-drivers.md shows."
            ) from None
        azimuth_deg = hamlib.number_after("Azimuth:", reply)
        elevation_deg = hamlib.number_after("Elevation:", reply)
        if azimuth_deg is None or elevation_deg is None:
            raise RigError(f"{self._name} gave no position: {reply[:60]!r}. Check its model.")
        return self._frame.from_report(azimuth_deg), elevation_deg


def _may_be_wrapped(azimuth_deg: float) -> bool:
    """Some controllers report -10° as 350°, or the reverse. None reports 270° as 630°."""
    return -181 <= azimuth_deg <= 361


def _miss_deg(reported: tuple[float, float], target: Direction) -> float:
    whole_deg = 0.0 if _may_be_wrapped(reported[0]) else abs(reported[0] - target[0])
    return max(whole_deg, _apart_deg(reported, target))


def _apart_deg(one: tuple[float, float], other: Direction) -> float:
    """Return the greater of the two differences, with azimuths compared round the circle."""
    return max(
        abs(wrap_deg(one[0] - other[0])), 0.0 if other[1] is None else abs(one[1] - other[1])
    )
