"""Choosing links by a condition such as "distance_m<200", and sorting them into groups."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hornsounder.core.conditions import Condition, Where, conditions, is_condition
from hornsounder.core.labels import in_order, polarisation_in
from hornsounder.core.tag_columns import Levels
from hornsounder.core.units import Bools, Floats
from hornsounder.errors import InputError

if TYPE_CHECKING:
    from hornsounder.core.link_table import LinkTable

Coded = tuple[list[str], NDArray[np.intp]]  # the distinct texts, and each link's index among them


def describe(where: Where) -> list[str]:
    """Return a sentence for each condition, for a report."""
    return [f"Only links with {condition} are analysed." for condition in conditions(where)]


def select(links: "LinkTable", where: Where) -> "LinkTable":
    """Return the links that meet every condition. If none does, InputError says what they have."""
    for condition in conditions(where, links.has_tag):
        keep, found = _meets(links, condition)
        if not keep.any():
            raise condition.unmet("link", found)
        links = links.take(keep)
        if isinstance(found, list) and (slips := condition.slips("link", found)):
            links = links.replace(notes=[*links.notes, *slips])
    return links


def one_by(by: str | Sequence[str] | None) -> str | None:
    """Return what to group by as one text. Several names in a list are joined by commas."""
    return by if by is None or isinstance(by, str) else ",".join(by)


def grouping(links: "LinkTable", by: str) -> Coded:
    """Return the names of the groups in their order, and the group of each link.

    `by` is a tag or a column; "NAME/WIDTH" for bins of a number; a condition, for the links that
    meet it and the others; or several of these joined by commas.
    """
    if links.knows(by):
        return _in_order(*_one_spelling(*links.coded(by)))
    if "," in by:
        parts = [grouping(links, part.strip()) for part in by.split(",")]
        rows, codes = np.unique([codes for _, codes in parts], axis=1, return_inverse=True)
        names = [[part[0][code] for part, code in zip(parts, row, strict=True)] for row in rows.T]
        return [", ".join(name or "(blank)" for name in row) for row in names], codes.ravel()
    if is_condition(by):
        (condition,) = conditions(by)
        side = np.where(_meets(links, condition)[0], 0, 1)
        if condition.orders:
            side[_blank(links, condition.name)] = 2
        sides, codes = np.unique(side, return_inverse=True)
        return [(str(condition), f"not {condition}", "")[one] for one in sides], codes
    name, slash, width = by.rpartition("/")
    return _bins(links, name.strip(), width) if slash else links.coded(by)


def factorize(values: NDArray[Any]) -> Coded:
    """Return the distinct values as text, and the index of each value among them."""
    if values.dtype.kind == "f":
        numbers, codes = np.unique(values, return_inverse=True)
        texts = ["" if np.isnan(number) else f"{number:.12g}" for number in numbers.tolist()]
        names, merged = factorize(np.array(texts, dtype=object))
        return names, merged[codes]
    levels = Levels.of_values(values)
    return levels.labels, levels.codes.astype(np.intp)


def lookalikes(groups: Iterable[str]) -> list[str]:
    """Return a note for each set of group names that are probably one: "LOS" and "LOS."."""
    alike: dict[str, list[str]] = {}
    for name in groups:
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".,;:")
        alike.setdefault(plain, []).append(name)
    return [
        f"{' and '.join(map(repr, names))} are separate groups. If they are one, spell them alike."
        for names in alike.values()
        if len(names) > 1
    ]


def _meets(links: "LinkTable", condition: Condition) -> tuple[Bools, list[str] | Floats]:
    """Return which links meet a condition, and the numbers or texts that it was held against."""
    if condition.needs_numbers:
        numbers = links.column(condition.name)
        return condition.met_by_numbers(numbers), numbers
    names, codes = links.coded(condition.name)
    return condition.met_by_labels(names)[codes], names


def _blank(links: "LinkTable", name: str) -> Bools:
    names, codes = links.coded(name)
    return np.array([not text for text in names], dtype=bool)[codes]


def _bins(links: "LinkTable", name: str, width_text: str) -> Coded:
    try:
        width = float(width_text)
    except ValueError:
        return links.coded(f"{name}/{width_text}")  # which says that there is no such tag
    if not 1e-12 < width < np.inf:
        raise InputError(f"The width of the bins of {name} must be above zero, as in {name}/10.")
    steps = np.floor(np.round(links.column(name) / width, 9)) + 0.0
    steps, codes = np.unique(steps, return_inverse=True)
    lows = (steps * width).tolist()
    return ["" if np.isnan(low) else f"{low:.10g} to {low + width:.10g}" for low in lows], codes


def _one_spelling(names: list[str], codes: NDArray[np.intp]) -> Coded:
    """Give values that differ only in case, or as VH and V-H do, their commonest spelling."""
    plain = [polarisation_in(name) or name.lower() for name in names]
    commonest_first = np.argsort(-np.bincount(codes, minlength=len(names)), kind="stable")
    chosen = {plain[at]: names[at] for at in commonest_first[::-1]}
    merged, places = factorize(np.array([chosen[name] for name in plain], dtype=object))
    return merged, places[codes]


def _in_order(names: list[str], codes: NDArray[np.intp]) -> Coded:
    place = {name: at for at, name in enumerate(in_order(names))}
    return list(place), np.array([place[name] for name in names], dtype=np.intp)[codes]
