"""With --cut: a calendar coloured by cluster, and the clusters' shares by weekday and by month."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes as Panel
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.clock import WEEKDAYS
from robustem_cli.reading.values.dates import MONTH_NAMES
from robustem_cli.results.drawing.canvas import COLOURS, GREY, colour
from robustem_cli.results.drawing.markup import Html, figure, folded, table, text
from robustem_cli.results.report.result import Calendar, Result

_MONTHS = tuple(name.title() for name in MONTH_NAMES)
# The weeks that a year can touch, and the days before each of its months.
_WEEKS = 54
_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
# More years of days than these would fill several screens, so the latest are drawn.
_MOST_YEARS = 30
# The colours come again after eight clusters, each time paler. Beyond three shades the rest are grey.
_SHADES = (1.0, 0.55, 0.25)
_NAMED = len(COLOURS) * len(_SHADES)
_NO_CURVE = to_rgba("#f4f4f4")
# In inches: a year of days side by side with another, alone, and a year of weeks.
_YEAR_HEIGHTS = {2: 0.62, 1: 1.15}
_WEEKS_HEIGHT = 0.2


class _Shares(NamedTuple):
    title: str
    names: Sequence[str]
    shares: Floats  # (names, K)


def calendar_section(result: Result) -> Iterator[Html]:
    if (calendar := result.calendar) is None or len(result.clusters) == 1:
        return
    period, years = calendar.period, np.unique(_years(calendar))
    sentences = [f"Each {period} has the colour of its cluster, and is blank if it has no curve."]
    if calendar.counts.sum(1).max() > 1:
        sentences.append(f"Of the several series, the cluster that most have on that {period} is shown.")
    if period == "day" and len(years) > _MOST_YEARS:
        sentences.append(f"Only the last {_MOST_YEARS} years are drawn.")
    yield text("h2", "The calendar")
    yield text("p", " ".join([*sentences, f"The file calendar.{result.summary.format} has every curve."]))
    yield figure(partial(_draw_calendar, calendar=calendar), f"A calendar with the cluster of each {period}")
    if not (kinds := list(_shares(calendar))):
        return
    by = " and by ".join(each.title.lower() for each in kinds)
    yield text(
        "p",
        f"These are the clusters' shares of the curves, by {by}."
        + (" A week counts in the month of its Monday." if period == "week" else ""),
    )
    yield figure(partial(_draw_shares, kinds=kinds), f"The shares of the clusters by {by}")
    for title, names, shares in kinds:
        rows = ([name, *(f"{share:.0%}" for share in row)] for name, row in zip(names, shares, strict=True))
        titles = [title, *(f"Cluster {each.number}" for each in result.clusters)]
        yield folded(f"Table of the shares by {title.lower()}", table(titles, rows))


def _years(calendar: Calendar) -> Integers:
    return calendar.starts.astype("datetime64[Y]").astype(np.intp) + 1970


def _weekdays(calendar: Calendar) -> Integers:
    return np.asarray((calendar.starts - np.datetime64("1970-01-05")).astype(np.intp) % 7)  # a Monday


def _shares(calendar: Calendar) -> Iterator[_Shares]:
    months = calendar.starts.astype("datetime64[M]").astype(np.intp) % 12
    kinds = [("Weekday", WEEKDAYS, _weekdays(calendar)), ("Month", _MONTHS, months)]
    for title, names, places in kinds[("day", "week", "year").index(calendar.period) :]:
        seen = np.unique(places)
        counts = (places == seen[:, None]) @ calendar.counts
        yield _Shares(title, [names[each] for each in seen], counts / counts.sum(1, keepdims=True))


def _inks(count: int) -> Floats:
    """(count, 4)."""
    inks = to_rgba_array([colour(k + 1) if k < _NAMED else GREY for k in range(count)])
    shades = np.array([_SHADES[k // len(COLOURS)] if k < _NAMED else 1 for k in range(count)])
    return np.asarray(1 - (1 - inks) * shades[:, None])


def _draw_calendar(figure: Figure, calendar: Calendar) -> None:
    years, count = _years(calendar), calendar.counts.shape[1]
    inks = _inks(count)[calendar.counts.argmax(1)]
    days = (calendar.starts - calendar.starts.astype("datetime64[Y]")).astype(np.intp)
    if calendar.period == "day":
        _draw_days(figure, years, days, _weekdays(calendar), inks)
    else:
        panel, first, span = figure.subplots(), int(years.min()), int(np.ptp(years)) + 1
        if calendar.period == "week":
            figure.set_figheight(1 + _WEEKS_HEIGHT * min(span, 2 * _MOST_YEARS))
            _draw_cells(panel, (span, _WEEKS - 1), years - first, days // 7, inks, top=first)
            _name_months(panel, 0)
            panel.yaxis.set_major_locator(
                ticker.MaxNLocator(min(span, _MOST_YEARS), integer=True, min_n_ticks=1)
            )
        else:
            figure.set_figheight(1.4)
            _draw_cells(panel, (1, span), 0 * years, years - first, inks, left=first)
            panel.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
            panel.set_yticks([])
    _add_legend(figure, count)


def _draw_days(figure: Figure, years: Integers, days: Integers, weekdays: Integers, inks: Floats) -> None:
    """A column for each week and a row for each weekday. `days` count from the first of January."""
    shown = np.unique(years)[-_MOST_YEARS:]
    columns = 1 + (len(shown) > 4)
    rows = -(-len(shown) // columns)
    figure.set_figheight(0.4 + rows * (_YEAR_HEIGHTS[columns] + 0.4))
    grid = figure.add_gridspec(rows, columns)
    for index, year in enumerate(shown):
        panel, own = figure.add_subplot(grid[divmod(index, columns)]), years == year
        offset = int(weekdays[own][0] - days[own][0]) % 7
        _draw_cells(panel, (7, _WEEKS), weekdays[own], (days[own] + offset) // 7, inks[own])
        _name_months(panel, offset)
        named = range(0, 7, columns)
        panel.set_yticks(named, [WEEKDAYS[each][:3] for each in named], fontsize=7)
        panel.set_title(str(year), pad=2)


def _draw_cells(
    panel: Panel,
    shape: tuple[int, int],
    rows: Integers,
    columns: Integers,
    inks: Floats,
    left: int = 0,
    top: int = 0,
) -> None:
    """One small image, as thousands of squares would make the page heavy."""
    cells = np.tile(_NO_CURVE, (*shape, 1))
    cells[rows, columns] = inks
    across, down = left - 0.5 + np.arange(shape[1] + 1), top - 0.5 + np.arange(shape[0] + 1)
    panel.imshow(
        cells, interpolation="none", aspect="auto", extent=(across[0], across[-1], down[-1], down[0])
    )
    panel.vlines(across, down[0], down[-1], "white", linewidth=0.6)
    panel.hlines(down, across[0], across[-1], "white", linewidth=0.6)
    panel.tick_params(length=0)
    panel.spines[:].set_visible(False)


def _name_months(panel: Panel, offset: int) -> None:
    """Each under its middle. `offset` is the weekday of the first of January."""
    panel.set_xticks((_MONTH_STARTS + 15 + offset) / 7 - 0.5, [name[:3] for name in _MONTHS], fontsize=7)


def _draw_shares(figure: Figure, kinds: Sequence[_Shares]) -> None:
    figure.set_figheight(2.8)
    widths, count = [len(each.names) + 1 for each in kinds], kinds[0].shares.shape[1]
    [panels] = figure.subplots(1, len(kinds), sharey=True, squeeze=False, width_ratios=widths)
    for panel, (title, names, shares) in zip(panels, kinds, strict=True):
        named = np.column_stack([shares[:, :_NAMED], shares[:, _NAMED:].sum(1)])
        for own, below, ink in zip(named.T, (named.cumsum(1) - named).T, _inks(count), strict=False):
            panel.bar([name[:3] for name in names], own, bottom=below, color=ink)
        panel.set(title=f"By {title.lower()}", ylim=(0, 1))
    panels[0].yaxis.set_major_formatter(ticker.PercentFormatter(1))
    panels[0].set_ylabel("share of the curves")
    _add_legend(figure, count)


def _add_legend(figure: Figure, count: int) -> None:
    names = [f"Cluster {k + 1}" if k < _NAMED else "the others" for k in range(min(count, _NAMED + 1))]
    entries = [Patch(facecolor=ink, label=name) for ink, name in zip(_inks(count), names, strict=False)]
    figure.legend(handles=entries, loc="outside upper left", ncols=len(COLOURS), fontsize=8, handlelength=1.2)
