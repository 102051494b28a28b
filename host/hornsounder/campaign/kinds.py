"""Kinds of measurement. Each owns its capture records, its reduction and its report sections.

The store, the survey, the fits and the exports reach a kind only through `Kind`, and whatever
records its links only through `Recorder`. docs/architecture.md shows how to add one.
"""

import functools
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, Self

from numpy.typing import NDArray

from hornsounder.calibration.apply import Applied
from hornsounder.campaign.capture import Capture, Header
from hornsounder.core.link import Link
from hornsounder.core.quantities import Quantities, Quantity, declare
from hornsounder.core.setup import Setup
from hornsounder.core.verdict import Finding

if TYPE_CHECKING:
    from importlib.metadata import EntryPoints

    from hornsounder.campaign.store import Campaign

ENTRY_POINTS = "hornsounder.kinds"
Sections = Mapping[str, Callable[..., Any] | str]


@dataclass(frozen=True)
class Inputs:
    """All that a link is computed from.

    `setup`, `calibration` and `header.freq_ghz` follow the journal. `capture` is as recorded.
    """

    capture: Capture
    header: Header
    setup: Setup
    calibration: Applied | None
    reference: Link | None  # see `Kind.reference`
    read_reference: Callable[[], Capture]  # its raw record, if there is one
    references: Mapping[str, Link] = field(default_factory=dict)  # all that serve it, by kind


@dataclass(frozen=True)
class Array:
    """Values that a link has beyond its numbers and its spectrum, such as its delay profiles."""

    values: NDArray[Any]
    dimensions: tuple[str, ...]
    unit: str
    meaning: str


@dataclass(frozen=True, kw_only=True)
class Kind:
    """One kind of measurement.

    `reduce` computes a link. The store adds its id, set-up, time and receiver, and the findings
    about its file. Where the inputs do not fit together it raises InputError, which refuses the
    correction or the calibration that caused it.

    `fields` declares each of `Link.figures`, as a `Quantity` or as its type, unit and meaning.
    Exports carry those, and the `arrays`. `sections` are the report's, by heading: functions of a
    `Study`. Give a function that returns them if they import Matplotlib, which loads slowly.
    `summary` gives the lines that a person sees of its own figures, by label, and `view` what
    `Campaign.capture` returns.

    `reference` names another kind, such as a recording of the site's noise, whose newest usable
    earlier capture by the same receiver reaches `reduce`. Such a kind has `is_link` false.
    `more_references` are found in the same way.
    `revise` may change this kind's links in the light of each other; it gets them in the order
    recorded, with a function from a link's `calibration` to the record.
    """

    name: str
    reduce: Callable[[Inputs], Link]
    fields: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    arrays: Callable[[Inputs], dict[str, Array]] = lambda _: {}
    sections: Sections | Callable[[], Sections] = field(default_factory=dict)
    summary: Callable[[Link], Mapping[str, str]] = lambda _: {}
    view: Callable[[Capture], Any] = lambda capture: capture
    reference: str | None = None
    more_references: tuple[str, ...] = ()
    is_link: bool = True
    revise: Callable[[list[Link], Callable[[str], Applied]], list[Link]] | None = None

    def __post_init__(self) -> None:
        declare(self.fields)

    @property
    def quantities(self) -> Quantities:
        return {name: Quantity(*what) for name, what in self.fields.items()}

    def report_sections(self) -> dict[str, Callable[..., Any]]:
        """Return the functions of `sections`. One may also be named, as "module:function"."""
        sections = self.sections() if callable(self.sections) else self.sections
        return {
            heading: pkgutil.resolve_name(section) if isinstance(section, str) else section
            for heading, section in sections.items()
        }


@dataclass(frozen=True, kw_only=True)
class Progress:
    """How far a recording has come, in whatever it counts: turns, or pointings."""

    text: str
    done: int
    total: int
    link_id: int | None = None  # once the capture exists
    samples_lost: int = 0


class Recorder(Protocol):
    """Whatever records links. `async with` holds its equipment, and leaves it safe."""

    async def __aenter__(self) -> Self: ...

    async def __aexit__(self, *details: object) -> None: ...

    def foreseen(self, setup: Setup) -> list[Finding]:
        """Return what a link with this set-up will be flagged for, or raise InputError."""

    async def record(
        self, campaign: "Campaign", setup: Setup, report: Callable[[Progress], None]
    ) -> Link:
        """Record one link, through `Campaign.begin`. Cancelling keeps what was recorded."""


_KINDS: dict[str, Kind] = {}


def register(kind: Kind) -> Kind:
    """Make a kind known to this program, and return it. A package uses the entry point instead."""
    _KINDS[kind.name] = kind
    return kind


def kind_named(name: str) -> Kind | None:
    """Return the kind of this name, or None if there is none."""
    found = _KINDS.get(name) or _installed_kind(name)
    return None if isinstance(found, str) else found


def installed_kinds() -> list[Kind]:
    """Load and return every kind that a package offers, which declares their quantities."""
    return list(filter(None, map(kind_named, dict.fromkeys(p.name for p in _entry_points()))))


def unknown_kind(name: str) -> str:
    """Return why `kind_named` gave None, and the remedy."""
    return str(_installed_kind(name))


def gives_links(name: str) -> bool:
    """Return whether captures of this kind are links, and not references for others."""
    kind = kind_named(name)
    return kind is None or kind.is_link


@functools.cache
def _entry_points() -> "EntryPoints":
    from importlib.metadata import entry_points

    return entry_points(group=ENTRY_POINTS)


@functools.cache
def _installed_kind(name: str) -> Kind | str:
    """Return what an installed package offers under this name, or the reason why it is no use."""
    offers = {point.value: point for point in _entry_points() if point.name == name}
    if not offers:
        return (
            f"The kind {name!r} is unknown. Install the package that offers it under the entry "
            f"point {ENTRY_POINTS}, or upgrade hornsounder."
        )
    if len(offers) > 1:
        return f"The kind {name!r} is both {' and '.join(sorted(offers))}. Uninstall one of them."
    [(target, point)] = offers.items()
    try:
        kind = point.load()
    except Exception as error:  # noqa: BLE001 - a broken package must not close the campaign
        return f"The kind {name!r} does not load from {target}: {error!r}. Mend or reinstall it."
    if not isinstance(kind, Kind) or kind.name != name:
        return f"{target} is not a Kind named {name!r}. Mend its package's entry point."
    return kind
