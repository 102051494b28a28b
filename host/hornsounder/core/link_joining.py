"""One LinkTable from several, whose tags and quantities need not be the same."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hornsounder.core.labels import plain_name
from hornsounder.core.link_table import LinkTable
from hornsounder.core.setup import POLARISATION


def joined(tables: Sequence[LinkTable]) -> LinkTable:
    """Return one table with the links of all. A link that lacks a tag or a quantity is blank."""
    if len(tables) == 1:
        return tables[0]

    def stacked(part: Callable[[LinkTable], Any]) -> NDArray[Any]:
        return np.concatenate([part(table) for table in tables])

    def texts(name: str) -> NDArray[Any]:
        return stacked(
            lambda t: t.tag(name).astype(object) if t.knows(name) else np.full(len(t), "", object)
        )

    def either(name: str, values: NDArray[Any]) -> NDArray[Any]:
        if name == POLARISATION:  # for which no tag may stand in
            return stacked(lambda t: t.polarisation)
        return stacked(lambda t: t.column_or(name)) if values.dtype.kind == "f" else texts(name)

    def rows(name: str, blank: Any, *shape: int) -> NDArray[Any] | None:
        if all(getattr(table, name) is None for table in tables):
            return None
        return stacked(
            lambda t: (
                np.full((len(t), *shape), blank) if getattr(t, name) is None else getattr(t, name)
            )
        )

    tags = {plain_name(name): name for table in reversed(tables) for name in table.tags}
    in_order = dict.fromkeys(tags[plain_name(name)] for table in tables for name in table.tags)
    extra = {name: values for table in tables for name, values in table.extra.items()}
    columns = [table.columns() for table in tables]
    arguments: dict[str, Any] = {n: np.concatenate([c[n] for c in columns]) for n in columns[0]}
    arguments |= {"spectra": rows("spectra", np.nan, 360), "recorded": rows("recorded", None)}
    return LinkTable(
        **arguments,
        tags={name: texts(name) for name in in_order},
        extra={name: either(name, values) for name, values in extra.items()},
        notes=dict.fromkeys(note for table in tables for note in table.notes),
        origins=stacked(lambda table: table.origins),
    )
