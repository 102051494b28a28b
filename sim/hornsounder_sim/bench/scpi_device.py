"""The SCPI that instruments share, so that any client's spelling is understood.

A header is written as manuals write it: capitals are the short form, brackets hold what may be
left out, and a final ? marks a query. Any node may carry a number, as in CHANnel2.
"""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

Reply = str | bytes | None
Handler = Callable[[str], Reply]

_PART = re.compile(r"""(?:"[^"]*"|'[^']*'|[^;])+""")
_BLOCK = re.compile(r" #[1-9]\d")
_NUMBER = re.compile(r"([-+]?[\d.]+(?:E[-+]?\d+)?)\s*([A-Z]*)")
_UNITS = {"": 1, "HZ": 1, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DB": 1, "DBM": 1, "V": 1}
_UNITS |= {"S": 1, "MS": 1e-3, "US": 1e-6, "NS": 1e-9}
_COMPLETE, _COMMAND_ERROR = 1, 32  # in the event status register


class ScpiError(Exception):
    """Its text is an entry of the error queue."""


class Setting(Protocol):
    @property
    def preset(self) -> Any: ...

    def parse(self, text: str) -> Any: ...

    def show(self, value: Any) -> str: ...


@dataclass(frozen=True)
class Number:
    preset: float
    low: float = -np.inf
    high: float = np.inf

    def parse(self, text: str) -> float:
        try:
            digits, unit = _NUMBER.findall(text.upper())[0]
            value = float(digits) * _UNITS[unit]
        except (IndexError, KeyError, ValueError):
            raise ScpiError('-102,"Syntax error"') from None
        if not self.low <= value <= self.high:
            raise ScpiError('-222,"Data out of range"')
        return value

    def show(self, value: float) -> str:
        return f"{value:.13g}"


@dataclass(frozen=True)
class Switch:
    preset: bool

    def parse(self, text: str) -> bool:
        return Choice("ON", "OFF", "1", "0").parse(text) in ("ON", "1")

    def show(self, value: bool) -> str:
        return str(int(value))


class Choice:
    """One of some words, such as "NORMal", kept in its short form. The first is the preset."""

    def __init__(self, *words: str) -> None:
        self._short = {
            form: _short(word) for word in words for form in (_short(word), word.upper())
        }
        self.preset = _short(words[0])

    def parse(self, text: str) -> str:
        try:
            return self._short[text.upper().replace(" ", "").strip("'\"")]
        except KeyError:
            raise ScpiError('-224,"Illegal parameter value"') from None

    def show(self, value: str) -> str:
        return value


class Register:
    """A status register. Its condition shows the present; its events latch until they are read."""

    def __init__(self) -> None:
        self.condition = self.events = 0

    def set(self, condition: int) -> None:
        self.events |= condition & ~self.condition
        self.condition = condition

    def read_events(self, _: str = "") -> str:
        events, self.events = self.events, 0
        return str(events)


class ScpiDevice:
    """Common commands, the error queue, status bytes, stored settings and binary blocks.

    A subclass declares what it knows with `setting` and `on`, and reads `self.state[name]`.
    While a handler runs, `self.header` is the header as it was sent, in capitals.
    """

    def __init__(self, identity: str) -> None:
        self.identity = identity
        self.errors: list[str] = []
        self.state: dict[str, Any] = {}
        self.files: dict[str, dict[str, Any]] = {}  # saved states, by name
        self.unsaved: set[str] = set()  # the settings that such a file leaves out
        self.header = ""
        self._presets: dict[str, Any] = {}
        self._handlers: list[tuple[re.Pattern[str], Handler]] = []
        self._known: dict[str, Handler | None] = {}
        self._events, self._completing = 0, False
        self.on("*IDN?", lambda _: self.identity)
        self.on("*OPT?", lambda _: "0")
        self.on("*OPC?", self._when_complete)
        self.on("*WAI", lambda _: self.finish())
        self.on("*OPC", self._complete)
        self.on("*CLS", self._clear)
        self.on("*RST", lambda _: self.state.update(self._presets))
        self.on("*ESR?", self._read_events)
        self.on("*STB?", self._status_byte)
        self.on("SYSTem:ERRor[:NEXT]?", self._next_error)
        self.setting("*ESE", "event_mask", Number(0, 0, 255))
        self.setting("*SRE", "service_mask", Number(0, 0, 255))
        self._presets.clear()  # a reset leaves the masks alone

    @property
    def busy(self) -> bool:
        """Whether an operation is in progress, while it goes on answering."""
        return False

    def finish(self) -> None:
        """Wait for the operation in progress."""

    def on(self, header: str, handler: Handler) -> None:
        """Call the handler with the text after this header. The last one declared wins."""
        self._handlers.insert(0, (_pattern(header), handler))
        self._known.clear()

    def setting(self, header: str, name: str, kind: Setting) -> None:
        """Declare a value that this header sets and its query reads, as `state[name]`."""
        self.state[name] = self._presets[name] = kind.preset
        self.on(header, lambda text: self.state.update({name: kind.parse(text)}))
        self.on(f"{header}?", lambda _: kind.show(self.state[name]))

    def register(self, header: str) -> Register:
        """Declare a status register."""
        register = Register()
        self.on(f"{header}[:EVENt]?", register.read_events)
        self.on(f"{header}:CONDition?", lambda _: str(register.condition))
        return register

    def keep_states_in_files(self, store: str, load: str, suffix: str = "") -> None:
        """Declare the headers that save the settings under a quoted name, load and delete them."""

        def name(text: str) -> str:
            given = text.rpartition(",")[2].strip(" '\"")
            return given if "." in given else given + suffix

        def existing(text: str) -> str:
            if name(text) not in self.files:
                raise ScpiError('-256,"File name not found"')
            return name(text)

        def delete(text: str) -> None:
            del self.files[existing(text)]

        self.on(store, lambda text: self.files.update({name(text): self.saved(self.state)}))
        self.on(load, lambda text: self.state.update(self.saved(self.files[existing(text)])))
        self.on("MMEMory:DELete", delete)

    def saved(self, state: dict[str, Any]) -> dict[str, Any]:
        """Return the part of a state that is stored in a file, or loaded from one."""
        return {name: value for name, value in state.items() if name not in self.unsaved}

    def answer(self, line: str) -> bytes | None:
        replies, branch = [], ""
        for part in [line] if _BLOCK.search(line) else _PART.findall(line):
            header, _, text = part.lstrip().partition(" ")
            # After a semicolon, a header without a leading colon goes on from the same branch.
            header = header.upper() if header.startswith((":", "*")) else branch + header.upper()
            self.header = header = header.lstrip(":")
            if not header.startswith("*"):
                branch = header[: header.rfind(":") + 1]
            if self._completing and not self.busy:
                self._events, self._completing = self._events | _COMPLETE, False
            try:
                reply = self._handler(header)(text if text.startswith("#") else text.strip())
            except ScpiError as error:
                self.errors.append(str(error))
                self._events |= _COMMAND_ERROR
                break
            if reply is not None:
                replies.append(reply.encode() if isinstance(reply, str) else reply)
        return b";".join(replies) if replies else None

    def _handler(self, header: str) -> Handler:
        if header not in self._known:
            found = (handler for form, handler in self._handlers if form.fullmatch(f":{header}"))
            self._known[header] = next(found, None)
        if (handler := self._known[header]) is None:
            raise ScpiError('-113,"Undefined header"')
        return handler

    def _complete(self, _: str) -> None:
        self._completing = True

    def _when_complete(self, _: str) -> str:
        self.finish()
        return "1"

    def _clear(self, _: str) -> None:
        self.errors.clear()
        self._events, self._completing = 0, False

    def _read_events(self, _: str) -> str:
        events, self._events = self._events, 0
        return str(events)

    def _status_byte(self, _: str) -> str:
        return str(4 * bool(self.errors) + 32 * bool(self._events & int(self.state["event_mask"])))

    def _next_error(self, _: str) -> str:
        return self.errors.pop(0) if self.errors else '0,"No error"'


def block(data: bytes, digits: int | None = None) -> bytes:
    """Return the bytes as a definite-length block, with that many digits of length if given."""
    length = str(len(data)).zfill(digits or 1)
    return f"#{len(length)}{length}".encode() + data


def block_bytes(text: str) -> bytes:
    """Return the bytes of a block that a client sent."""
    return text[2 + int(text[1]) :].encode("latin-1")


def formatted(values: ArrayLike, form: str, *, little_endian: bool) -> Reply:
    """Return numbers in a data format: REAL,32 or REAL,64 as a block, and any other as text."""
    if not form.startswith("REAL"):
        return ",".join(f"{value:.9E}" for value in np.ravel(values))
    kind = f"{'<' if little_endian else '>'}f{8 if form.endswith('64') else 4}"
    return block(np.asarray(values, dtype=kind).tobytes())


def _short(word: str) -> str:
    return re.sub("[a-z]", "", word)


@functools.cache
def _pattern(header: str) -> re.Pattern[str]:
    nodes = []
    for optional, word in re.findall(r"(\[?):?([*\w|]+)", header):
        forms = "|".join(
            re.escape(form) for one in word.split("|") for form in (one.upper(), _short(one))
        )
        nodes.append(f"(?::(?:{forms}){'' if word[-1].isdigit() else '[0-9]*'}){optional and '?'}")
    return re.compile("".join(nodes) + (r"\?" if header.endswith("?") else ""))
