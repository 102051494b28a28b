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

_LOWEST_HZ = 1e7
_FIXTURE_DB = 3.7  # the loss of a fixture that its last user had taken out


class NetworkAnalyser(ScpiDevice):
    """Its data change only when it is told to sweep, as when a real one is on hold.

    `state["corrected"]` says that a user's calibration covers S21, and `state["one_port"]` that one
    covers only S11. `hardware` is the register of its failures, which are there to be set.
    """

    def __init__(self, site: Site, chain: Vna | None = None, maker: str = "keysight") -> None:
        keysight = maker == "keysight"
        name = "Keysight Technologies,N5245B" if keysight else "Rohde-Schwarz,ZNA43"
        super().__init__(f"{name},simulated,1.0")
        self._site, self._chain, self._keysight = site, chain or Vna(), keysight
        self._s21: Complexes = np.ones(201, complex)
        self.setting("[SENSe]:FREQuency:STARt", "start_hz", Number(1e7, _LOWEST_HZ, 110e9))
        self.setting("[SENSe]:FREQuency:STOP", "stop_hz", Number(43e9, _LOWEST_HZ, 110e9))
        self.setting("[SENSe]:SWEep:POINts", "points", Number(201, 1, 100_001))
        self.setting("[SENSe]:SWEep:TYPE", "type", Choice("LINear", "LOGarithmic", "SEGMent"))
        self.setting("[SENSe]:BANDwidth|BWIDth[:RESolution]", "band_hz", Number(1e4, 1, 15e6))
        self.setting("[SENSe]:AVERage[:STATe]", "averaging", Switch(False))
        self.setting("[SENSe]:CORRection[:STATe]", "corrected", Switch(False))
        self.setting("OUTPut[:STATe]", "rf_on", Switch(True))
        self.setting("SOURce:POWer[:LEVel]", "source_dbm", Number(-5, -100, 30))
        self.setting("FORMat[:DATA]", "format", Choice("ASCii,0", "REAL,32", "REAL,64"))
        self.setting("FORMat:BORDer", "order", Choice("NORMal", "SWAPped"))
        self.state |= {"traces": (("Trc1", "S11"),), "selected": "Trc1", "one_port": False}
        self.unsaved |= {"format", "order"}
        self.hardware = self.register("STATus:QUEStionable:INTegrity:HARDware")
        self.on("[SENSe]:CORRection[:STATe]?", self._any_correction)
        self.on("[SENSe]:SWEep:TIME?", lambda _: f"{self._sweep_s:.6g}")
        self.on("CALCulate:PARameter:SELect", self._select)
        self.on("CALCulate:PARameter:SELect?", lambda _: f"'{self.state['selected']}'")
        self.on("CALCulate:DATA?", self._data)
        self.on("[SENSe]:SWEep:TIME", lambda _: None)
        self.on("[SENSe]:AVERage:CLEar", lambda _: None)
        self.on("CALCulate:PARameter:DELete", self._delete)
        (self._declare_keysight if keysight else self._declare_rohde_schwarz)()

    def _declare_keysight(self) -> None:
        setting, on = self.setting, self.on
        self.keep_states_in_files("MMEMory:STORe:CSARchive", "MMEMory:LOAD")
        setting("TRIGger[:SEQuence]:SOURce", "trigger", Choice("IMMediate", "MANual"))
        setting("[SENSe]:SWEep:MODE", "mode", Choice("CONTinuous", "HOLD"))
        setting("[SENSe]:AVERage:MODE", "averaged", Choice("SWEep", "POINt"))
        setting("SOURce:POWer:MODE", "port", Choice("AUTO", "ON", "OFF"))
        setting("SOURce:POWer:ATTenuation:RECeiver:TEST", "pad_db", Number(0, 0, 35))
        setting("CALCulate:FSIMulator:STATe", "fixture", Switch(False))
        on("[SENSe]:SWEep:MODE", self._set_mode)
        on("CALCulate:PARameter[:DEFine]:EXTended", self._define)
        on("CALCulate:PARameter:CATalog:EXTended?", self._catalogue)
        on("CALCulate:CORRection[:STATe]:INDicator?", self._correction_label)
        on("SYSTem:CAPability:FREQuency:MINimum?", lambda _: f"{_LOWEST_HZ:.0f}")
        on("SYSTem:CAPability:HARDware:PORTs:COUNt?", lambda _: "2")
        on("SYSTem:ACTive:CHANnel?", lambda _: "1")
        on("DISPlay:WINDow:CATalog?", lambda _: '"1"')
        on("DISPlay:WINDow:TRACe:FEED", lambda _: None)

    def _declare_rohde_schwarz(self) -> None:
        setting, on = self.setting, self.on
        self.keep_states_in_files("MMEMory:STORe:STATe", "MMEMory:LOAD:STATe", ".znx")
        setting("INITiate:CONTinuous", "continuous", Switch(True))
        setting("[SENSe]:SWEep:COUNt", "sweeps", Number(1, 1, 100_000))
        setting("SOURce:POWer:STATe", "port", Switch(True))
        setting("CALCulate:TRANsform:VNETworks:SENDed:DEEMbedding1", "fixture", Switch(False))
        on("INITiate[:IMMediate]", self._sweep)
        on("CALCulate:PARameter:SDEFine", self._define)
        on("[SENSe]:CORRection:SSTate?", self._correction_label)
        on("SYSTem:FREQuency?", lambda text: f"{_LOWEST_HZ if text == 'MIN' else 110e9:.0f}")

    @property
    def _sweep_s(self) -> float:
        return float(1.2 * self.state["points"] / self.state["band_hz"])

    def _any_correction(self, _: str) -> str:
        """An R&S always applies at least its factory's calibration."""
        return str(int(self.state["corrected"] or self.state["one_port"] or not self._keysight))

    def _correction_label(self, _: str) -> str:
        if self.state["corrected"]:
            return "MAST" if self._keysight else "'CAL'"
        return "NONE" if self._keysight else "'CAL OFF'" if self.state["one_port"] else "''"

    def _define(self, text: str) -> None:
        name, _, parameter = (part.strip(" '\"") for part in text.partition(","))
        if self._keysight and name in dict(self.state["traces"]):
            raise ScpiError('+104,"Duplicate measurement name"')
        self.state["traces"] = (*self.state["traces"], (name, parameter.upper()))

    def _catalogue(self, _: str) -> str:
        return '"' + ",".join(map(",".join, self.state["traces"])) + '"'

    def _trace(self, text: str) -> str:
        name = text.partition(",")[0].strip("'\"")
        if name not in dict(self.state["traces"]):
            raise ScpiError('-224,"Illegal parameter value"')
        return name

    def _select(self, text: str) -> None:
        self.state["selected"] = self._trace(text)

    def _delete(self, text: str) -> None:
        name = self._trace(text)
        self.state["traces"] = tuple(trace for trace in self.state["traces"] if trace[0] != name)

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
        gain *= state["rf_on"] and state["port"] not in ("OFF", False)
        gain *= 10 ** ((_FIXTURE_DB * state["fixture"] - state.get("pad_db", 0)) / 20)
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
        if dict(self.state["traces"]).get(self.state["selected"]) != "S21":
            values = np.full(len(values), 0.1 + 0j)  # the antenna's reflection
        swapped = self.state["order"] == "SWAP"
        return formatted(values.view(float), self.state["format"], little_endian=swapped)
