"""Keeping links of different polarisations apart, so that no law is fitted across them unasked.

A link that states none is kept apart too, since nothing says which of the others it is like.
"""

import numpy as np

from hornsounder.core.conditions import Where, conditions
from hornsounder.core.labels import plain_name
from hornsounder.core.link_table import LinkTable
from hornsounder.core.selection import factorize, grouping
from hornsounder.core.setup import CROSSED, POLARISATION
from hornsounder.core.wording import listed
from hornsounder.errors import InputError

_CO_POLAR_FIRST = ("VV", "HH", "", "VH", "HV")


def polarisations_of(links: LinkTable) -> list[str]:
    """Return those that the links have, the co-polar ones first. "" stands for none stated."""
    found = set(links.extra.get(POLARISATION, ()))
    return [one for one in _CO_POLAR_FIRST if one in found] or [""]


def by_polarisation(links: LinkTable) -> dict[str, LinkTable]:
    """Return the links of each of `polarisations_of`."""
    found = polarisations_of(links)
    return {one: links.take(links.polarisation == one) if found[1:] else links for one in found}


def check_one_polarisation(links: LinkTable) -> None:
    """Raise InputError for links of several polarisations."""
    if len(found := polarisations_of(links)) > 1:
        name = _column(links)
        raise InputError(
            f"{_mixed(found)} Choose one, as with --where {name}={found[0] or found[1]}. A fit "
            f'takes them apart with --by {name}, and together with --by="".{_unstated(found)}'
        )


def for_one_law(links: LinkTable, where: Where = ()) -> tuple[LinkTable, str]:
    """Return the links that a single law describes, and a note if those are not all of them.

    They are of the commonest polarisation that is not crossed. Several that `where` lists are
    pooled.
    """
    if len(parts := by_polarisation(links)) < 2:
        return links, ""
    found, name = list(parts), _column(links)
    listing = (c.name for c in conditions(where, links.has_tag) if c.operator == "=")
    if plain_name(name) in map(plain_name, listing):
        return kept_apart(links, "")[0], ""
    chosen = max(found, key=lambda one: (one not in CROSSED, len(parts[one])))
    note = (
        f"{_mixed(found)} Only the {len(parts[chosen])} {chosen or 'unstated'} links are used. "
        f"Choose with --where {name}={found[0] or found[1]}, and repeat that to pool several."
    )
    return parts[chosen].replace(notes=[*links.notes, note]), note


def names_polarisation(column: str) -> bool:
    return plain_name(column).removeprefix("link") == POLARISATION


def kept_apart(links: LinkTable, by: str | None) -> tuple[LinkTable, str | None]:
    """Return the links, and what to group them by so that no group mixes polarisations.

    A `by` of "" asks for no groups at all. The links then lose their polarisations.
    """
    if len(found := polarisations_of(links)) < 2:
        return links, by
    if by == "":
        extra = {name: values for name, values in links.extra.items() if name != POLARISATION}
        note = f"{_mixed(found)} They are taken together, as asked."
        return links.replace(extra=extra, notes=[*links.notes, note]), by
    if by and _separates(links, by):
        return links, by
    return links, ",".join(filter(None, (by, _column(links))))


def apart_note(links: LinkTable) -> str:
    """Return what to tell a user whose links were fitted apart."""
    found = polarisations_of(links)
    return f'{_mixed(found)} Each is fitted on its own; --by="" pools them.{_unstated(found)}'


def _separates(links: LinkTable, by: str) -> bool:
    names, groups = grouping(links, by)
    kinds = factorize(links.polarisation)[1]
    return len(np.unique(groups * len(_CO_POLAR_FIRST) + kinds)) == len(names)


def _column(links: LinkTable) -> str:
    """Return the name of the polarisation, which a user's tag may have taken."""
    return POLARISATION if _separates(links, POLARISATION) else f"link_{POLARISATION}"


def _mixed(found: list[str]) -> str:
    return f"The links have the polarisations {listed([one or 'unstated' for one in found], 5)}."


def _unstated(found: list[str]) -> str:
    return " 'sounder correct --polarisation' states that of a recorded link." * ("" in found)
