"""Taking a reading from a receiver, in the form that its kind stores."""

import asyncio

from hornsounder.campaign.kinds import kind_named
from hornsounder.core.readings import Packed
from hornsounder.errors import InputError, RigError
from hornsounder.instruments.receivers import StationReceiver
from hornsounder.kinds.stepped.packing import ScanKind, pack


async def take_reading(receiver: StationReceiver) -> Packed:
    """Read the receiver, and return the reading as the receiver's kind stores it."""
    reading, kind, driver = await receiver.read(), kind_named(receiver.kind), receiver.driver
    if isinstance(reading, Packed):
        return reading
    if not isinstance(kind, ScanKind):
        return pack(reading)
    if not isinstance(reading, kind.reading_types):
        usable = " or ".join(one.__name__ for one in kind.reading_types)
        raise InputError(
            f"{driver.cls.__name__}.read returned {type(reading).__name__}, but a {kind.name} "
            f"link needs {usable}. Return one of those, or change the driver's kind."
        )
    try:
        return await asyncio.to_thread(kind.packer, reading, receiver.settings)
    except InputError as error:
        if driver.table:
            raise
        place = driver.place("read")
        raise RigError(f"The driver {driver.name} gave a bad reading in {place}. {error}") from None
