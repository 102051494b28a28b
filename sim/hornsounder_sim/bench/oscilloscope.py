"""An oscilloscope that answers as Keysight's InfiniiVision, on the I and Q of a correlator."""

import json

import numpy as np

from hornsounder_sim.arrays import Floats
from hornsounder_sim.bench.scpi_device import (
    Choice,
    Number,
    ScpiDevice,
    Switch,
    block,
    block_bytes,
)
from hornsounder_sim.bench.site import Site
from hornsounder_sim.correlator import SlidingCorrelator, convert

_CHANNELS = ("CHANnel1", "CHANnel2", "CHANnel3", "CHANnel4")
_VOLTS_PER_ROOT_MW = np.sqrt(50 / 1000)
_OFFSETS_V = (1.1e-3, -0.6e-3, 0.0, 0.0)  # of the mixers
_SCREEN_POINTS = 62_500  # the most that it gives outside raw mode
_PULSE_V = 2.5  # the top of the trigger's pulse, which starts from 0 V


class CorrelatorScope(ScpiDevice):
    """I is on channel 1 and Q on channel 2. EXT gets a pulse when the two codes line up.

    It starts set up for cables. A reset leaves it for 10:1 probes, with inputs of 1 MΩ and a
    trigger at 0 V. Models of the 1000 and 2000 series have no input of 50 Ω.
    `trigger_late_s` and `trigger_connected` are there to be changed, as faults.
    """

    def __init__(
        self, site: Site, correlator: SlidingCorrelator, gain_db: float, model: str = "DSOX4024A"
    ) -> None:
        super().__init__(f"KEYSIGHT TECHNOLOGIES,{model},simulated,1.0")
        fifty = model[4] not in "12"
        impedance = Choice("ONEMeg", *["FIFTy"] * fifty)
        self._site, self._correlator, self._gain = site, correlator, 10 ** (gain_db / 20)
        self.trigger_late_s, self.trigger_connected = 0.0, True
        self.running = True
        self._volts: list[Floats] = [np.zeros(1000)] * 4
        self._time_s: Floats = np.linspace(0, 1e-3, 1000)
        for number, channel in enumerate(_CHANNELS):
            self.setting(f"{channel}:DISPlay", f"shown{number}", Switch(number == 0))
            self.setting(f"{channel}:COUPling", f"coupling{number}", Choice("DC", "AC"))
            self.setting(f"{channel}:RANGe", f"range{number}", Number(40, 0.008, 40))
            self.setting(f"{channel}:OFFSet", f"offset{number}", Number(0, -50, 50))
            self.setting(f"{channel}:PROBe", f"probe{number}", Number(10, 0.1, 1e4))
            self.setting(f"{channel}:IMPedance", f"impedance{number}", impedance)
            self.state |= {f"probe{number}": 1.0, f"impedance{number}": "FIFT" if fifty else "ONEM"}
        self.setting("EXTernal:PROBe", "trigger_probe", Number(1, 0.1, 1e3))
        self.setting("TRIGger:MODE", "trigger_mode", Choice("EDGE", "GLITch", "PATTern"))
        self.setting("TRIGger[:EDGE]:SLOPe", "slope", Choice("POSitive", "NEGative", "EITHer"))
        self.setting("TRIGger[:EDGE]:LEVel", "level_v", Number(0, -80, 80))
        self.state["level_v"] = _PULSE_V / 2
        self.setting("TIMebase:MODE", "mode", Choice("MAIN", "WINDow", "XY", "ROLL"))
        self.setting("TIMebase:RANGe", "span_s", Number(1e-3, 1e-8, 500))
        self.setting("TIMebase:REFerence", "reference", Choice("CENTer", "LEFT", "RIGHt"))
        self.setting("TIMebase:POSition", "position_s", Number(0, -500, 500))
        self.setting("ACQuire:TYPE", "acquire", Choice("NORMal", "AVERage", "HRESolution", "PEAK"))
        self.setting("TRIGger[:EDGE]:SOURce", "trigger", Choice(*_CHANNELS, "EXTernal", "LINE"))
        self.setting("TRIGger:SWEep", "sweep", Choice("AUTO", "NORMal"))
        self.setting("WAVeform:SOURce", "source", Choice(*_CHANNELS))
        self.setting("WAVeform:FORMat", "format", Choice("BYTE", "WORD"))
        self.setting("WAVeform:BYTeorder", "order", Choice("MSBFirst", "LSBFirst"))
        self.setting("WAVeform:UNSigned", "unsigned", Switch(True))
        self.setting("WAVeform:POINts", "points", Number(1000, 100, 8e6))
        self.setting("WAVeform:POINts:MODE", "points_mode", Choice("NORMal", "MAXimum", "RAW"))
        self.on("WAVeform:POINts", self._set_points)
        self.on("WAVeform:PREamble?", self._preamble)
        self.on("WAVeform:DATA?", self._data)
        self.on("SYSTem:SETup?", lambda _: block(json.dumps(self.state).encode(), 8))
        self.on("SYSTem:SETup", lambda text: self.state.update(json.loads(block_bytes(text))))
        self.on("OPERegister:CONDition?", lambda _: str(8 * self.running))
        self.on("RUN", lambda _: setattr(self, "running", True))
        self.on("STOP", lambda _: setattr(self, "running", False))
        self.on("SINGle", self._single)
        self._period = 0.0

    def _set_points(self, text: str) -> None:
        self.state |= {"points": Number(0, 100, 8e6).parse(text), "points_mode": "NORM"}

    def _single(self, _: str) -> None:
        site, state, correlator = self._site, self.state, self._correlator
        pulsed = state["trigger"] == "EXT" and self.trigger_connected
        level_v = state["level_v"] / state["trigger_probe"]
        pulsed &= state["trigger_mode"] == "EDGE" and 0 <= level_v < _PULSE_V
        self.running = not pulsed and state["sweep"] == "NORM"
        if self.running:
            return
        pulsed &= level_v > 0 and state["slope"] != "EITH"  # else noise, or either edge, fires it
        points = state["points"]
        points = round(min(points, _SCREEN_POINTS) if state["points_mode"] == "NORM" else points)
        # The left reference is one division of ten from the screen's edge.
        before = {"LEFT": 0.1, "CENT": 0.5, "RIGH": 0.9}[state["reference"]]
        self._time_s = state["position_s"] + state["span_s"] * (np.arange(points) / points - before)
        # Each record is of a later period, also where no waiting moves the site's time on.
        self._period = max(site.time_s // correlator.period_s, self._period) + 1
        periods = self._period + (0 if pulsed else site.rng.random())
        time_s = self._time_s + periods * correlator.period_s + self.trigger_late_s
        wave = correlator.closed_form(*site.received(), time_s) + correlator.noise(time_s, site.rng)
        wave *= self._gain * _VOLTS_PER_ROOT_MW
        inputs = (wave.real, wave.imag, np.zeros(points), np.zeros(points))
        # A source of 50 Ω gives an open input twice the voltage.
        self._volts = [
            (volts + _OFFSETS_V[n]) * state[f"probe{n}"] * (1 + (state[f"impedance{n}"] == "ONEM"))
            for n, volts in enumerate(inputs)
        ]

    def _screen(self) -> tuple[int, float, float, int]:
        """Return the source's index, its range and offset in volts, and the bits of a code."""
        number = int(self.state["source"][-1]) - 1
        bits = 16 if self.state["format"] == "WORD" else 8
        return number, self.state[f"range{number}"], self.state[f"offset{number}"], bits

    def _preamble(self, _: str) -> str:
        _number, range_v, offset_v, bits = self._screen()
        time_s = self._time_s
        x = (time_s[1] - time_s[0], time_s[0], 0)
        y = (range_v / 2**bits, offset_v, 2 ** (bits - 1) * self.state["unsigned"])
        return ",".join(f"{field:+.12G}" for field in (bits // 16, 0, len(time_s), 1, *x, *y))

    def _data(self, _: str) -> bytes:
        number, range_v, offset_v, bits = self._screen()
        levels = np.rint(convert(self._volts[number] - offset_v, range_v) / range_v * 256) + 128
        codes = np.maximum(levels, 1).astype(int) << (bits - 8)  # 0 would mean no data
        codes ^= 0 if self.state["unsigned"] else 2 ** (bits - 1)
        order = "<" if self.state["order"] == "LSBF" else ">"
        return block(codes.astype(f"{order}u{bits // 8}").tobytes(), 8)
