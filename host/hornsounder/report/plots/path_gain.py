"""Path gain against distance, with fits and references."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hornsounder.core.fitting import Fit, GroupFit
from hornsounder.core.fitting.comparison import default_model, fit_part
from hornsounder.core.fitting.solver import check_columns
from hornsounder.core.link_table import LinkTable
from hornsounder.core.models import Law, as_law, get_model
from hornsounder.core.models.tr38901 import FREQ_RANGE_GHZ
from hornsounder.core.polarisation import kept_apart
from hornsounder.core.units import Floats
from hornsounder.core.wording import counted
from hornsounder.errors import DataError
from hornsounder.report.plots import style
from hornsounder.report.plots.quantities import (
    Groups,
    axis_label,
    draw_points,
    groups_of,
    name_limits,
)
from hornsounder.results.sources import Source, read_links

Curve = Fit | Law | str
Curves = Curve | Sequence[Curve | GroupFit]
References = Sequence[Curve] | Mapping[str, Curve]
REFERENCES = ("friis", "3gpp-umi-los", "3gpp-umi-nlos")
SIGNS = {"path_gain_db": 1, "path_loss_db": -1}
_NAMES = {
    "friis": "Free space",
    "3gpp-umi-los": "3GPP UMi LOS",
    "3gpp-umi-nlos": "3GPP UMi NLOS",
    "3gpp-uma-los": "3GPP UMa LOS",
    "3gpp-uma-nlos": "3GPP UMa NLOS",
}
_SYMBOLS = {"exponent": "n", "slope": "n", "intercept_db": "b", "corner_loss_db": "Δ"}
_REFERENCE_DASHES = ((0, (6, 3)), (0, (1, 1.5)), (0, (5, 2, 1, 2)), (0, (2, 2)))
_MOST_CORNERS = 4
_MOST_DESCRIBED = 4  # groups whose fits are spelt out in the legend


def plot_path_gain(
    source: Source,
    fits: Curves | None = None,
    *,
    by: str | None = None,
    params: Mapping[str, float] | None = None,
    references: References = REFERENCES,
    ax: Axes | None = None,
) -> Figure:
    """Draw path gain (dB) against distance (m), with fitted and reference curves.

    Args:
        source: Anything that `read_links` takes: campaigns, tables, links or a DataFrame.
        fits: Results of `fit`, or names of models to fit to each group. The default is the
            model that suits the links, and `[]` draws none.
        by: The tag to group by. A group that supports no fit is marked so in the legend.
            Unless it is "", polarisations are groups too.
        params: Values at which to hold parameters of the named models.
        references: Presets or laws to draw in grey, or a mapping from their labels to them.
        ax: Axes to draw on. Without them, a new figure 7 inches wide is made.

    Raises:
        DataError: No link has a path gain.

    Example:
        >>> plot_path_gain("street", "close-in", by="route").savefig("gain.pdf")
    """
    links, by = kept_apart(read_links(source), by)
    with style.styled(ax):
        panel = style.one_panel(ax, style.shape(len(links.group_by(by)) if by else 1))
        draw_path_gain(panel, links, fits, by=by, params=params or {}, references=references)
        style.legend(panel, own=ax is None)
    return style.figure_of(panel)


def draw_path_gain(
    ax: Axes,
    links: LinkTable,
    fits: Curves | None,
    *,
    by: str | None,
    params: Mapping[str, float],
    references: References,
    y: str = "path_gain_db",
) -> None:
    """Draw what `plot_path_gain` describes, without its legend. `y` is one of SIGNS."""
    links = links.take(np.isfinite(links.path_gain_db))
    if not len(links):
        raise DataError("There are no links with a path gain to plot.")
    groups, pen = groups_of(links, by), _Pen(ax, y)
    crowd = max(len(links), 2000 * style.many(len(groups)))  # or the points would hide the fits
    wanted = None if fits is None else as_curves(fits)
    for model in wanted or ():
        if isinstance(model, str):
            check_columns(get_model(model), links)
    for index, (name, part) in enumerate(groups.items()):
        models = [default_model(part)] if wanted is None else wanted
        found = _fitted(part, [model for model in models if isinstance(model, str)], params)
        text = style.group_label(name, index, len(groups))
        prefix, brief = f"{text}: " if by else "", len(groups) > _MOST_DESCRIBED
        lacking = " (no fit)" * (not found and any(isinstance(model, str) for model in models))
        look: style.Look = {"color": style.colour(index) if by else "black", "zorder": 4}
        for offset, (where, some) in enumerate(_sides(part, split=not by).items()):
            draw_points(ax, some, "distance_m", y, where or name, index + offset, crowd)
            lead = f"{where}: " if where else prefix
            ax.plot(
                [],
                [],
                marker=style.marker(index + offset),
                color=style.colour(index + offset),
                linestyle=style.dashes(index) if brief and found else "none",
                label=(text if brief else lead + counted(len(some), "link")) + lacking,
            )
        for count, one in enumerate(found):
            pen.fitted(one, groups, index, count, **look)
    for count, given in enumerate(curve for curve in wanted or () if not isinstance(curve, str)):
        own = _group_of(given, groups) if by else None
        look = {"color": style.colour(-1 - count if own is None else own), "zorder": 4}
        if own is None:
            law = as_law(given)
            pen.curve(law, links, law.model, _describe(given), own_range=True, **look)
        else:
            pen.fitted(given, groups, own, 0, **look)
    _references(pen, links, references)
    name_limits(ax, links, "distance_m", y)
    _frame(ax, links, y)


def as_curves(given: Curves) -> list[Curve]:
    """Return one curve or several as a list. Of a table of fits, those that failed are left out."""
    several = [given] if isinstance(given, Fit | Law | str) else given
    failed = [entry for entry in several if isinstance(entry, GroupFit) and entry.error]
    return [c.fit if isinstance(c, GroupFit) else c for c in several if c not in failed]


def _group_of(given: Fit | Law, groups: Groups) -> int | None:
    """Return the index of the group that a fit was made to, if it is one of them."""
    fitted = given.table if isinstance(given, Fit) else None
    for index, part in enumerate(groups.values() if fitted else ()):
        if fitted and np.array_equal(part.path_gain_db, fitted.path_gain_db):
            return index
    return None


def _sides(links: LinkTable, *, split: bool) -> dict[str, LinkTable]:
    after = links.after_corner
    if not (split and after.any()):
        return {"": links}
    sides = {"Before the corner": links.take(~after), "After the corner": links.take(after)}
    return {name: side for name, side in sides.items() if len(side)}


def _fitted(links: LinkTable, models: Sequence[str], params: Mapping[str, float]) -> list[Fit]:
    fits = []
    for name in models:
        with contextlib.suppress(DataError):  # too few links: the points are still worth seeing
            fits.append(fit_part(links, name, params, independent=True))
    return fits


def _describe(curve: Fit | Law) -> str:
    law = as_law(curve)
    shown = [name for name in get_model(law.model).fitted_names if name in _SYMBOLS]
    values = [
        f"{_SYMBOLS[n]} {law.values[n]:{'z.1f' if n.endswith('_db') else 'z.2f'}}"
        + " dB" * n.endswith("_db")
        for n in shown
    ]
    name, spread_db = ("RMS", curve.rms_db) if isinstance(curve, Fit) else ("σ", law.sigma_db)
    values += [f"{name} {spread_db:.1f} dB"] if spread_db else []
    return ", ".join([law.model, *(value.replace("-", "−") for value in values)])


@dataclass(frozen=True)
class _Pen:
    """Draws laws as path gain or as path loss."""

    ax: Axes
    y: str

    def fitted(self, curve: Fit | Law, groups: Groups, index: int, count: int, **look: Any) -> None:
        """Draw a group's law. `count` says how many others of its laws were drawn before."""
        (name, links), law = list(groups.items())[index], as_law(curve)
        dashes = style.DASHES[count % len(style.DASHES)] if count else style.dashes(index)
        prefix = "" if list(groups) == [style.ALL] else f"{style.label(name)}: "
        text = prefix + _describe(curve) if len(groups) <= _MOST_DESCRIBED else None
        line = self.curve(law, links, f"{name}: {law.model}", text, linestyle=dashes, **look)
        style.number_line(self.ax, *line, index, len(groups))

    def curve(
        self,
        law: Law,
        links: LinkTable,
        series: str,
        text: str | None,
        own_range: bool = False,
        **look: Any,
    ) -> tuple[Floats, Floats]:
        """Draw a line for the street and one for each side street, and return the first.

        The lines are for the links' usual heights and frequency.
        """
        near_m, far_m = links.distance_m.min(), links.distance_m.max()
        if own_range and law.distance_range_m:
            near_m, far_m = law.distance_range_m
        if near_m == far_m:
            near_m, far_m = near_m / 1.05, far_m * 1.05
        corners_m = corners_of(links) if get_model(law.model).knows_corners else []
        street_m = max([*corners_m, *links.distance_m[~links.after_corner]]) if corners_m else far_m
        paths = [(np.geomspace(min(near_m, street_m), street_m, 100), np.nan)]
        for corner_m in corners_m:
            turned = links.after_corner & (np.abs(links.corner_distance_m - corner_m) <= 1)
            beyond_m = np.geomspace(1, max(2.0, links.beyond_m[turned].max()), 100)
            paths.append((corner_m + np.r_[0, beyond_m], corner_m))
        geometry, lines = usual_geometry(links), list[tuple[Floats, Floats]]()
        if text and (links.spans_bands or np.ptp(links.freq_ghz.round(1))):
            text += f" ({geometry['freq_ghz']:g} GHz)"
        for distance_m, corner_m in paths:
            sites = LinkTable(distance_m, corner_distance_m=corner_m, **geometry)
            level_db = SIGNS[self.y] * law.gain_db(sites)
            self.ax.plot(distance_m, level_db, label=None if lines else text, **look)
            where = f", round the corner at {corner_m:.0f} m" if lines else ""
            style.keep_data(self.ax, series + where, distance_m=distance_m, **{self.y: level_db})
            lines.append((distance_m, level_db))
        return lines[0]


def _references(pen: _Pen, links: LinkTable, references: References) -> None:
    names = list(references) if isinstance(references, Mapping) else [None] * len(references)
    curves = references.values() if isinstance(references, Mapping) else references
    for count, (name, curve) in enumerate(zip(names, curves, strict=True)):
        law = as_law(curve)
        if name is None:
            name = _NAMES.get(curve, curve) if isinstance(curve, str) else _describe(curve)
        dashes = _REFERENCE_DASHES[count % len(_REFERENCE_DASHES)]
        look: style.Look = {"color": style.GREY, "linestyle": dashes, "linewidth": 0.9, "zorder": 3}
        # A standard curve runs straight on, so that it shows what the corner costs.
        straight = get_model(law.model).scope != "corner" and not law.past_corner
        along = links.replace(corner_distance_m=None) if straight else links
        if law.model.startswith("3gpp"):  # at heights far from its own, it is no reference
            along = along.replace(tx_height_m=None, rx_height_m=None)
            outside = (
                not FREQ_RANGE_GHZ[0] <= usual_geometry(links)["freq_ghz"] <= FREQ_RANGE_GHZ[1]
            )
            name += ", extrapolated" * outside
        pen.curve(law, along, name, name, **look)


def usual_geometry(links: LinkTable) -> dict[str, Any]:
    """Return the median frequency, heights and covariate; None for what most links lack."""
    found = {}
    for name in ("freq_ghz", "tx_height_m", "rx_height_m", "covariate"):
        known = np.sort(getattr(links, name)[np.isfinite(getattr(links, name))])
        found[name] = float(known[(len(known) - 1) // 2]) if 2 * len(known) > len(links) else None
    return found


def corners_of(links: LinkTable) -> list[float]:
    """Return the distances to the corners that the most links turn."""
    turned_m = links.corner_distance_m[links.after_corner]
    _, first, counts = np.unique(turned_m.round(), return_index=True, return_counts=True)
    return sorted(turned_m[first[np.argsort(-counts, kind="stable")[:_MOST_CORNERS]]].tolist())


def _frame(ax: Axes, links: LinkTable, y: str) -> None:
    style.log_distance_axis(ax, links.distance_m.min(), links.distance_m.max())
    corners_m = corners_of(links)
    if len(corners_m) == 1:
        style.mark_corner(ax, corners_m[0])
    ax.set_xlabel("Distance along the streets (m)" if corners_m else "Distance (m)")
    ax.set_ylabel(axis_label(y))
