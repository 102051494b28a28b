"""A route from a table of stops, in local metres or in latitude and longitude."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hornsounder.campaign.routes.map_points import map_table
from hornsounder.campaign.routes.route import MAX_STOPS, Point, Route, Stop, walk
from hornsounder.campaign.routes.slips import likely_slips
from hornsounder.core.labels import find_key, polarisation_in
from hornsounder.core.options import pick
from hornsounder.errors import InputError
from hornsounder.formats.maps import is_map
from hornsounder.formats.tables import Column, Table, TableOptions, read_table
from hornsounder.formats.tables.stacks import names_column

_COLUMNS = (
    Column("stop", aliases=("stop_name", "stop_id", "name", "id"), required=False, kind="text"),
    Column("role", required=False, kind="text"),
    Column("east_m", aliases=("easting",), required=False),
    Column("north_m", aliases=("northing",), required=False),
    Column("latitude_deg", aliases=("lat",), required=False),
    Column("longitude_deg", aliases=("lon", "lng", "long"), required=False),
    Column("height_m", required=False),
    Column("tx_height_m", required=False),
    Column("rx_height_m", required=False),
    Column("facade_deg", required=False),
    Column("tx_attenuation_db", aliases=("attenuation", "attenuator"), required=False),
    Column("rx_tilt_deg", required=False),
    Column("heading_deg", required=False),
    Column("tx_antenna", required=False, kind="text"),
    Column("tx_tilt_deg", required=False),
    Column("arrival_elevation_deg", required=False),
    Column("edge_height_m", required=False),
    Column("edge_distance_m", required=False),
    Column("levelling_deg", aliases=("leveling",), required=False),
    Column("path", required=False, kind="text"),
    Column("polarisation", aliases=("polarization",), required=False, kind="text"),
)
# For columns of set words: which are known, those as a text, and others that are probably meant so.
_WORDS: dict[str, tuple[Callable[[str], object], str, tuple[str, ...]]] = {
    "path": (lambda word: word.lower() in ("los", "blocked"), "los or blocked", ("nlos",)),
    "polarisation": (polarisation_in, "VV, VH, HV or HH", ("v", "h", "co", "cross")),
}
_LIMITS = {
    "east_m": 1e8,
    "north_m": 1e8,
    "latitude_deg": 90,
    "longitude_deg": 180,
    "facade_deg": 360,
    "heading_deg": 360,
    "arrival_elevation_deg": 90,
}
_PLANNED = (
    *("facade_deg", "tx_attenuation_db", "rx_tilt_deg", "heading_deg", "arrival_elevation_deg"),
    *("edge_height_m", "edge_distance_m", "levelling_deg"),
)
_ROLES = {"": "stop", "receiver": "rx", "transmitter": "tx"}
_SUMS = ("total", "totals", "grand total", "sum", "average", "mean")
_NEAR_MISSES = {  # in a tag's name, and what to do if it is meant for the set-up
    r"atten|\bpad": "name it tx_attenuation_db",
    "tilt": "name it rx_tilt_deg or tx_tilt_deg",
    "antenna": "name it tx_antenna",
    "arrival|elev.*(deg|°)": "name it arrival_elevation_deg",
    r"\bedge[ _]?(h|d)": "name it edge_height_m or edge_distance_m",
    r"\bpol\b|polari[sz]ation.|.polari[sz]ation": "name it polarisation, with VV, VH, HV or HH",
    "corner": "give the corner a row of its own, with the role corner",
}
_OTHER_END = {"tx": "rx", "rx": "tx"}


def table_route(path: Path, options: Mapping[str, Any], **reading: Any) -> Route:
    """Return the route in a table or a map. `options` are fields that replace the file's."""
    rename = reading.get("rename") or {}
    if is_map(path):
        table = map_table(path, _COLUMNS, pick(TableOptions, reading))
    else:
        table = read_table(path, _COLUMNS, **reading)
    if len(table) > MAX_STOPS:
        raise InputError(f"{path} has over {MAX_STOPS} rows. Split it into several routes.")
    for name, limit in _LIMITS.items():
        if name in table:
            table.refuse(name, np.abs(table[name]) > limit, f"is not from {-limit:g} to {limit:g}")
    table = _words_or_tags(table, rename)
    table.notes.extend(_near_misses(table))
    roles = _roles(table)
    fixed_row = next((row for row, role in enumerate(roles) if role in _OTHER_END), None)
    places, origin_deg = _places(table, path, fixed_row)
    fields: dict[str, Any] = {"name": path.stem, "origin_deg": origin_deg, "notes": table.notes}
    if fixed_row is not None:
        fields["moves"] = _OTHER_END[roles[fixed_row]]
        if options.get("moves", fields["moves"]) != fields["moves"]:
            raise InputError(
                f"{table.where(fixed_row, 'role')}: this end stays put, so it cannot be the one "
                "that moves. Leave out --moves."
            )
    moves = options.get("moves") or fields.get("moves") or "tx"
    heights_m, fixed_m = _heights(table, roles, moves, options)
    fields[f"{_OTHER_END[moves]}_height_m"] = fixed_m
    fields |= _transmitter(table)
    stops = _stops(table, roles, places, heights_m)
    if stops:
        rows = [table.row(row) for row, role in enumerate(roles) if role == "stop"]
        once = {stop.site_name: n for n, stop in enumerate(stops)}.values()
        table.notes += likely_slips([stops[n] for n in once], [rows[n] for n in once])
    return Route(stops=stops, **{**fields, **options})


def _words_or_tags(table: Table, rename: Mapping[str, str | int]) -> Table:
    """Return the table with its `path` or `polarisation` as a tag, if that holds other words."""
    tags, notes = [], table.notes
    for name, (known, choices, like) in _WORDS.items():
        cells = _words(table, name)
        if not (unknown := np.array([bool(cell) and not known(cell) for cell in cells])).any():
            continue
        if any(names_column(given, name) for given in rename):
            table.refuse(name, unknown, f"is no {name}. Write {choices}, or leave it blank")
        tags.append(name)
        if any(cell.lower() in like or known(cell) for cell in cells):
            notes.append(
                f"Column {table.header(name)!r} holds {cells[unknown.argmax()]!r}, so it is only a "
                f"tag. To state each stop's {name}, write nothing but {choices}."
            )
    if tags:
        table = table.again([column for column in _COLUMNS if column.name not in tags], rename)
        table.notes = notes
    return table


def _near_misses(table: Table) -> list[str]:
    """Return notes on tags that look like part of the set-up, which would leave gains wrong."""
    return [
        f"Column {header!r} is only a tag, and changes no link. If it should, {remedy}."
        for header in table.tags
        for pattern, remedy in _NEAR_MISSES.items()
        if re.search(pattern, header, re.IGNORECASE)
    ]


def _roles(table: Table) -> list[str]:
    if "role" not in table:
        return ["stop"] * len(table)
    roles = np.array([_ROLES.get(cell.lower(), cell.lower()) for cell in table.text("role")])
    known = np.isin(roles, ("stop", "corner", "rx", "tx"))
    table.refuse("role", ~known, "is no role. Write rx, tx or corner, or leave it blank for a stop")
    fixed = np.isin(roles, ("rx", "tx"))
    second = fixed & (fixed.cumsum() > 1)
    table.refuse("role", second, "is a second fixed end. Leave the role of a stop blank")
    return list(roles.tolist())


def _places(table: Table, path: Path, fixed_row: int | None) -> tuple[list[Point], Point | None]:
    """Return each row's east and north of the fixed end, and that end's latitude and longitude."""
    local = "east_m" in table or "north_m" in table
    if not local and "latitude_deg" not in table and "longitude_deg" not in table:
        raise table.missing("east_m", "latitude_deg")
    names = ("east_m", "north_m") if local else ("latitude_deg", "longitude_deg")
    for name in names:
        if name not in table:
            raise table.missing(name)
        table.refuse(name, ~np.isfinite(table[name]), "is no position. Fill it in")
    points: list[Point] = list(zip(*(table[name].tolist() for name in names), strict=True))
    if local:
        east_m, north_m = (0.0, 0.0) if fixed_row is None else points[fixed_row]
        return [(round(e - east_m, 6), round(n - north_m, 6)) for e, n in points], None
    if fixed_row is None:
        raise InputError(
            f"{path} does not say where the receiver stands. Add a column 'role', and a row with "
            "its latitude and longitude and the role rx (or tx, if the receiver is what moves)."
        )
    from geographiclib.geodesic import Geodesic

    lines = [Geodesic.WGS84.Inverse(*points[fixed_row], *point) for point in points]
    return [walk((0, 0), line["azi1"], line["s12"]) for line in lines], points[fixed_row]


def _heights(
    table: Table, roles: list[str], moves: str, options: Mapping[str, Any]
) -> tuple[list[float | None], float | None]:
    """Return the height of the moving end in each row, and that of the fixed end."""
    own, other = f"{moves}_height_m", f"{_OTHER_END[moves]}_height_m"
    name = own if own in table else "height_m"
    is_stop = np.array(roles) == "stop"
    heights_m = _optional(table, name)
    if own not in options:
        if name not in table:
            advice = f"Give --{moves}-height-m H, or add that column."
            raise table.missing(name, advice=advice)
        blank = is_stop & np.isnan(table[name])
        table.refuse(name, blank, f"is no height. Fill it in, or give --{moves}-height-m")
    elif name in table:
        table.notes.append(f"--{moves}-height-m counts only for stops with no height in the table.")
    stated = [h for h, role in zip(heights_m, roles, strict=True) if role in _OTHER_END]
    fixed_m = next((h for h in [*stated, *_optional(table, other)] if h is not None), None)
    if other in table:
        differs = np.abs(table[other] - (fixed_m or 0.0)) > 0
        table.refuse(other, differs, "differs from the fixed end's height. Split the route")
    return heights_m, fixed_m


def _transmitter(table: Table) -> dict[str, Any]:
    """Return the transmit antenna and its tilt, which must be the same in every row."""
    antennas = [name or None for name in _words(table, "tx_antenna")]
    fields = {}
    for name, cells in (("tx_antenna", antennas), ("tx_tilt_deg", _optional(table, "tx_tilt_deg"))):
        fields[name] = first = next((cell for cell in cells if cell is not None), None)
        differs = np.array([cell not in (None, first) for cell in cells], bool)
        table.refuse(name, differs, "differs from the rows above. Split the route")
    return fields


def _stops(
    table: Table, roles: list[str], places: list[Point], heights_m: list[float | None]
) -> list[Stop]:
    planned = {name: _optional(table, name) for name in _PLANNED}
    planned["polarisation"] = list(map(polarisation_in, _words(table, "polarisation")))
    names = _names(table, roles)
    planned["site"] = _sites(table, roles, names, places, planned["polarisation"])
    planned["path"] = [word.lower() or None for word in _words(table, "path")]
    positions = zip(
        _optional(table, "latitude_deg"), _optional(table, "longitude_deg"), strict=True
    )
    planned["position_deg"] = [None if None in position else position for position in positions]
    tags = table.extra
    corner = places[roles.index("corner")] if "corner" in roles else None
    stops, past = [], False
    for row, role in enumerate(roles):
        if role == "corner":
            corner, past = places[row], True
        elif role == "stop":
            stops.append(
                Stop(
                    name=f"{site} {planned['polarisation'][row]}"
                    if (site := planned["site"][row])
                    else names[row],
                    east_m=places[row][0],
                    north_m=places[row][1],
                    height_m=heights_m[row],
                    corner=corner,
                    past_corner=past and places[row] != corner,
                    tags={name: cells[row] for name, cells in tags.items() if cells[row]},
                    **{name: values[row] for name, values in planned.items()},
                )
            )
    return stops


def _names(table: Table, roles: list[str]) -> list[str]:
    is_stop = np.array(roles) == "stop"
    if "stop" not in table:
        return [str(number) for number in is_stop.cumsum()]
    names = table.text("stop")
    table.refuse("stop", is_stop & np.array([not n for n in names]), "is no name. Name every stop")
    sums = is_stop & np.isin([name.lower().rstrip(":") for name in names], _SUMS)
    table.refuse("stop", sums, "looks like a spreadsheet's sum. Delete the row, or rename the stop")
    return names


def _sites(
    table: Table, roles: list[str], names: list[str], places: list[Point], polarisations: list[Any]
) -> list[str | None]:
    """Return the name in each row of a stop that has one row for each polarisation."""
    rows = defaultdict(list)
    for row in (row for row, role in enumerate(roles) if role == "stop"):
        rows[names[row]].append(row)
    sites: list[str | None] = [None] * len(roles)
    for name, own in ((name, own) for name, own in rows.items() if len(own) > 1):
        each_its_own = len({polarisations[row] for row in own} - {None}) == len(own)
        if not each_its_own or len({places[row] for row in own}) > 1:
            problem = "names more than one stop. Give each its own name"
            if "polarisation" in table or find_key("polarisation", table.tags):
                problem += ", or one place and its own polarisation: VV, VH, HV or HH in every row"
            table.refuse("stop", np.isin(np.arange(len(roles)), own), problem)
        for row in own:
            sites[row] = name
    return sites


def _words(table: Table, name: str) -> list[str]:
    return table.text(name) if name in table else [""] * len(table)


def _optional(table: Table, name: str) -> list[Any]:
    if name not in table:
        return [None] * len(table)
    return [None if np.isnan(value) else value for value in table[name].tolist()]
