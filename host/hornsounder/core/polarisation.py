"""Keeping links of different polarisations apart, so that no law is fitted across them unasked.

A link that states none is kept apart too, since nothing says which of the others it is like.
"""

import numpy as np

from hornsounder.core.link_table import LinkTable
from hornsounder.core.selection import factorize, grouping
from hornsounder.core.setup import POLARISATION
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
