"""A spectrum analyser that speaks like a Keysight X-series or an R&S FSW, with their traps.

It starts as someone else left it: sweeping freely, averaging decibels, with an offset on its
levels. A trace is new only after a sweep, and its bytes are in the maker's own order.
Behind a spinning horn, it answers while it sweeps, and each point sees the field of its own time.
"""

import math
from typing import Any

import numpy as np

from hornsounder_sim.arrays import Floats
from hornsounder_sim.bench.scpi_device import (
    Choice,
    Number,
    Reply,
    ScpiDevice,
    ScpiError,
    Switch,
    formatted,
)
from hornsounder_sim.bench.site import Site

_NOISE_DBM_PER_HZ = -150.0
_PREAMPLIFIER_DB = 15.0
_COMPRESSION_DBM = 0.0  # at the mixer
_PHASE_NOISE_DBC_PER_HZ = -115.0
_LOG_AVERAGE, _PEAK_HOLD = 10**-0.251, 10**0.5  # what such detectors make of noise
_LOW_BAND_HZ = 3.6e9  # where the low band of an X-series' preamplifier ends
_FFT_RBW_HZ = 210.0  # at this and below, an X-series chooses an FFT
_SWEEP_FACTOR = 1.2  # a filter settles if a sweep takes this times span / RBW²; assumed
_SWEEP_S, _QUICK_SWEEP_S = 0.05, 0.001  # the shortest that it chooses: in a scan, and spinning
_SET_UP_S, _FINISH_S = (0.002, 0.008), (0.001, 0.015)  # before and after a sweep; assumed
_NOISE_REMOVED_DB = 8.0  # by Noise Floor Extension
_CORRECTION_DB, _OHMS_75_DB = 4.3, 1.76  # what a stored table, and a 75 Ω input, add to levels
_FEEDTHROUGH_MW = 0.01  # of the local oscillator, at 0 Hz


class Analyser(ScpiDevice):
    """`maker` is "keysight" or "rohde-schwarz"."""

    def __init__(self, site: Site, maker: str = "rohde-schwarz") -> None:
        keysight = maker == "keysight"
        model = "Keysight Technologies,N9030B" if keysight else "Rohde&Schwarz,FSW-43"
        super().__init__(f"{model} (simulated),sim-{site.world.seed},1.0")
        self._site, self._keysight = site, keysight
        self._trace_dbm: Floats = np.full(1001, -200.0)
        self._dropped = False
        self._start_s = 0.0
        self._end_s: float | None = None  # of the sweep in progress
        self.sweeps = 0
        self._declare_common()
        (self._declare_keysight if keysight else self._declare_rohde_schwarz)()
        self.state["offset_db"] = 7.0

    def answer(self, line: str) -> bytes | None:
        if not self._dropped and self._site.due(self._site.faults.disconnect):
            self._dropped = True
            raise ConnectionResetError
        if self.busy and not self.state["span_hz"] and self._site.due(self._site.faults.stall):
            self._end_s = math.inf
        if self._end_s is not None and self._site.time_s >= self._end_s:
            self.finish()
        return super().answer(line)

    @property
    def busy(self) -> bool:
        return self._end_s is not None

    def finish(self) -> None:
        if self._end_s == math.inf:
            raise ScpiError('-365,"Time out error"')
        if self._end_s is not None:
            self._site.spend(self._end_s - self._site.time_s)
            self._end_s = None
            self._measure()

    def saved(self, state: dict[str, Any]) -> dict[str, Any]:
        return super().saved(state) if self.state.get("settings_selected", True) else {}

    def _declare_common(self) -> None:
        setting, state = self.setting, self.state
        setting("[SENSe]:FREQuency:CENTer", "centre_hz", Number(13e9, 0, 43e9))
        setting("[SENSe]:FREQuency:OFFSet", "offset_hz", Number(0, -500e9, 500e9))
        self._coupled("[SENSe]:FREQuency:SPAN", "span_hz", Number(26e9, 0, 43e9))
        self._coupled("[SENSe]:BANDwidth|BWIDth[:RESolution]", "rbw_hz", Number(3e6, 1, 8e6))
        setting("[SENSe]:BANDwidth|BWIDth:VIDeo", "vbw_hz", Number(3e6, 1, 50e6))
        setting("[SENSe]:SWEep:POINts", "points", Number(1001, 101, 100_001))
        setting("[SENSe]:SWEep:TIME", "sweep_s", Number(_SWEEP_S))
        self.on("[SENSe]:SWEep:TIME", self._set_sweep_time)
        setting("[SENSe]:SWEep:TIME:AUTO", "automatic_time", Switch(True))
        self.on("[SENSe]:SWEep:TIME:AUTO", self._set_automatic_time)
        setting("[SENSe]:SWEep:TYPE", "sweep_type", Choice("AUTO", "SWEep", "FFT"))
        setting("INITiate:CONTinuous", "continuous", Switch(True))
        setting("TRIGger[:SEQuence]:SOURce", "trigger", Choice("IMMediate", "EXTernal"))
        setting("FORMat[:DATA]", "form", Choice("ASC,0", "ASCii", "REAL,32", "REAL,64"))
        setting("DISPlay[:WINDow]:TRACe:Y[:SCALe]:RLEVel", "reference_dbm", Number(0, -130, 30))
        setting("DISPlay[:WINDow]:TRACe:Y[:SCALe]:RLEVel:OFFSet", "offset_db", Number(0, -200, 200))
        self.on("[SENSe]:FREQuency:STARt?", lambda _: f"{self._freq_hz()[0]:.13g}")
        self.on("[SENSe]:FREQuency:STOP?", lambda _: f"{self._freq_hz()[-1]:.13g}")
        self.on("INITiate[:IMMediate]", self._sweep)
        self.on("ABORt", lambda _: setattr(self, "_end_s", None))
        self.on("TRACe[:DATA]?", lambda _: self._send(self._shown()))
        self.keep_states_in_files("MMEMory:STORe:STATe", "MMEMory:LOAD:STATe")
        status = f"STATus:QUEStionable:{'INTegrity' if self._keysight else 'POWer'}"
        self._status = self.register(status)
        self._too_fast = self.register(
            f"{status}:UNCalibrated" if self._keysight else "STATus:QUEStionable:TIME"
        )
        state["order"] = "SWAP"
        self.unsaved |= {"form", "order", "continuous"}

    def _declare_keysight(self) -> None:
        setting = self.setting
        setting("INSTrument[:SELect]", "mode", Choice("SA", "BASIC"))
        setting("[SENSe]:POWer[:RF]:ATTenuation", "attenuation_db", Number(10, 0, 70))
        setting("[SENSe]:POWer[:RF]:GAIN[:STATe]", "preamplifier", Switch(False))
        setting("[SENSe]:CORRection:SA[:RF]:GAIN", "external_gain_db", Number(0, -120, 120))
        setting("[SENSe]:POWer[:RF]:GAIN:BAND", "preamplifier_band", Choice("LOW", "FULL"))
        setting("[SENSe]:CORRection:CSET:ALL[:STATe]", "correction", Switch(False))
        setting("[SENSe]:CORRection:IMPedance[:INPut]", "input_ohm", Number(50, 50, 75))
        setting("[SENSe]:BANDwidth|BWIDth:SHAPe", "filter", Choice("GAUSsian", "FLATtop"))
        setting("[SENSe]:CORRection:NOISe:FLOor", "noise_removed", Switch(True))
        setting("[SENSe]:CORRection:NOISe:FLOor:ADAPtive", "adaptive", Switch(True))
        self.on("[SENSe]:CORRection:NOISe:FLOor", self._set_noise_floor_extension)
        self.unsaved |= {"noise_removed", "adaptive"}
        self.state["preamplifier_band"] = "FULL"
        setting("UNIT:POWer", "unit", Choice("DBM", "DBUV"))
        setting("TRACe:TYPE", "trace", Choice("WRITe", "MAXHold"))
        setting("[SENSe]:DETector:TRACe", "detector", Choice("NORMal", "AVERage", "POSitive"))
        setting("[SENSe]:AVERage:TYPE", "average", Choice("LOG", "RMS"))
        setting("FORMat:BORDer", "order", Choice("NORMal", "SWAPped"))
        self.on("CONFigure:SANalyzer", lambda _: None)
        self.on("READ:SANalyzer?", self._read)

    def _declare_rohde_schwarz(self) -> None:
        setting = self.setting
        setting("INSTrument[:SELect]", "mode", Choice("SANalyzer", "IQ"))
        setting("INPut:ATTenuation", "attenuation_db", Number(10, 0, 79))
        setting("INPut:GAIN:STATe", "preamplifier", Switch(False))
        setting("CALCulate:UNIT:POWer", "unit", Choice("DBM", "DBUV"))
        setting("DISPlay[:WINDow]:TRACe:MODE", "trace", Choice("WRITe", "MAXHold"))
        setting("[SENSe]:DETector[:FUNCtion]", "detector", Choice("APEak", "RMS", "POSitive"))
        setting("[SENSe]:SWEep:COUNt", "count", Number(0, 0, 200_000))
        setting("[SENSe]:CORRection:TRANsducer[:STATe]", "correction", Switch(False))
        setting("INPut:IMPedance", "input_ohm", Number(50, 50, 75))
        setting("[SENSe]:BANDwidth|BWIDth[:RESolution]:TYPE", "filter", Choice("NORMal", "CFILter"))
        setting("[SENSe]:POWer:NCORrection", "noise_removed", Switch(False))
        setting("MMEMory:SELect[:ITEM]:HWSettings", "settings_selected", Switch(True))
        self.unsaved.add("settings_selected")
        self.on("INSTrument:LIST?", lambda _: "'SANALYZER','Spectrum'")

    def _coupled(self, header: str, name: str, kind: Number) -> None:
        """Declare a setting on which the shortest calibrated sweep depends."""
        self.setting(header, name, kind)
        self.on(header, lambda text: self._couple(**{name: kind.parse(text)}))

    def _couple(self, **changes: float) -> None:
        state = self.state
        state |= changes
        span_hz, rbw_hz = state["span_hz"], state["rbw_hz"]
        least_s = 2 / rbw_hz if self._fft else _SWEEP_FACTOR * span_hz / rbw_hz**2
        if span_hz and (state["automatic_time"] or self._fft):
            state["sweep_s"] = max(least_s, _QUICK_SWEEP_S if self._site.spins else _SWEEP_S)
        self._too_fast.set((state["sweep_s"] < least_s) * (1 if self._keysight else 2))

    @property
    def _fft(self) -> bool:
        chosen, narrow = self.state["sweep_type"], self.state["rbw_hz"] <= _FFT_RBW_HZ
        wanted = chosen == "FFT" or (chosen == "AUTO" and narrow)
        return bool(self._keysight and wanted and self.state["span_hz"])

    def _set_automatic_time(self, text: str) -> None:
        if self._keysight and not self.state["span_hz"]:
            raise ScpiError('-221,"Settings conflict; zero span has no automatic sweep time"')
        self._couple(automatic_time=Switch(True).parse(text))

    def _set_sweep_time(self, text: str) -> None:
        if self._fft:
            raise ScpiError('-221,"Settings conflict; the sweep time cannot be set in FFT"')
        self._couple(sweep_s=Number(0, 1e-6, 4000).parse(text), automatic_time=False)

    def _set_noise_floor_extension(self, text: str) -> None:
        on = Switch(True).parse(text)
        self.state |= {"noise_removed": on, "adaptive": self.state["adaptive"] and not on}

    def _freq_hz(self) -> Floats:
        state = self.state
        across: Floats = np.linspace(-0.5, 0.5, int(state["points"]))
        return float(state["centre_hz"]) + float(state["span_hz"]) * across

    def _sweep(self, _: str = "") -> None:
        site, state = self._site, self.state
        self._couple()
        if not site.spins:
            site.spend(state["sweep_s"])
            self._measure()
            return
        self._start_s = site.time_s + site.rng.uniform(*_SET_UP_S)
        finish_s = _FINISH_S[0] if state["span_hz"] else site.rng.uniform(*_FINISH_S)
        self._end_s = self._start_s + state["sweep_s"] * site.second_s + finish_s

    def _measure(self) -> None:
        site, state = self._site, self.state
        self.sweeps += 1
        if site.due(site.faults.stale):
            return
        freq_hz = self._freq_hz() - state["offset_hz"]
        step_s = state["sweep_s"] * site.second_s / (len(freq_hz) - 1)
        time_s = self._start_s + step_s * np.arange(len(freq_hz))
        if state["span_hz"]:
            power_mw = self._powers_mw(time_s, freq_hz)
        else:
            power_mw = site.averaged(
                lambda at_s: self._powers_mw(at_s, freq_hz[:1]), time_s, step_s
            )
        trace_dbm = 10 * np.log10(power_mw)
        held = state["trace"] == "MAXH" and len(trace_dbm) == len(self._trace_dbm)
        self._trace_dbm = np.maximum(trace_dbm, self._trace_dbm) if held else trace_dbm

    def _powers_mw(self, time_s: Floats, freq_hz: Floats) -> Floats:
        """Return what its detector gives at these times, with its filter at these frequencies."""
        site, state, rbw_hz = self._site, self.state, self.state["rbw_hz"]
        order = 2 if state["filter"] in ("GAUS", "NORM") else 12  # the others have a flat top

        def through_filter(at_hz: Floats | float) -> Floats:
            passed: Floats = np.exp2(-np.minimum((2 * (freq_hz - at_hz) / rbw_hz) ** order, 200))
            return passed

        (tone_mw, tone_hz), *others = site.powers(time_s, time_s[1] - time_s[0])
        in_band = state.get("preamplifier_band") != "LOW" or site.freq_hz <= _LOW_BAND_HZ
        gain_db = _PREAMPLIFIER_DB * (state["preamplifier"] and in_band) - state["attenuation_db"]
        drive = tone_mw * 10 ** ((gain_db - _COMPRESSION_DBM) / 10)
        over = (drive > 0.1) | (tone_mw > 10 ** (state["reference_dbm"] / 10 + 1))
        for overloaded in (bool(over.any()), bool(over[-1])):  # the first of which may latch
            # One bit of an X-series' register sums the events of another, and not its condition.
            summed = 16 * overloaded + 8 * bool(self._too_fast.events)
            self._status.set(summed if self._keysight else int(overloaded))
        signal_mw = tone_mw / (1 + 0.26 * drive) * through_filter(tone_hz)
        for other_mw, other_hz in others:
            signal_mw += other_mw * through_filter(other_hz)
        if freq_hz[0] <= 0:
            signal_mw += _FEEDTHROUGH_MW * through_filter(0.0)
        if self._too_fast.condition:
            signal_mw /= 2  # the filter has no time to settle
        noise_db = _NOISE_DBM_PER_HZ - gain_db + site.world.site.noise_offset_db
        noise_db -= _NOISE_REMOVED_DB * state["noise_removed"]
        noise_mw = (
            1.06 * rbw_hz * (10 ** (noise_db / 10) + tone_mw * 10 ** (_PHASE_NOISE_DBC_PER_HZ / 10))
        )
        if state["detector"] in ("APE", "NORM", "POS"):
            noise_mw *= _PEAK_HOLD
        elif state.get("average") == "LOG":
            noise_mw *= _LOG_AVERAGE
        # Each point averages as many independent samples as the filter passes in its time.
        samples = max(1.0, rbw_hz * state["sweep_s"] / state["points"])
        spread = site.rng.noncentral_chisquare(2 * samples, 2 * samples * signal_mw / noise_mw)
        power_mw: Floats = noise_mw * spread / (2 * samples)
        return power_mw

    def _shown(self) -> Floats:
        state = self.state
        offset_db = state["offset_db"] - state.get("external_gain_db", 0)
        offset_db += _CORRECTION_DB * state["correction"] + _OHMS_75_DB * (state["input_ohm"] > 50)
        return self._trace_dbm + float(offset_db + 107 * (state["unit"] == "DBUV"))

    def _read(self, _: str) -> Reply:
        self._sweep()
        self.finish()
        return self._send(np.column_stack([self._freq_hz(), self._shown()]).ravel())

    def _send(self, values: Floats) -> Reply:
        return formatted(values, self.state["form"], little_endian=self.state["order"] == "SWAP")
