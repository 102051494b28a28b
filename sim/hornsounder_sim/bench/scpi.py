"""A signal generator and two power sensors."""

import math
from collections.abc import Collection
from typing import Protocol

from hornsounder_sim.bench.lab import Lab
from hornsounder_sim.bench.scpi_device import Number, Reply, ScpiDevice, ScpiError, Switch


class Generator(ScpiDevice):
    """Its settings are the laboratory's, where a hand may also change them."""

    def __init__(self, lab: Lab, max_hz: float = 40e9) -> None:
        super().__init__("Simulated,Generator,1,1.0")
        self.lab = lab
        carrier, level, output = Number(1e9, 1e5, max_hz), Number(-130.0, -130, 20), Switch(False)

        def reset(_: str) -> None:
            lab.rf_on, lab.frequency_hz, lab.level_dbm = output.preset, carrier.preset, level.preset

        self.on("*RST", reset)
        self.on("FREQuency", lambda text: setattr(lab, "frequency_hz", carrier.parse(text)))
        self.on("FREQuency?", lambda _: f"{lab.frequency_hz:+.13E}")
        self.on("POWer", lambda text: lab.set_level(level.parse(text)))
        self.on("POWer?", lambda _: f"{lab.level_dbm:+.8E}")
        self.on("OUTPut", lambda text: setattr(lab, "rf_on", output.parse(text)))
        self.on("OUTPut?", lambda _: output.show(lab.rf_on))


class Input(Protocol):
    """What a sensor is connected to."""

    frequency_hz: float

    @property
    def faults(self) -> Collection[str]: ...

    def sensor_mw(self, seconds: float) -> float: ...


class _Sensor(ScpiDevice):
    _LATE_READING = 5
    _APERTURE_S = 0.005  # each average takes two
    _UNSETTLED = 0.03  # the share of a step still to come, with no delay; assumed

    def __init__(self, lab: Input, model: str, max_hz: float, *accepted: str) -> None:
        super().__init__(f"Simulated,{model},1,1.0")
        self.lab = lab
        self._before_mw = 0.0
        self._readings = 0
        self._held: bytes | None = None
        self.setting("TRIGger:DELay:AUTO", "settles", Switch(False))
        self.setting("SENSe:FREQuency", "frequency_hz", Number(5e7, 0, max_hz))
        self.setting("SENSe:AVERage:COUNt", "averages", Number(4, 1, 1024))
        self.setting("INITiate:CONTinuous", "continuous", Switch(True))
        for header in ("CALibration:ZERO:AUTO", "SENSe:AVERage:COUNt:AUTO", *accepted):
            self.on(header, lambda _: None)

    def answer(self, line: str) -> bytes | None:
        """A reply held back comes out ahead of the next one, even on a new connection."""
        held = self._held
        reply = super().answer(line)
        if held is None or reply is None:
            return reply
        self._held = None
        return held + b"\n" + reply

    def power_mw(self) -> float:
        """Set to the wrong frequency, it applies the wrong calibration factor."""
        state, lab = self.state, self.lab
        power_mw = lab.sensor_mw(2 * state["averages"] * self._APERTURE_S)
        lag_mw = 0.0 if state["settles"] else self._UNSETTLED * (self._before_mw - power_mw)
        self._before_mw = power_mw
        detuned: float = abs(state["frequency_hz"] - lab.frequency_hz) / 2e11
        return (power_mw + lag_mw) * (1 - detuned)

    def deliver(self, reading: float, rest: str = "") -> Reply:
        self._readings += 1
        text = "+9.91000000E+37" if "not-a-number" in self.lab.faults else f"{reading:+.8E}"
        text += rest
        if "late-reply" in self.lab.faults and self._readings == self._LATE_READING:
            self._held = text.encode()
            return None
        return text


class NrpSensor(_Sensor):
    """Starts, is polled, and gives watts as the first of a list."""

    def __init__(self, lab: Input, model: str = "NRP40T", max_hz: float = 40e9) -> None:
        averaging = "SENSe:AVERage:STATe", "SENSe:AVERage:TCONtrol"
        super().__init__(lab, model, max_hz, "SENSe:FUNCtion", "FORMat", *averaging)
        self._result_w: float | None = None
        self._measuring = False
        self.on("INITiate:IMMediate", lambda _: setattr(self, "_measuring", True))
        self.on("STATus:OPERation:CONDition?", self._condition)
        self.on("FETCh?", self._fetch)

    def _condition(self, _: str) -> str:
        if not self._measuring:
            return "0"
        self._measuring, self._result_w = False, self.power_mw() / 1000
        return "16"

    def _fetch(self, _: str) -> Reply:
        if self._result_w is None:
            raise ScpiError('-230,"Data corrupt or stale"')
        return self.deliver(self._result_w, ",0.0,0.0")


class KeysightSensor(_Sensor):
    def __init__(self, lab: Input, model: str = "N1911A", max_hz: float = 40e9) -> None:
        super().__init__(lab, model, max_hz, "UNIT:POWer", "FORMat", "TRIGger:SOURce")
        self.on("READ?", self._read)

    def _read(self, _: str) -> Reply:
        if self.state["continuous"]:
            raise ScpiError('-213,"Init ignored"')
        return self.deliver(10 * math.log10(max(self.power_mw(), 1e-9)))
