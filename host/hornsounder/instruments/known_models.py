"""Tells from an instrument's identity whether a driver's commands are meant for it."""

import re
from collections.abc import Mapping

from hornsounder.errors import RigError

KEYSIGHT, ROHDE_SCHWARZ = "keysight", "rohde-schwarz"
_MAKERS = {KEYSIGHT: "keysight|agilent", ROHDE_SCHWARZ: "rohde"}


def maker_of(role: str, identity: str, models: Mapping[str, str], known: str) -> str:
    """Return the maker whose pattern in `models` matches the start of the instrument's model.

    A maker's name is not enough, as its families differ. `known` is a sentence that names ours.
    """
    for maker, model in models.items():
        if re.match(rf"[^,]*(?:{_MAKERS[maker]})[^,]*,\s*(?:{model})", identity, re.IGNORECASE):
            return maker
    raise RigError(
        f"The {role} says it is {identity[:80]!r}, a model that hornsounder does not know. {known} "
        "Any other needs a few lines of your own Python, as docs/own-drivers.md shows."
    )
