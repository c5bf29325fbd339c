"""Sum up the errors at hidden values, and show them as a table."""

import html
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np


class Errors(NamedTuple):
    """For each hidden value that one method filled."""

    errors: np.ndarray  # the fill less the truth; for classes, whether they differ
    std: np.ndarray  # NaN if the method has none
    repeats: np.ndarray
    channels: np.ndarray  # numbers, which `Scores` turns into labels
    widths: np.ndarray  # zero if there is no grid
    weights: np.ndarray  # how many real gaps each stands for

    def chosen(self, flags: np.ndarray) -> "Errors":
        """Those that `flags` marks."""
        return Errors(*(array[flags] for array in self))


class Score(dict[str, float]):
    """How one method did. Its figures are attributes, and also the entries of this dictionary."""

    def __init__(self, errors: Errors, labels: list[Hashable]) -> None:
        self._errors, self._labels = errors, labels
        sizes = np.abs(errors.errors).astype(float)
        unit, weights = float(sizes.max()) or 1.0, errors.weights  # squares could overflow

        def average(values: np.ndarray, where: Any = slice(None)) -> Any:
            return np.average(values[where], weights=weights[where]).item()

        if errors.errors.dtype == bool:
            self["wrong"] = average(sizes)
        else:
            self["mae"] = unit * average(sizes / unit)
            self["rmse"] = unit * average((sizes / unit) ** 2) ** 0.5
            self["bias"] = unit * average(errors.errors / unit)
        self["count"] = len(sizes)
        means = [average(sizes / unit, errors.repeats == k) for k in np.unique(errors.repeats)]
        self["spread"] = unit * float(np.std(means, ddof=1)) if means[1:] else np.nan
        if errors.errors.dtype != bool:
            has_std = not np.isnan(errors.std).all()
            self["coverage"] = average(sizes <= 2 * errors.std) if has_std else np.nan

    def __getattr__(self, name: str) -> float:
        if name not in self:
            raise AttributeError(f"This score has no {name!r}, but has {', '.join(self)}.")
        return self[name]

    @property
    def by_channel(self) -> "Scores":
        """The score in each channel, column or variable."""
        parts = self._split(self._errors.channels)
        return Scores("channel", {self._labels[number]: score for number, score in parts})

    @property
    def by_width(self) -> "Scores":
        """The score in gaps of each width: 1, 2, up to 4, up to 8 missing cells, and so on."""
        return Scores("width", {width: s for width, s in self._split(self._errors.widths) if width})

    def _split(self, keys: np.ndarray) -> Iterator[tuple[int, "Score"]]:
        for key in np.unique(keys).tolist():
            yield key, Score(self._errors.chosen(keys == key), self._labels)


class Scores(dict[Any, Score]):
    """A `Score` for each row of a small table."""

    def __init__(self, heading: str, rows: dict[Any, Score]) -> None:
        super().__init__(rows)
        self._heading = heading

    def to_frame(self) -> Any:
        """The table as a DataFrame of pandas."""
        import pandas as pd  # which is optional

        return pd.DataFrame(list(self.values()), pd.Index(list(self), name=self._heading))

    def _list_cells(self) -> list[list[str]]:
        def show(figure: float) -> str:
            if isinstance(figure, int):
                return f"{figure:,}"
            return "-" if np.isnan(figure) else f"{figure:.3g}"

        rows = [[str(label), *map(show, score.values())] for label, score in self.items()]
        return [[self._heading, *next(iter(self.values()), ())], *rows]

    def __repr__(self) -> str:
        rows = self._list_cells()
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = ([label.ljust(first), *map(str.rjust, cells, widths)] for label, *cells in rows)
        return "\n".join("  ".join(line) for line in lines)

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        def as_row(cells: list[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(x)}</{tag}>" for x in cells) + "</tr>"

        head, *rows = self._list_cells()
        return f"<table>{as_row(head, 'th')}{''.join(as_row(row, 'td') for row in rows)}</table>"
