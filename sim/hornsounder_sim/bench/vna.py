"""A vector network analyser that answers as Keysight's PNA or as Rohde & Schwarz's ZNA."""

import numpy as np

from hornsounder_sim.arrays import Complexes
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
from hornsounder_sim.vna import Vna


class NetworkAnalyser(ScpiDevice):
    """Its data change only when it is told to sweep, as when a real one is on hold."""

    def __init__(self, site: Site, chain: Vna | None = None, maker: str = "keysight") -> None:
        keysight = maker == "keysight"
        name = "Keysight Technologies,N5245B" if keysight else "Rohde-Schwarz,ZNA43"
        super().__init__(f"{name},simulated,1.0")
        self._site, self._chain = site, chain or Vna()
        self._s21: Complexes = np.ones(201, complex)
        self.setting("[SENSe]:FREQuency:STARt", "start_hz", Number(1e7, 1e7, 110e9))
        self.setting("[SENSe]:FREQuency:STOP", "stop_hz", Number(43e9, 1e7, 110e9))
        self.setting("[SENSe]:SWEep:POINts", "points", Number(201, 1, 100_001))
        self.setting("[SENSe]:SWEep:TYPE", "type", Choice("LINear", "LOGarithmic", "SEGMent"))
        self.setting("[SENSe]:BANDwidth|BWIDth[:RESolution]", "band_hz", Number(1e4, 1, 15e6))
        self.setting("[SENSe]:AVERage[:STATe]", "averaging", Switch(False))
        self.setting("[SENSe]:CORRection[:STATe]", "corrected", Switch(False))
        self.setting("SOURce:POWer[:LEVel]", "source_dbm", Number(-5, -100, 30))
        self.setting("FORMat[:DATA]", "format", Choice("ASCii,0", "REAL,32", "REAL,64"))
        self.setting("FORMat:BORDer", "order", Choice("NORMal", "SWAPped"))
        self.state |= {"traces": (("Trc1", "S11"),), "selected": "Trc1"}
        self.on("[SENSe]:SWEep:TIME?", lambda _: f"{self._sweep_s:.6g}")
        self.on("CALCulate:PARameter:SELect", self._select)
        self.on("CALCulate:PARameter:SELect?", lambda _: f"'{self.state['selected']}'")
        self.on("CALCulate:DATA?", self._data)
        if keysight:
            self.keep_states_in_files("MMEMory:STORe:CSARchive", "MMEMory:LOAD")
            self.setting("TRIGger[:SEQuence]:SOURce", "trigger", Choice("IMMediate", "MANual"))
            self.setting("[SENSe]:SWEep:MODE", "mode", Choice("CONTinuous", "HOLD"))
            self.on("[SENSe]:SWEep:MODE", self._set_mode)
            self.on("CALCulate:PARameter[:DEFine]:EXTended", self._define)
        else:
            self.keep_states_in_files("MMEMory:STORe:STATe", "MMEMory:LOAD:STATe")
            self.setting("INITiate:CONTinuous", "continuous", Switch(True))
            self.setting("[SENSe]:SWEep:COUNt", "sweeps", Number(1, 1, 100_000))
            self.on("INITiate[:IMMediate]", self._sweep)
            self.on("CALCulate:PARameter:SDEFine", self._define)

    @property
    def _sweep_s(self) -> float:
        return float(1.2 * self.state["points"] / self.state["band_hz"])

    def _define(self, text: str) -> None:
        name, _, parameter = (part.strip(" '\"") for part in text.partition(","))
        self.state["traces"] = (*self.state["traces"], (name, parameter.upper()))

    def _select(self, text: str) -> None:
        if text.strip("'\"") not in dict(self.state["traces"]):
            raise ScpiError('-224,"Illegal parameter value"')
        self.state["selected"] = text.strip("'\"")

    def _set_mode(self, text: str) -> None:
        mode = Choice("CONTinuous", "HOLD", "SINGle").parse(text)
        self.state["mode"] = "HOLD" if mode == "SING" else mode
        if mode == "SING":
            self._sweep("")

    def _sweep(self, _: str) -> None:
        site, state = self._site, self.state
        freq_hz = np.linspace(state["start_hz"], state["stop_hz"], round(state["points"]))
        amplitude, delay_ns = site.swept(freq_hz)
        gain = amplitude / 10 ** (site.tx_power_dbm / 20)
        noise = self._chain.noise(len(freq_hz), state["source_dbm"], state["band_hz"], site.rng)
        s21 = self._chain.s21(gain, delay_ns, freq_hz) + noise
        if state["corrected"]:  # it was calibrated at the antennas' ports
            s21 /= 10 ** (site.cables_db / 20)
        # A running average keeps much of the sweeps before, wherever the antenna then pointed.
        averages = state["averaging"] and len(s21) == len(self._s21)
        self._s21 = (s21 + self._s21) / 2 if averages else s21
        site.spend(self._sweep_s)

    def _data(self, text: str) -> Reply:
        Choice("SDATA").parse(text)
        values = self._s21
        if dict(self.state["traces"])[self.state["selected"]] != "S21":
            values = np.full(len(values), 0.1 + 0j)  # the antenna's reflection
        swapped = self.state["order"] == "SWAP"
        return formatted(values.view(float), self.state["format"], little_endian=swapped)
