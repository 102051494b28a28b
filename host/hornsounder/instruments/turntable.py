"""Turntable controllers: Maturo NCD, Innco CO3000 and ETS-Lindgren 2090. They are not SCPI."""

import re
import time

from hornsounder.errors import RigError
from hornsounder.instruments import bench_file
from hornsounder.instruments.base import (
    Direction,
    Driver,
    Positioner,
    azimuth_miss_deg,
    once_more_if_late,
    threaded,
)
from hornsounder.instruments.visa import Line

_START_S = 2.0
_MOVE_S = 180.0
_WITHIN_DEG = 0.3


class _Turntable(Driver, Positioner):
    _BUSY_LAGS = False

    def __init__(self, port: bench_file.Turntable, library: str) -> None:
        super().__init__("turntable", port)
        self._device = port.device
        self._line = Line("turntable", port, library, port.terminator, port.pause_s)
        self._moving = False

    @threaded
    def open(self, freq_ghz: float) -> None:
        self.accept(self._line.identify())
        self._select()

    @threaded
    def move_to(self, azimuth_deg: float, elevation_deg: float | None = None) -> Direction:
        self._moving, started_s = True, time.monotonic()
        seen_busy = self._go(f"{azimuth_deg:.1f}") or not self._BUSY_LAGS
        while (busy := once_more_if_late(self._busy)) or not (
            seen_busy or time.monotonic() > started_s + _START_S
        ):
            seen_busy |= busy
            if self.closing.is_set() or time.monotonic() > started_s + _MOVE_S:
                raise RigError(f"The turntable has not reached {azimuth_deg:g}°. Check its cables.")
        self._moving = False
        reached_deg = once_more_if_late(self._position_deg)
        miss_deg = azimuth_miss_deg(reached_deg, azimuth_deg)
        if abs(miss_deg) > _WITHIN_DEG:
            raise RigError(
                f"The turntable stopped at {reached_deg:g}°, not {azimuth_deg:g}°. "
                "Check its limits, and zero_deg in the bench file."
            )
        return azimuth_deg + miss_deg, None

    def release(self) -> None:
        try:
            if self._moving:
                self._moving = False
                self._line.send("ST")
        finally:
            self._line.close()

    def _select(self) -> None:
        raise NotImplementedError

    def _go(self, angle: str) -> bool:
        """Start, and say whether it is already seen to move."""
        raise NotImplementedError

    def _busy(self) -> bool:
        raise NotImplementedError

    def _position_deg(self) -> float:
        raise NotImplementedError


class Maturo(_Turntable):
    _BUSY_LAGS = True

    def _select(self) -> None:
        self._line.number(f"LD {self._device or 1} DV", "CP")

    def _go(self, angle: str) -> bool:
        return bool(self._line.number(f"LD {angle} DG NP GO", "BU"))

    def _busy(self) -> bool:
        return bool(self._line.number("BU"))

    def _position_deg(self) -> float:
        return self._line.number("CP")


class Ets2090(_Turntable):
    def _select(self) -> None:
        self._line.number("N2", "CP?")  # N2: positions with decimals

    def _go(self, angle: str) -> bool:
        return not self._line.number(f"SK {angle}", "*OPC?")

    def _busy(self) -> bool:
        return not self._line.number("*OPC?")

    def _position_deg(self) -> float:
        return self._line.number("CP?")


class Innco(_Turntable):
    _BUSY_LAGS = True  # not known, so assumed

    def _select(self) -> None:
        self._command(f"LD {self._device or 'DT1'} DV")

    def _go(self, angle: str) -> bool:
        self._command(f"LD {angle} DG NP")
        self._command("GO")
        return False

    def _busy(self) -> bool:
        return self._status()[0]

    def _position_deg(self) -> float:
        return self._status()[1]

    def _command(self, command: str) -> str:
        if (reply := self._line.ask(command)).startswith("E"):
            raise RigError(f"The turntable refuses {command}: {reply[:20]!r}. Check its limits.")
        return reply

    def _status(self) -> tuple[bool, float]:
        reply = self._command(f"STATUS {self._device or 'DT1'} ?")
        if not (match := re.search(r",\s*([01])\s*,\s*([-+]?\d+(\.\d+)?)", reply)):
            raise RigError(f"The turntable's status {reply[:40]!r} is not an Innco's. Check it.")
        return match[1] == "1", float(match[2])


DIALECTS = {"maturo": Maturo, "innco": Innco, "ets-2090": Ets2090}
