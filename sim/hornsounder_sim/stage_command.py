"""The one command that a served rig has and a board lacks: `stage`, which moves the tripods."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from hornsounder_fw.commands import Commands
from hornsounder_fw.fault import Fault
from hornsounder_fw.rig import Rig

if TYPE_CHECKING:
    from hornsounder_fw.parts import Port

_MOST_CHARACTERS = 100_000


class StagingCommands(Commands):
    """Gathers a text from its pieces, and hands it to `stage`, which may raise ValueError.

    The firmware's own rules hold: the command claims the rig, and a repeat has no effect.
    """

    def __init__(self, rig: Rig, stage: Callable[[str], None]) -> None:
        super().__init__(rig)
        self._stage, self._text = stage, ""

    def _run(self, name: object, request: dict[str, Any], host: int, port: "Port") -> object:
        if name != "stage":
            return super()._run(name, request, host, port)
        super()._run("claim", request, host, port)
        before = "" if request.get("at") == 0 else self._text
        if request.get("at") != len(before) or len(before) > _MOST_CHARACTERS:
            raise Fault("bad-command", "The simulator missed part of the set-up. Record again.")
        self._text = f"{before}{request.get('text')}"
        if request.get("last"):
            try:
                self._stage(self._text)
            except ValueError as error:
                raise Fault(
                    "bad-command", f"The simulator cannot stage this: {error}"[:300]
                ) from None
        return {}
