"""A station whose bench file names a `simulator`: the host's end of `sounder sim --bench`."""

import socket
import tomllib
from pathlib import Path
from typing import Any

import msgspec

from hornsounder.core.setup import Setup
from hornsounder.errors import RigError
from hornsounder.formats.toml_files import read_toml
from hornsounder.instruments.bench import Instruments
from hornsounder.instruments.bench_file import Description
from hornsounder.instruments.engineer import Engineer
from hornsounder.instruments.mount import Mount
from hornsounder.instruments.station import Station
from hornsounder.rig.staging import Staging

_TIMEOUT_S = 10.0
_MOST_BYTES = 100_000


class Reply(msgspec.Struct, frozen=True):
    world: str = ""  # as a sim:// URL
    ideal_bench: str | None = None  # the bench file that describes it exactly, if one does
    error: str | None = None


def tell(simulator: str, staging: Staging) -> Reply:
    """Send a served bench one message. `simulator` is its address, as the bench file has it."""
    host, _, port = simulator.removeprefix("tcp://").rpartition(":")
    try:
        with socket.create_connection((host, int(port)), _TIMEOUT_S) as connection:
            connection.sendall(f"{staging.line()}\n".encode())
            with connection.makefile("rb") as replies:
                reply = msgspec.json.decode(replies.readline(_MOST_BYTES), type=Reply)
    except (OSError, ValueError):
        reply = Reply()
    if reply.error:
        raise RigError(f"The simulated bench cannot stage this: {reply.error}")
    if not reply.world:
        raise RigError(
            f"No simulated bench answers at {simulator}. Start 'sounder sim --bench', and use the "
            "file that it prints. For real instruments, remove the bench file's line `simulator`."
        )
    return reply


class ServedStation(Station):
    """Opens the instruments of its file as any station does, and keeps the simulator informed."""

    simulated = True

    def __init__(self, path: Path, described: Description, engineer: Engineer | None) -> None:
        self._simulator, self._fields = described.simulator or "", read_toml(path, "bench file")
        tell(self._simulator, Staging())  # first, since the antennas' files go when it ends
        super().__init__(described, engineer)

    def stage(self, setup: Setup, reference: str | None = None) -> None:
        exact = tell(self._simulator, Staging.of(setup, reference=reference)).ideal_bench
        # After any change, such as a lab's own driver, only a reference can vouch for the chain.
        self.ideal = exact is not None and tomllib.loads(exact) == self._fields

    def instruments(self) -> Instruments:
        return _Followed(self._simulator, self.described, self.engineer)


class _Followed(Instruments):
    """The simulated antennas follow positioners that are not the simulator's own."""

    def __init__(self, simulator: str, described: Description, engineer: Engineer) -> None:
        super().__init__(described, engineer)
        self._simulator = simulator

    def _driver(self, role: str) -> Any:
        driver = super()._driver(role)
        if isinstance(driver, Mount):
            driver.on_arrival = lambda at: tell(self._simulator, Staging(pointed_deg={role: at}))
        return driver
