"""A figure for any screen: restacked for a phone, with its background marked for a dark theme."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec

# Figure widths in inches, by panels across. A phone shows them at about 90 and 75 pixels an inch.
_WIDTHS = {1: 3.9, 2: 4.7}
_MOST_IN_A_COLUMN = 3  # panels. More go two abreast.
_TALLEST_PLOT = 2.5
_BESIDE_A_MAP = 0.37  # the share of a panel's width that a map's labels and colour bar take
_AROUND_A_MAP = 0.75  # inches, above and below a map together
_LEGEND_LETTERS = 44  # letters that fit in a legend's row, counting a few for each symbol
_SYMBOL_LETTERS = 7
_LEGEND_ROW = 0.22
_NEARLY_WHITE = 0.9


def _panel_grid(figure: Figure) -> np.ndarray | None:
    """The panels by row and column, unless they are not a plain grid."""
    specs = [ax.get_subplotspec() for ax in figure.axes]
    if not specs or None in specs:
        return None
    shape = specs[0].get_geometry()[:2]  # type: ignore[union-attr]
    return np.array(figure.axes, object).reshape(shape) if np.prod(shape) == len(specs) else None


def _label_each(panels: np.ndarray) -> None:
    """Give labels to each panel that did without for its neighbour's, as restacking parts them."""
    for (row, column), ax in np.ndenumerate(panels):
        ax.tick_params(labelleft=True, labelbottom=True)
        ax.set_ylabel(ax.get_ylabel() or panels[row, 0].get_ylabel())
        ax.set_xlabel(ax.get_xlabel() or panels[-1, column].get_xlabel())


def _share_map_labels(stacked: np.ndarray) -> None:
    """Two maps abreast are small, so the second does without the labels that the first has."""
    for first, second in stacked:
        are_maps = "auto" not in (first.get_aspect(), second.get_aspect())
        if are_maps and first.get_ylim() == second.get_ylim():
            second.set_ylabel("")
            second.tick_params(labelleft=False)


def _height(ax: Axes, width: float, drawn_height: float) -> float:
    if ax.get_aspect() == "auto":
        return min(drawn_height, _TALLEST_PLOT)
    box = ax.get_window_extent()
    return min(box.height / box.width, 1.5) * width * (1 - _BESIDE_A_MAP) + _AROUND_A_MAP


def _narrow_legends(figure: Figure) -> float:
    """Rewrap the legends for a phone, and return the height that they then take, in inches."""
    rows = 0
    for legend in list(figure.legends):
        labels = [text.get_text() for text in legend.get_texts()]
        columns = max(_LEGEND_LETTERS // (max(map(len, labels)) + _SYMBOL_LETTERS), 1)
        legend.remove()
        handles = [handle for handle in legend.legend_handles if handle]
        figure.legend(handles, labels, loc="outside lower center", ncols=columns)
        rows += -(-len(labels) // columns)
    return rows * _LEGEND_ROW


def restack(figure: Figure) -> bool:
    """Rearrange an already drawn figure for a phone. Return whether that was possible."""
    panels = _panel_grid(figure)
    if panels is None or figure.get_figwidth() <= _WIDTHS[2]:
        return False
    drawn_height = figure.get_figheight() / len(panels)
    if panels.shape[1] == 1 or panels.size <= _MOST_IN_A_COLUMN:
        stacked = panels.reshape(-1, 1)
    elif len(panels) == 2 < panels.shape[1]:  # what was one above the other stays together
        stacked = panels.T
    else:
        stacked = panels.reshape(-1, 1 if panels.size % 2 else 2)
    if stacked.shape != panels.shape:
        _label_each(panels)
    if stacked.shape[1] == 2:
        _share_map_labels(stacked)
    width = _WIDTHS[stacked.shape[1]]
    heights = [max(_height(ax, width / len(row), drawn_height) for ax in row) for row in stacked]
    grid = GridSpec(*stacked.shape, figure, height_ratios=heights)
    for place, ax in np.ndenumerate(stacked):
        ax.set_subplotspec(grid[place])
    figure.set_size_inches(width, sum(heights) + _narrow_legends(figure))
    figure.set_layout_engine("constrained", h_pad=0.08, w_pad=0.03, wspace=0)
    return True


def _keeps_its_colours(drawn: ScalarMappable) -> bool:
    """Whether a dark theme must not invert `drawn`: it has a colour scale with no white in it."""
    if drawn.get_array() is None:
        return False
    return drawn.get_cmap()(np.linspace(0, 1, 33))[:, :3].min(axis=1).max() < _NEARLY_WHITE


def outline(ax: Any) -> np.ndarray:
    """The closed edge of a map, in pixels: that of its clip path if it has one, as a disk does."""
    if ax.images and (clip := ax.images[0].get_clip_path()):
        return np.asarray(clip.get_fully_transformed_path().to_polygons()[0])
    return ax.get_window_extent().corners()[[1, 3, 2, 0, 1]]


def ground(figure: Figure) -> str:
    """A CSS polygon of what a dark theme may invert: all but the maps and their colour bars."""
    corners = ["0 0,100% 0,100% 100%,0 100%,0 0"]
    for ax in figure.axes:
        coloured = [each for each in ax.collections if isinstance(each, PathCollection | QuadMesh)]
        if any(map(_keeps_its_colours, [*ax.images, *coloured])):
            for part in [ax, *ax.child_axes]:
                hole = figure.transFigure.inverted().transform(outline(part))
                corners += [*(f"{across:.2%} {1 - up:.2%}" for across, up in hole), "0 0"]
    return f"polygon(evenodd,{','.join(corners)})"
