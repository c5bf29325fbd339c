"""The entry point: `cross_validate`."""

from __future__ import annotations

import html
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import check_count
from .._containers import is_instance
from . import grids, rivals
from .arrays import ArrayGrid

# By hand: with fewer hidden values than this in all, chance would decide.
_FEWEST_HIDDEN = 10


def cross_validate(
    data: Any,
    mask: Any = None,
    *,
    methods: Sequence[str] | Mapping[str, str | Callable] | None = None,
    points: Any = None,
    repeats: int = 3,
    rng: Any = 0,
    **options: Any,
) -> Scores:
    """Foresee how far a fill of these data will be off, and compare methods.

    Known values are hidden under shifted copies of the gaps that a fill would close. Each method
    then fills the data from start to end, without them, and its fill is compared with what was
    hidden.

    Parameters
    ----------
    data : array_like, DataArray, Dataset, Series or DataFrame
        The damaged data, as for `inpaint_nonuniform` or `fill_gaps`; or the values at `points`.
        Of large or lazy data, each repeat reads a window of about a million values.
    mask : array_like, optional
        The gaps, as in those functions. If nothing is missing, it gives the shapes to hide. The
        values under it are never read.
    methods : sequence of str, or mapping, optional
        Names of methods, or a mapping from labels to such names or to functions. The baselines
        ``"linear"``, along one axis or at `points`, and ``"nearest"`` count as names. A function
        that can take one argument gets the data with NaN in its gaps. Any other gets
        ``(data, mask)``, and `channel_axis` if that is given; with `points` it gets
        ``(points, values, new_points)``. By default ``"auto"``, or the option `method`, is compared
        with a baseline that suits the data.
    points : array_like, optional
        The positions of scattered samples, as for `griddata`.
    repeats : int, optional
        How often the gaps are shifted.
    rng : int or numpy.random.Generator, optional
        The seed of those shifts.
    **options
        Passed on to `inpaint_nonuniform`, `fill_gaps` or `griddata`, such as `channel_axis`.

    Returns
    -------
    scores : dict
        The score of each method, the best first. It prints as a table, and ``to_frame()`` makes a
        DataFrame of it. A score has these attributes, over the values that all methods filled:

        ``mae``, ``rmse``, ``bias``
            The mean absolute error, the root mean square error, and the mean of the fill less the
            truth, in the units that the fill returns.
        ``wrong``
            For classes, in place of those: the share that is wrong.
        ``count``, ``spread``
            The number of values, and the standard deviation of ``mae`` or ``wrong`` by repeat.
        ``coverage``
            The share of the errors within two ``std``, or NaN if the method has none.
        ``by_channel``, ``by_width``
            Such scores for each channel, column or variable; and for gaps of up to 1, 2, 4, 8 and
            more missing cells in width.

    Raises
    ------
    ValueError
        If nothing is missing and there is no `mask`, or too few values are known for a fair trial.

    Notes
    -----
    It cannot foresee the error in gaps that are unlike the known data, such as clipped peaks.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data, restoration
    >>> from skinterp import cross_validate
    >>> image = data.camera()[100:228, 200:328]
    >>> mask = np.random.default_rng(0).random(image.shape) < 0.1
    >>> methods = {"ours": "auto", "theirs": restoration.inpaint_biharmonic}
    >>> scores = cross_validate(image * ~mask, mask, methods=methods)
    >>> list(scores), round(scores["ours"].mae, 2)
    (['ours', 'theirs'], 0.01)
    """
    repeats, rng = check_count(repeats, "repeats", 1), np.random.default_rng(rng)
    own = options.pop("method", "auto")
    named = _name_methods(methods)
    holds_classes = "categorical" in (own, *named.values())
    baseline, source = rivals.LINEAR, _open(data, mask, points, holds_classes, options)
    if points is None:
        tasks = grids.list_tasks(source, "categorical" if holds_classes else own, repeats, rng)
        baseline = rivals.LINEAR if len(source.spatial) == 1 else "biharmonic"
    else:
        tasks = source.list_tasks(repeats, rng)
    named = named or _name_methods([own, rivals.NEAREST if holds_classes else baseline])
    with warnings.catch_warnings():  # what hiding leaves empty is no fault of the data
        warnings.filterwarnings("ignore", "Nothing is filled|.* have no known pixel")
        errors = _run(tasks, named, holds_classes)
    scores = {name: Score(errors[name], source.labels) for name in named}
    ranked = sorted(scores, key=lambda name: scores[name]["wrong" if holds_classes else "mae"])
    return Scores("method", {name: scores[name] for name in ranked})


def _name_methods(methods: Any) -> dict[str, Any]:
    if methods is None or isinstance(methods, Mapping):
        return dict(methods or {})
    listed = [methods] if isinstance(methods, str) or callable(methods) else methods
    named: dict[str, Any] = {}
    for number, method in enumerate(listed, 1):
        name = getattr(method, "__name__", str(method))
        if named.get(name, method) != method:  # as with two lambdas
            name = f"{name} {number}"
        named[name] = method
    return named


def _open(data: Any, mask: Any, points: Any, holds_classes: bool, options: dict[str, Any]) -> Any:
    """As `GriddedData` or `ScatteredData`. Both libraries of labelled data are optional."""
    if points is not None:
        from .points import ScatteredData

        if mask is not None:
            raise ValueError("Scattered samples take no `mask`. Leave the bad ones out instead.")
        return ScatteredData(data, points, options)
    is_field = is_instance(data, "xarray", "DataArray", "Dataset")
    is_labelled = is_field or is_instance(data, "pandas", "Series", "DataFrame")
    if not is_labelled or {"axes", "channel_axis"} & set(options):
        return ArrayGrid(data, mask, holds_classes, options)
    from .labelled import FieldGrid, TableGrid

    return (FieldGrid if is_field else TableGrid)(data, mask, holds_classes, options)


def _run(
    tasks: Iterable[list[grids.HiddenValues]], methods: dict[str, Any], holds_classes: bool
) -> dict[str, HiddenErrors]:
    """The errors of each method, at the hidden values that all of them filled."""
    parts: dict[str, list[HiddenErrors]] = {name: [] for name in methods}
    for repeat, task in ((k, task) for k, folds in enumerate(tasks) for task in folds):
        fills = {name: task.fill(method) for name, method in methods.items()}
        is_filled = np.logical_and.reduce([values == values for values, _ in fills.values()])
        for name, (values, std) in fills.items():
            errors = values != task.truth if holds_classes else values - task.truth
            std = np.full(len(errors), np.nan) if std is None else std
            repeats, weights = np.full(len(errors), repeat), np.full(len(errors), task.weight)
            own = HiddenErrors(errors, std, repeats, task.channels, task.widths, weights)
            parts[name].append(own.chosen(is_filled))
    if (count := sum(len(own.errors) for own in next(iter(parts.values())))) < _FEWEST_HIDDEN:
        raise ValueError(
            f"Only {count} known values could be hidden and filled by every method, which is too "
            "few for a fair trial. Pass more data or more `repeats`, or a wider `max_gap`."
        )
    return {
        name: HiddenErrors(*map(np.concatenate, zip(*own, strict=True)))
        for name, own in parts.items()
    }


# --------------------------------------------------------------------------------------------------
# Sum up the errors at hidden values, and show them as a table.


class HiddenErrors(NamedTuple):
    """For each hidden value that one method filled."""

    errors: np.ndarray  # the fill less the truth; for classes, whether they differ
    std: np.ndarray  # NaN if the method has none
    repeats: np.ndarray
    channels: np.ndarray  # numbers, which `Scores` turns into labels
    widths: np.ndarray  # zero if there is no grid
    weights: np.ndarray  # how many real gaps each stands for

    def chosen(self, flags: np.ndarray) -> HiddenErrors:
        """Those that `flags` marks."""
        return HiddenErrors(*(array[flags] for array in self))


class Score(dict[str, float]):
    """How one method did. Its figures are attributes, and also the entries of this dictionary."""

    def __init__(self, errors: HiddenErrors, labels: list[Hashable]) -> None:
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
    def by_channel(self) -> Scores:
        """The score in each channel, column or variable."""
        parts = self._split(self._errors.channels)
        return Scores("channel", {self._labels[number]: score for number, score in parts})

    @property
    def by_width(self) -> Scores:
        """The score in gaps of each width: 1, 2, up to 4, up to 8 missing cells, and so on."""
        return Scores("width", {width: s for width, s in self._split(self._errors.widths) if width})

    def _split(self, keys: np.ndarray) -> Iterator[tuple[int, Score]]:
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
