"""Checking a lab's own driver by itself, with no bench file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from hornsounder.instruments import bench_file
from hornsounder.instruments.drivers import find_driver
from hornsounder.instruments.loading import positioner_table, receiver_table
from hornsounder.instruments.station import Station
from hornsounder.kinds.stepped.checks import examine_instruments
from hornsounder.rig.checks import Check

_SOURCE = Path("check_driver")


async def check_driver(
    driver: type | str,
    keys: Mapping[str, Any] | None = None,
    *,
    freq_ghz: float = 28.0,
    move: bool = True,
) -> list[Check]:
    """Try a driver as a scan would use it, and return a result for each check.

    `driver` is a class, or a name such as "mylab:Meter" for mylab.py in the working folder. `keys`
    are those of its table in a bench file. A class with `move_to` is a positioner: with `move`, it
    turns to its zero mark and 5° from it. Any other is a receiver, tuned to `freq_ghz`. What the
    driver does wrong is a check whose `state` is "fail". Raises InputError if it cannot be found,
    or a key is wrong.

        checks = await check_driver("mylab:Meter", {"port": "COM4"}, freq_ghz=140)
        assert not [check for check in checks if check.state == "fail"]
    """
    found, given = find_driver(driver, "__init__", Path()), dict(keys or {})
    end = bench_file.End(gain_dbi=0.0, beamwidth_deg=90.0)
    chosen = bench_file.ChosenReceiver(
        name="", driver=None, table=None, keys=bench_file.ReceiverKeys()
    )
    rx = end
    if found.has("move_to"):
        rx = replace(end, positioner=positioner_table(_SOURCE, "keys", found, given))
    else:
        chosen = receiver_table(_SOURCE, "keys", find_driver(driver, "read", Path()), given)
    table = bench_file.StationTable(tx_power_dbm=0.0, rx=rx, tx=end, receiver=chosen)
    station = Station(bench_file.Description(freq_ghz=freq_ghz, station=table))
    return await examine_instruments(station, move=move)
