"""A power sensor as the receiver of a station. With nothing ahead of it, it suits strong links."""

import math
from collections.abc import AsyncGenerator
from typing import Any, ClassVar

import numpy as np

from hornsounder.core.powers import Powers
from hornsounder.core.readings import Power
from hornsounder.core.units import from_db, to_db
from hornsounder.errors import InputError
from hornsounder.instruments import base, bench_file, minicircuits, scpi, sensor_stream


def power_sensor(table: bench_file.Sensor, library: str, hid: Any = None) -> base.PowerSensor:
    """Return the driver for a sensor's dialect."""
    if table.dialect == "mini-circuits":
        return minicircuits.Sensor(table, hid)
    return (scpi.NrpSensor if table.dialect == "nrp" else scpi.KeysightSensor)(table, library)


class SensorReceiver:
    """A level below the sensor's range counts as not detected, and one above it as an overload."""

    kind: ClassVar[str] = "stepped"
    Table: ClassVar[type] = bench_file.Sensor

    def __init__(self, table: bench_file.Sensor, library: str, clock: base.Clock) -> None:
        self._sensor = power_sensor(table, library)
        self._table, self._clock = table, clock
        self._buffered: scpi.ScpiSensor | None = None
        self.identity = ""
        self.settings: dict[str, Any] = {"floor_dbm": table.min_dbm, "averages": table.averages}

    async def open(self, freq_ghz: float) -> None:
        await self._sensor.open(freq_ghz)
        self.identity = self._sensor.identity
        if isinstance(self._sensor, scpi.ScpiSensor) and await self._sensor.can_run_freely():
            self._buffered = self._sensor

    def stream(self) -> AsyncGenerator[Powers, None]:
        """Yield its buffer again and again, for a spinning horn."""
        if self._buffered is None:
            raise InputError(
                f"The sensor ({self.identity}) cannot buffer its readings, so it is too slow for a "
                "spinning horn. Use an R&S NRP or one of Keysight's U2040 series, or step the horn "
                "with 'sounder scan'."
            )
        return sensor_stream.powers(self._buffered, self._table, self._clock)

    def close(self) -> None:
        self._sensor.close()

    async def read(self) -> Power:
        try:
            levels_dbm = [await self._sensor.read_dbm(None) for _ in range(self._sensor.repeats)]
        except base.BelowRangeError:
            return Power(None)
        except base.AboveRangeError:
            return Power(self._table.max_dbm, overloaded=True)
        powers_mw = from_db(np.array(levels_dbm))
        mean_mw, count = float(powers_mw.mean()), len(powers_mw)
        error_mw = float(powers_mw.std(ddof=1)) / math.sqrt(count) if count > 1 else None
        return Power(
            to_db(mean_mw),
            error_db=None if error_mw is None else to_db(1 + error_mw / mean_mw),
            details={"levels_dbm": levels_dbm},
        )
