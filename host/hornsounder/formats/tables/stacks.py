"""Taking apart a table that stacks several measurements: `--by`, `--where` and `--average`."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar, Unpack

import numpy as np

from hornsounder.core.conditions import Condition, Where, conditions
from hornsounder.core.labels import in_order, plain_name
from hornsounder.core.units import Floats
from hornsounder.errors import DataError, InputError, SounderError
from hornsounder.formats.table_options import RowOptions
from hornsounder.formats.tables.headers import split_header
from hornsounder.formats.tables.layout import listed
from hornsounder.formats.tables.stack_detection import (
    MAX_GROUPS,
    MOST_VALUES,
    check_unstacked,
    meant_values,
)
from hornsounder.formats.tables.table import Table

T = TypeVar("T")
Part = TypeVar("Part")


def split_table(
    table: Table,
    along: Sequence[str],
    level: str | None = None,
    *,
    fixed: Sequence[str] = (),
    by: str | Sequence[str] | None = None,
    **options: Unpack[RowOptions],
) -> dict[str | None, Table]:
    """Return a table's measurements by group, or {None: table} without `by`.

    `along` names our columns that place a reading, `level` the one that holds it in dB, and
    `fixed` those of ours that must not vary within a measurement. `where` keeps the rows that
    meet it, `by` names the columns that tell groups apart, and `average` those that only
    count repeats. Raises InputError if a group is still stacked. Ignored columns that vary are
    named in the notes.
    """
    names = [*(name for name in fixed if name in table), *table.tags]
    grouping = [find_column(table, name) for name in as_names(by)]
    settled = {*grouping, *(find_column(table, name) for name in as_names(options.get("average")))}
    table = select_rows(table, options.get("where"))
    names = [name for name in names if name not in settled]
    few = table.read_tags(names, MOST_VALUES)
    groups: dict[str | None, Table] = _groups(table, grouping) if grouping else {None: table}
    for part in groups.values():
        varying = check_unstacked(
            part, names, few, [name for name in along if name in table], level, fixed
        )
        if varying:
            part.notes.append(
                f"Not used, although {'it varies' if len(varying) == 1 else 'they vary'}: "
                f"{listed(list(map(repr, varying)), 8)}."
            )
    return groups


def select_rows(table: Table, where: Where | None) -> Table:
    """Return the rows that meet every condition. If none does, InputError says what they have."""
    for condition in conditions(where, table.tags.__contains__):
        table = _meeting(table, condition)
    return table


def each_group(
    groups: Mapping[str | None, Part], work: Callable[[Part], T]
) -> dict[str, T | SounderError]:
    """Return each group's result, or the error that it gave. Raises DataError if all fail."""
    results: dict[str, T | SounderError] = {}
    for name, table in groups.items():
        try:
            results[name or ""] = work(table)
        except SounderError as error:
            results[name or ""] = error
    if all(isinstance(result, SounderError) for result in results.values()):
        first, failure = next(iter(results.items()))
        raise DataError(f"No group gives a result. For {first!r}: {failure}")
    return results


def as_names(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def names_column(asked: str, header: str) -> bool:
    """Return whether a user means this header: "phi" and "phi_deg" both mean "Phi [deg]"."""
    stem, unit = split_header(header)
    asked_stem, asked_unit = split_header(asked)
    return (
        bool(stem)
        and plain_name(asked_stem) == plain_name(stem)
        and (asked_unit in ("", unit) or not unit)
    )


def find_column(table: Table, asked: str) -> str:
    """Return the tag, or else our column, that a user's name means."""
    if asked in table.tags or asked in table:
        return asked
    found = [name for name in table.tags if names_column(asked, name)]
    found = found or [name for name in table.names if names_column(asked, table.header(name))]
    if len(found) != 1:
        choices = listed(list(map(repr, found or table.tags))) or "none: it has no other columns"
        problem = "several columns named" if found else "no column"
        raise InputError(f"{table.source} has {problem} {asked!r}. Choose from {choices}.")
    return found[0]


def _meeting(table: Table, condition: Condition) -> Table:
    name = find_column(table, condition.name)
    found: list[str] | Floats
    if condition.needs_numbers and condition.name in table:  # our name, so in our unit
        found, slips = table[name], []
        keep = condition.met_by_numbers(table[name])
    else:
        codes, found = meant_values(table, name)
        keep, slips = condition.met_by_labels(found)[codes], condition.slips("row", found)
    if not keep.any():
        raise condition.unmet(f"row of {table.source}", found)
    chosen = table.take(keep)
    chosen.notes += slips
    return chosen


def _groups(table: Table, names: Sequence[str]) -> dict[str | None, Table]:
    codes, labels = np.zeros(len(table), np.int64), [list[str]()]
    for name in names:
        values = meant_values(table, name)
        ordered = in_order(values.labels)
        rank = {label: place for place, label in enumerate(ordered)}
        ranks = np.array([rank[label] for label in values.labels])[values.codes]
        pairs, codes = np.unique(codes * len(ordered) + ranks, return_inverse=True)
        if len(pairs) > MAX_GROUPS:
            raise InputError(f"--by {name} makes over {MAX_GROUPS} groups. Choose another column.")
        labels = [[*labels[pair // len(ordered)], ordered[pair % len(ordered)]] for pair in pairs]
    rows = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    return {", ".join(label): table.take(part) for label, part in zip(labels, rows, strict=True)}
