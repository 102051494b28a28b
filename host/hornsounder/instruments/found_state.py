"""How a SCPI instrument was found: saving that state, overriding parts of it, putting it back."""

import functools
import secrets
import time
from collections.abc import Callable, Mapping

from hornsounder.errors import RigError
from hornsounder.instruments.visa import Line


class FoundState:
    """Sends no *RST and no *SAV, which would cost the user a set-up or a register.

    `name` is new each time, so that what a killed scan left on the instrument is never overwritten.
    """

    def __init__(self, role: str, line: Line) -> None:
        self.name = time.strftime("hornsounder_%Y%m%d_%H%M%S_") + secrets.token_hex(2)
        self._role, self._line = role, line
        self._recall: Callable[[], object] | None = None
        self._remedy = "Check its settings before you use it again."
        self._undo: list[str] = []
        self._files: list[str] = []

    def save_in_file(self, store: str, load: str, *files: str) -> None:
        """Save the state on the instrument. Each {} is the name; `files` are deleted at the end."""
        self._line.ask(store.format(self.name), "*OPC?")
        self._line.command()
        self._recall = functools.partial(self._line.ask, load.format(self.name), "*OPC?")
        self._remedy = f"Recall its state from its file {self.name}."
        self._files = [file.format(self.name) for file in files]

    def save_as_block(self, header: str, then: str) -> None:
        """Fetch the state with this header's query, to send it back before a last command."""
        state = self._line.block(f"{header}?")
        self._recall = functools.partial(self._line.send_block, header, state)
        self._undo.append(then)

    def remember(self, *headers: str) -> None:
        """Note settings that a saved state leaves out. They are put back last first."""
        for header in headers:
            if (found := self._line.ask_if_known(f"{header}?")) is not None:
                self._undo.append(f"{header} {found}")

    def override(self, wanted: Mapping[str, str], *, may_refuse: bool = False) -> list[str]:
        """Change those of these settings that it has and that differ. Return them as they were."""
        line, changed = self._line, []
        for header, value in wanted.items():
            found = line.ask_if_known(f"{header}?")
            if found is None or _same(found, value):
                continue
            if line.attempt(f"{header} {value}") and _same(line.ask(f"{header}?"), value):
                changed.append(f"{header} {found}")
                self._undo.append(changed[-1])
            elif not may_refuse:
                raise RigError(
                    f"The {self._role} keeps {header} at {found[:40]}, where a scan needs {value}. "
                    "Check that this model and its options cover the setting."
                )
        return changed

    def restore(self, *first: str) -> None:
        """Send `first`, put everything back and hang up. A failure raises, and keeps the file."""
        line, recall, undo, files = self._line, self._recall, self._undo, self._files
        self._recall, self._undo, self._files = None, [], []
        try:
            if recall or undo:
                line.send(";".join((*first, "*CLS")))
                if recall:
                    recall()
                line.command(*reversed(undo))
            any(line.attempt(f"MMEM:DEL {file}") for file in files)  # one left does no harm
        except RigError as error:
            raise RigError(
                f"The {self._role} was not put back as it was found. {error} {self._remedy}"
            ) from None
        finally:
            line.close()


def _same(reply: str, value: str) -> bool:
    try:
        return float(reply) == float(value)
    except ValueError:
        return reply.upper().startswith(value)
