"""Finding a driver's class: in a file beside the bench file, or in an installed package.

Only a bench file that the user names leads here. A campaign holds a driver's name as mere text.
"""

import contextlib
import difflib
import importlib
import importlib.util
import inspect
import re
import sys
import traceback
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from importlib.machinery import PathFinder
from importlib.metadata import entry_points
from pathlib import Path
from types import FrameType
from typing import Any

from hornsounder.errors import InputError

ENTRY_POINTS = "hornsounder.drivers"
GUIDE = "docs/own-drivers.md"
_OFFERS = entry_points(group=ENTRY_POINTS)
# By name. A program may add its own, as a class or as "module:Class".
DRIVERS: dict[str, Any] = {point.name: point.value for point in _OFFERS}
_TARGET = re.compile(r"([\w.-]+?)(?:\.py)?:([\w.]+)")
_NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_beside: dict[tuple[str, bytes], str] = {}  # the module's name, by its file and its source


@dataclass(frozen=True)
class DriverClass:
    """A driver as the bench file names it, with the keys that go to its `__init__`."""

    name: str
    cls: Any
    arguments: Mapping[str, Any] = field(default_factory=dict)

    @property
    def table(self) -> Any:
        """The msgspec Struct in which it declares its keys, if `__init__` does not name them."""
        table = inspect.getattr_static(self.cls, "Table", None)
        return table if isinstance(table, type) else None

    def has(self, method: str) -> bool:
        """Return whether it has that method. A property of the name is the lab's own affair."""
        return callable(getattr(self.cls, method, None))

    def given(self, keys: Mapping[str, Any], ours: Iterable[str], where: str) -> "DriverClass":
        """Return it with the keys that `__init__` names. Any other must be one of `ours`."""
        parameters = inspect.signature(self.cls).parameters.values()
        named = {one.name: one for one in parameters if one.kind in _NAMED}
        if unknown := sorted(keys.keys() - {*named, *ours}):
            like = difflib.get_close_matches(unknown[0], [*named, *ours], 1)
            raise InputError(
                f"{where} has the key {unknown[0]!r}, which is not ours, and which {self.name} "
                f"does not name in its __init__. "
                + (f"Is it {like[0]!r}?" if like else f"Name it there, or see {GUIDE}.")
            )
        if missing := [n for n, one in named.items() if one.default is one.empty and n not in keys]:
            raise InputError(f"{where} lacks {missing[0]!r}, which {self.name} needs. Add it.")
        return DriverClass(self.name, self.cls, {n: keys[n] for n in keys if n in named})

    def place(self, method: str, frames: Iterable[tuple[FrameType, int]] = ()) -> str:
        """Return the last line of its own file in these frames, or else where the method begins."""
        code = getattr(inspect.unwrap(getattr(self.cls, method, str)), "__code__", None)
        files = {getattr(sys.modules.get(self.cls.__module__), "__file__", None)}
        lines = [(frame.f_code.co_filename, line) for frame, line in frames]
        own = [one for one in lines if one[0] in files]
        if code and not own:  # as for a method that it inherits
            own = [one for one in lines if one[0] == code.co_filename]
            own = own or [(code.co_filename, code.co_firstlineno)]
        return f"{method}()" + (f", {Path(own[-1][0]).name} line {own[-1][1]}" if own else "")


def find_driver(name: Any, method: str, folder: Path | None = None) -> DriverClass:
    """Return the driver of this name, or this class. It must have `method`."""
    target = DRIVERS.get(name, name) if isinstance(name, str) else name
    if isinstance(name, str):
        if len(offers := sorted({point.value for point in _OFFERS.select(name=name)})) > 1:
            raise InputError(f"The driver {name!r} is both {' and '.join(offers)}. Name one so.")
        if isinstance(target, str):
            target = _load(name, target, None if name in DRIVERS else folder)
    if not isinstance(target, type):
        raise InputError(f'A driver is a class, named as "mylab:Meter", and {name!r} is none.')
    label = name if isinstance(name, str) else f"{target.__module__}:{target.__qualname__}"
    if not (driver := DriverClass(label, target)).has(method):
        raise InputError(f"The driver {label} has no method {method}(). {GUIDE} shows one.")
    return driver


def error_text(error: BaseException) -> str:
    """Return an exception's type and message on one short line."""
    text = " ".join(str(error).split())[:300].rstrip(".")
    return type(error).__name__ + f": {text}" * bool(text)


def same_folder() -> contextlib.AbstractContextManager[None]:
    """Undo an os.chdir, which some makers' libraries need, since the user's paths are relative."""
    return contextlib.chdir(".")


def _load(name: str, target: str, folder: Path | None) -> Any:
    if not (parts := _TARGET.fullmatch(target)):
        raise InputError(
            f'There is no driver {name!r}. Give "FILE:CLASS", as in "mylab:Meter" for mylab.py '
            f"beside the bench file, or one that is installed: {', '.join(sorted(DRIVERS))}."
        )
    top, dot, rest = parts[1].partition(".")
    try:
        with same_folder(), contextlib.redirect_stdout(sys.stderr):  # which is for the result
            top = _import_beside(top, folder) if folder else top
            module = importlib.import_module(top + dot + rest)
        return reduce(getattr, parts[2].split("."), module)
    except (Exception, SystemExit) as error:
        lines = [
            f"{Path(frame.f_code.co_filename).name} line {line}: "
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_code.co_name == "<module>"
        ]
        absent = isinstance(error, ModuleNotFoundError) and not lines
        remedy = f"Put {top}.py beside the bench file, or install it." if absent else "Mend that."
        source = "" if name == target else f" from {target!r}"
        raise InputError(
            f"The driver {name!r} does not load{source}: {''.join(lines[:1])}{error_text(error)}. "
            f"{remedy}"
        ) from error


def _import_beside(name: str, folder: Path) -> str:
    """Run the module of this name in the folder, if there is one, and return its name in Python.

    That is another name if its own is taken, as by another bench's file or one since edited.
    """
    importlib.invalidate_caches()
    place = str(folder.resolve())
    found = PathFinder.find_spec(name, [place])
    if found is None:
        return name
    if place not in sys.path:  # last, so that its neighbours can be imported but hide nothing
        sys.path.append(place)
    if not (file := found.origin) or not file.endswith(".py"):
        return name
    source = Path(file).read_bytes()
    if _beside.get((file, source)) in sys.modules:
        return _beside[file, source]
    known = sys.modules.get(name)
    if getattr(known, "__file__", None) == file and all(file != ran for ran, _ in _beside):
        return name  # the user's program imported it, and shares its state with the driver
    if known or getattr(importlib.util.find_spec(name), "origin", file) != file:
        name = f"{name}_{len(_beside)}"
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        exec(compile(source, file, "exec"), vars(module))  # no cached bytecode can be stale
    except BaseException:
        del sys.modules[name]
        raise
    _beside[file, source] = name
    return name
