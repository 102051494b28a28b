"""Setting up a level link from the sounder's own transmitter."""

import itertools
from dataclasses import dataclass

from hornsounder.calibration.apply import Applied
from hornsounder.calibration.record import Attenuator, Calibration
from hornsounder.chamber.bench import Bench
from hornsounder.core.setup import Setup
from hornsounder.core.units import friis_db
from hornsounder.errors import InputError
from hornsounder.instruments.engineer import Request

_HEADROOM_DB = 4.0
_HEIGHT_PER_M = 0.25  # puts the floor's echo 27° below the beam
_TRIPOD_M = 2.0


@dataclass(frozen=True)
class FreeSpaceLink:
    setup: Setup  # with no attenuator
    attenuators: tuple[Attenuator, ...]
    states: list[int]  # the gain states that can take its level

    @property
    def marked_db(self) -> float:
        return sum((pad.marked_db for pad in self.attenuators), 0.0)

    @property
    def loss_db(self) -> float:
        return sum((pad.loss_db for pad in self.attenuators), 0.0)


def plan(applied: Applied, antenna: str, distance_m: float, *, stack: bool) -> FreeSpaceLink:
    """Choose the least attenuation that suits every gain state, or failing that, the greatest.

    With `stack`, two attenuators may go in series, so that a room is long enough for them all.
    They always may for a receiver with no gain switch.
    """
    record, setup = applied.record, Setup(distance_m=distance_m, tx_antenna=antenna)
    peak_dbm = applied.tx_power_dbm(setup) + applied.elevation_gain_db(setup)
    peak_dbm += friis_db(distance_m, record.freq_ghz) + (applied.horn.azimuth.azimuth_gain_db or 0)
    for count in range(3 if stack or len(record.gain_states) == 1 else 2):
        choices = itertools.combinations(record.attenuators, count)
        for pads in sorted(choices, key=lambda pads: sum(pad.marked_db for pad in pads)):
            level_dbm = peak_dbm - sum(pad.loss_db for pad in pads) + _HEADROOM_DB
            states = [n for n, s in enumerate(record.gain_states) if level_dbm < s.compression_dbm]
            link = FreeSpaceLink(setup, pads, states)
            if len(states) == len(record.gain_states):
                return link
    if not link.states:
        raise InputError(
            f"At {distance_m:g} m, antenna {antenna!r} would overdrive the receiver even through "
            f"{link.marked_db:g} dB. Choose a longer distance."
        )
    return link


def wire(bench: Bench, link: FreeSpaceLink) -> None:
    distance_m, antenna = link.setup.distance_m, link.setup.tx_antenna
    marked_db = [pad.marked_db for pad in link.attenuators]
    pads = " and ".join(f"{db:g} dB" for db in marked_db)
    pads = f"its {pads} attenuator{'s' * (len(marked_db) > 1)}" if pads else "no attenuator"
    text = (
        f"Stand the rig level, with its horn free to turn. Stand the transmitter {distance_m:g} m "
        f"away on the line of the rig's zero mark, at the horn's height, with antenna '{antenna}' "
        f"and {pads}. {_floor(distance_m)} Switch it on, and keep clear of the path."
    )
    values = {"antenna": antenna, "marked_db": marked_db, "distance_m": distance_m}
    bench.wire(f"free space, {antenna}", Request(text, "free_space", values), transmitter=True)
    take_off = f", and take off {pads}" if marked_db else ""
    bench.switch_off_text = f"Switch the transmitter off{take_off}."


def _floor(distance_m: float) -> str:
    if (height_m := _HEIGHT_PER_M * distance_m) <= _TRIPOD_M:
        return f"Unless the floor is absorber, raise both {height_m:.1f} m or more."
    return (
        "That distance is too long for tripods to lift the beam clear of the floor's echo: lay "
        f"absorber, or stop and choose {_TRIPOD_M / _HEIGHT_PER_M:g} m or less."
    )


def weakest_antenna(record: Calibration) -> str:
    return min(record.tx_antennas, key=lambda name: max(record.tx_antennas[name].gain_dbi))
