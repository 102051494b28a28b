"""What a simulator in another process is told before a recording. People move real tripods."""

import json
from typing import Any, Literal, Self

import msgspec

from hornsounder.core.setup import Setup

# Where things stand and how they are set. What is believed about the path is left out.
_ARRANGEMENT = (
    *("distance_m", "tx_height_m", "rx_height_m", "bearing_deg", "heading_deg", "stop"),
    *("corner_distance_m", "corner_bearing_deg", "tx_antenna", "tx_attenuation_db"),
    *("tx_tilt_deg", "rx_tilt_deg", "polarisation", "moved_m"),
)
_PIECE = 100  # characters, which fit a command to the board even if each needs an escape


class Staging(msgspec.Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """Either a set-up, or how an antenna has just been moved by something that is not simulated."""

    setup: dict[str, Any] | None = None
    transmitter_on: bool = True
    reference: Literal["through", "free-space"] | None = None
    tilted_deg: float | None = None  # of a rig's horn
    pointed_deg: dict[str, tuple[float, float | None]] = {}  # azimuth and elevation, by role

    @classmethod
    def of(cls, setup: Setup, **more: Any) -> Self:
        values = {name: getattr(setup, name) for name in _ARRANGEMENT}
        return cls({name: value for name, value in values.items() if value is not None}, **more)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Raises ValueError for text that `line` did not make."""
        staging = msgspec.json.decode(text, type=cls)
        if staging.setup is not None and not {"distance_m"} <= set(staging.setup) <= {
            *_ARRANGEMENT
        }:
            raise ValueError(f"A set-up has distance_m, and no more than {', '.join(_ARRANGEMENT)}")
        return staging

    def line(self) -> str:
        return json.dumps(msgspec.to_builtins(self), separators=(",", ":"))

    def commands(self) -> list[dict[str, Any]]:
        """Return the fields of the `stage` commands that carry it to a served rig."""
        text = self.line()
        return [
            {"at": at, "text": text[at : at + _PIECE], "last": at + _PIECE >= len(text)}
            for at in range(0, len(text), _PIECE)
        ]
