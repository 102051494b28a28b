"""The real SDR driver on a loopback socket, in the time of a simulated radio."""

import dataclasses
import functools
import socket
from typing import Any

import msgspec

from hornsounder.instruments.bench_file import Description
from hornsounder.instruments.live_stream import LiveStream
from hornsounder.instruments.sdr import Sdr
from hornsounder_sim.bench.sdr import Radio


def reading(radio: Radio, described: Description) -> Description:
    """Return the description with an SDR that reads this radio."""
    assert described.station
    station, chosen = described.station, described.station.receiver
    arguments = {**chosen.driver.arguments, "resource": radio}
    driver = dataclasses.replace(chosen.driver, cls=_Connected, arguments=arguments)
    replace = msgspec.structs.replace
    return replace(described, station=replace(station, receiver=replace(chosen, driver=driver)))


class _Connected(Sdr):
    def __init__(self, resource: Radio, **keys: Any) -> None:
        listener = socket.create_server(("127.0.0.1", 0))
        self._stream_type = functools.partial(_OnDemand, resource, listener)
        super().__init__(resource=f"tcp://127.0.0.1:{listener.getsockname()[1]}", **keys)
        self.identity = "Simulated SDR"


class _OnDemand(LiveStream):
    """Time passes, and the radio sends a block, only when the driver waits for one.

    So a busy computer neither slows a run down further nor makes samples seem lost.
    """

    def __init__(self, radio: Radio, listener: socket.socket, *arguments: Any) -> None:
        self._radio, self._listener = radio, listener
        self._time_s, self._sent = 0.0, 0
        super().__init__(*arguments)

    @functools.cached_property
    def _sender(self) -> socket.socket:
        sender = self._listener.accept()[0]
        sender.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return sender

    def now_s(self) -> float:
        return self._time_s

    def close(self) -> None:
        super().close()
        self._listener.close()
        if "_sender" in vars(self):
            self._sender.close()

    def _pause(self, most_s: float) -> None:
        radio = self._radio
        radio.site.spend(radio.block_s)
        self._time_s += radio.block_s
        try:
            self._sender.sendall(block := radio.block(radio.site.time_s))
            self._sent += len(block)
        except OSError:
            self._sender.close()
            self._sent += 1  # which never comes
        self._changed.wait_for(lambda: self._ended or self._count == self._sent)
