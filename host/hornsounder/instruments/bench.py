"""From a bench file's tables to their drivers: choosing, opening and closing them."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any, Self

import msgspec

from hornsounder.errors import InputError, RigError, SounderError
from hornsounder.instruments import bench_file, manual, minicircuits, scpi, turntable
from hornsounder.instruments.base import Clock
from hornsounder.instruments.bench_file import MANUAL, RECEIVER, RX, TURNTABLE, TX, Description
from hornsounder.instruments.drivers import find_driver
from hornsounder.instruments.engineer import Engineer
from hornsounder.instruments.mount import Mount
from hornsounder.instruments.own_positioner import OwnPositioner
from hornsounder.instruments.receivers import receiver_for
from hornsounder.instruments.sensor_receiver import power_sensor

# What the engineer must do if closing one of these fails.
_URGENT = dict.fromkeys((RX, TX, TURNTABLE), "Stop it")
_URGENT["generator"] = "Switch the generator's RF OFF"


class Connections:
    """How drivers reach their instruments and tell the time. A simulated bench has its own."""

    clock = Clock()
    hid: Any = None  # a stand-in for the hid module

    @contextlib.contextmanager
    def to(self, role: str, table: Any) -> Iterator[Any]:
        """Yield the instrument's table, with a resource that reaches it until this ends."""
        yield table


class Instruments:
    """A bench's drivers by role, each made when it is first asked for.

    Use with `with`: on any way out the RF goes off, motors stop and receivers are put back.
    """

    def __init__(
        self, described: Description, engineer: Engineer, connections: Connections | None = None
    ) -> None:
        self._described, self._engineer = described, engineer
        self._connections = connections or Connections()
        self.clock = self._connections.clock
        self._tables = described.ports | (described.station.ports if described.station else {})
        self._drivers: dict[str, Any] = {}
        self._opened: set[str] = set()
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getitem__(self, role: str) -> Any:
        """Return a role's driver, or None if the bench has no such instrument."""
        if role in self._tables and role not in self._drivers:
            self._drivers[role] = self._driver(role)
        return self._drivers.get(role)

    def identities(self, roles: Iterable[str]) -> dict[str, str]:
        return {role: self[role].identity for role in roles if role in self._opened}

    async def open(self, roles: Iterable[str]) -> None:
        """Open those of the instruments that the bench has. One error names all that failed."""
        wanted, by_hand = set(roles) - self._opened, self._described.by_hand
        failures: list[SounderError] = []
        for role in sorted((role for role in self._tables if role in wanted), key=by_hand):
            if failures and by_hand(role):
                break  # nobody should set up an instrument for a run that cannot start
            try:
                await self[role].open(self._described.freq_ghz)
                self._opened.add(role)
            except SounderError as error:
                failures.append(error)
        if failures:
            kind = InputError if any(isinstance(e, InputError) for e in failures) else RigError
            raise kind("\n".join(dict.fromkeys(map(str, failures))))

    def close(self) -> None:
        # The stack closes them in reverse: the generator first, and then the motors.
        for role in sorted(self._drivers, key=lambda role: (role == "generator", role in _URGENT)):
            self._stack.callback(self._close, role, self._drivers.pop(role))
        self._opened.clear()
        self._stack.close()

    def _close(self, role: str, driver: Any) -> None:
        try:
            driver.close()
        except RigError as error:
            remedy = f" {_URGENT[role]} by hand, now." if role in _URGENT else ""
            self._engineer.tell(f"{error}{remedy}")

    def _driver(self, role: str) -> Any:
        table = self._stack.enter_context(self._connections.to(role, self._tables[role]))
        library, hid = self._described.visa_library, self._connections.hid
        if role == RECEIVER and (station := self._described.station):
            return receiver_for(station, table, library, self.clock)
        by_hand, engineer = table.resource == MANUAL, self._engineer
        match table:
            case bench_file.Generator() if by_hand:
                return manual.Generator(table, engineer)
            case bench_file.Generator():
                return scpi.Generator(table, library)
            case bench_file.Attenuator() if by_hand:
                return manual.Attenuator(table, engineer)
            case bench_file.Attenuator():
                return minicircuits.Attenuator(table, hid)
            case bench_file.Sensor() if by_hand:
                return manual.Sensor(table, engineer)
            case bench_file.Sensor():
                return power_sensor(table, library, hid)
            case bench_file.Turntable() if by_hand:
                return manual.Positioner(table, engineer, "turntable")
            case bench_file.Turntable():
                return turntable.DIALECTS[table.dialect](table, library)
        return self._mount("receive" if role == RX else "transmit", table)

    def _mount(self, name: str, table: bench_file.Positioner) -> Mount:
        by_hand = bench_file.Port(resource=MANUAL)
        hand = manual.Positioner(by_hand, self._engineer, f"{name} antenna")
        driver: Any = hand
        if table.resource == TURNTABLE and (port := self._described.turntable):
            if table.zero_deg is None:
                table = msgspec.structs.replace(table, zero_deg=port.zero_deg)
            if port.resource != MANUAL:
                driver = self._driver(TURNTABLE)
        elif table.resource != MANUAL:
            named = table.driver or find_driver("rotctld", "move_to")
            if named.table:
                driver = named.cls(table, self._described.visa_library, self.clock)
            else:
                driver = OwnPositioner(table, self.clock)
        return Mount(name, table, driver, hand, self.clock)
