"""The commands in which the makers' spectrum analysers differ.

They are from Keysight's Spectrum Analyzer Mode reference, and from R&S's FSW manual (1173.9411.02)
and RsFsw package. None has been tried on an instrument.
"""

from dataclasses import dataclass

from hornsounder.instruments.known_models import KEYSIGHT, ROHDE_SCHWARZ

MODELS = {KEYSIGHT: r"N90[0-4]\d[AB]|M9290A", ROHDE_SCHWARZ: "FSW|FSV|FPS|FPL|ESW|ESR"}
KNOWN = (
    "It knows Keysight's X-series and R&S's FSW and FSV. If yours takes the same commands, give it "
    'dialect = "keysight" or "rohde-schwarz".'
)


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """Each dictionary holds settings that a model may lack, with the values that a scan needs."""

    store: str
    load: str
    file: str
    unsaved: tuple[str, ...]  # what that file leaves out
    for_saving: dict[str, str]
    setup: tuple[str, ...]
    for_noise: dict[str, str]  # detection and censoring rest on the noise as it is
    for_level: dict[str, str]
    attenuation: str
    preamplifier: str
    full_band: dict[str, str]  # of the preamplifier
    reference_level: str
    sweep: str
    values_per_point: int  # the last is the level
    status: str
    overload_bits: int
    too_fast: str  # a query of the present state
    too_fast_bit: int


DIALECTS = {
    KEYSIGHT: Dialect(
        store='MMEM:STOR:STAT "{}.state"',
        load='MMEM:LOAD:STAT "{}.state"',
        file='"{}.state"',
        # To turn Noise Floor Extension on again turns its adaptive mode off.
        unsaved=("FORM:BORD", "INIT:CONT", "FORM", "CORR:NOIS:FLO:ADAP"),
        for_saving={},
        setup=(
            *("CONF:SAN", "UNIT:POW DBM", "DISP:WIND:TRAC:Y:RLEV:OFFS 0", "CORR:SA:GAIN 0"),
            *("TRAC1:TYPE WRIT", "DET:TRAC1 AVER", "AVER:TYPE RMS", "FORM:BORD SWAP"),
        ),
        for_noise={"CORR:NOIS:FLO": "0", "SWE:TYPE": "AUTO"},
        for_level={"BAND:SHAP": "GAUS", "CORR:CSET:ALL": "0", "CORR:IMP": "50", "CALC:NTD": "0"},
        attenuation="POW:ATT",
        preamplifier="POW:GAIN:STAT",
        full_band={"POW:GAIN:BAND": "FULL"},
        reference_level="DISP:WIND:TRAC:Y:RLEV",
        sweep="READ:SAN1?",
        values_per_point=2,
        status="STAT:QUES:INT",
        overload_bits=16 | 32,
        too_fast="STAT:QUES:INT:UNC:COND?",
        too_fast_bit=1,
    ),
    ROHDE_SCHWARZ: Dialect(
        store="MMEM:STOR:STAT 1,'{}.dfl'",
        load="MMEM:LOAD:STAT 1,'{}.dfl'",
        file="'{}.dfl'",
        unsaved=("INIT:CONT", "FORM"),
        # It stores and loads only what was last selected, even after a preset.
        for_saving={"MMEM:SEL:HWS": "1", "MMEM:STOR:TYPE": "INST"},
        setup=(
            *("CALC:UNIT:POW DBM", "DISP:WIND:TRAC:Y:SCAL:RLEV:OFFS 0"),
            *("DISP:TRAC:MODE WRIT", "DET RMS", "SWE:COUN 1"),
        ),
        for_noise={"POW:NCOR": "0"},
        for_level={
            "BAND:TYPE": "NORM",
            "CORR:TRAN": "0",
            "INP:IMP": "50",
            "CALC:MATH:STAT": "0",
            "DISP:TRAC:SMO": "0",
        },
        attenuation="INP:ATT",
        preamplifier="INP:GAIN:STAT",
        full_band={},
        reference_level="DISP:WIND:TRAC:Y:SCAL:RLEV",
        sweep="INIT;*WAI;:TRAC? TRACE1",
        values_per_point=1,
        status="STAT:QUES:POW",
        overload_bits=1 | 4 | 8,
        too_fast="STAT:QUES:TIME:COND?",
        too_fast_bit=2,
    ),
}
