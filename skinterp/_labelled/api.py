"""The entry point for labelled data: `fill_gaps`."""

from collections.abc import Hashable, Sequence
from typing import Any

from .._containers import is_instance
from .options import check_options


def fill_gaps(
    data: Any,
    dims: Hashable | Sequence[Hashable] | None = None,
    *,
    mask: Any = None,
    method: str = "auto",
    max_gap: Any = None,
    clip: bool | tuple[float | None, float | None] | None = None,
    periodic: Hashable | Sequence[Hashable] | None = None,
    return_std: bool = False,
    channel_dim: Hashable | None = None,
    guide: Any = None,
) -> Any:
    """Fill the missing values of an xarray or pandas object, and keep its labels.

    Parameters
    ----------
    data : DataArray, Dataset, Series or DataFrame
        It is never modified, and if it is backed by Dask, the result is lazy. Variables and columns
        pass through if they have nothing to fill, lack one of `dims`, or hold neither numbers nor
        times.
    dims : str or sequence of str, optional
        The dimensions to fill along. Any others hold independent series or images. By default a
        table is filled down its rows, and a variable along all its dimensions, except that one
        which is labelled with names holds channels. A table's dimensions are ``"index"`` and
        ``"columns"``, or the names of those. With a ``MultiIndex``, name the level to fill along;
        the others hold independent series.
    mask : DataArray, Dataset, Series, DataFrame or array_like, optional
        Nonzero marks a value to replace. It is matched to `data` by its labels, and repeated along
        the dimensions that it lacks. Where it is null or lacks a label, nothing is replaced. A
        plain array needs the shape of `data`, or of `dims`. Missing values outside the mask stay
        missing. Without a mask, all values are filled that are null or infinite, or equal the
        attribute ``_FillValue`` or ``missing_value``. Values outside ``valid_range`` are not
        used, and come back unchanged.
    method : str, optional
        As in `inpaint_nonuniform`. ``"categorical"`` also fills strings, booleans and categories.
    max_gap : number, str or duration, optional
        Leave wider gaps missing. Along one dimension this is the distance between the known values
        on either side, in the units of the coordinate, as in xarray's ``interpolate_na``. For dates
        it is a duration, such as ``"3D"``. Along several dimensions it counts missing cells, as in
        `inpaint_nonuniform`.
    clip : bool or (low, high), optional
        True holds the filled numbers within the range of the known ones of their series or image,
        and a pair within these bounds, either of which may be None. The default is that of
        `inpaint_nonuniform`: only the :ref:`bounds that the data show <bounds>`.
    periodic : str or sequence of str, optional
        Those of `dims` whose last value is followed by the first, such as longitude.
    return_std : bool, optional
        Also return how far each filled value may be off. It needs the default method.
    channel_dim : str, optional
        The dimension whose entries inform each other, such as sensors at one site: ``"columns"``
        for a DataFrame, a dimension of a DataArray, ``"variable"`` for the variables of a Dataset,
        or a level of a ``MultiIndex``. Along one dimension, an entry that starts late or ends early
        is filled as far as the others go. Along several, this is the ``channel_axis`` of
        `inpaint_nonuniform`. By default the entries are independent, or are filled along.
    guide : DataArray or array_like, optional
        As in `inpaint_nonuniform`, for xarray data along two or three dimensions. It has all of
        `dims`, with the same labels, and perhaps one more dimension that holds its channels.

    Returns
    -------
    filled : same type as `data`
        With the same names, coordinates, attributes, encoding and order. Floats keep their dtype.
        Integers that are filled become floats of the same value, unless they are classes or too
        large for that.
    std : same type as `data`
        With `return_std`: the standard deviation of each value's error, which is a duration for
        dates. It is zero where a value was known, and missing where it still is. What holds neither
        numbers nor times is passed through, to serve as labels.

    Raises
    ------
    ValueError
        If the labels leave open where the values lie.

    Warns
    -----
    UserWarning
        If labels are repeated, or a series or image has no known value.

    See Also
    --------
    inpaint_nonuniform : The same for plain arrays on a grid.
    resample : The values at new times.

    Notes
    -----
    Along one dimension the coordinate counts, in any order and at any spacing. Gaps at the two ends
    stay missing, unless the dimension is periodic. Missing time stamps are put on the straight line
    between their neighbours. Dimensions of length one do not count.

    Along several dimensions the cells are taken as evenly spaced, in the order of their
    coordinates, and gaps at the borders are filled too. Where a whole level is missing among uneven
    ones, its coordinate places it.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> from skinterp import fill_gaps
    >>> days = pd.to_datetime(["2024-03-01", "2024-03-02", "2024-03-05", "2024-03-06"])
    >>> level = pd.Series([1, np.nan, 5, 6], days)
    >>> fill_gaps(level).round(6).tolist()
    [1.0, 2.0, 5.0, 6.0]
    >>> fill_gaps(level, max_gap="3D").tolist()
    [1.0, nan, 5.0, 6.0]

    One column from another:

    >>> outside = np.random.default_rng(0).normal(10, 5, 200)
    >>> table = pd.DataFrame({"celsius": outside, "fahrenheit": 32 + 1.8 * outside})
    >>> table.loc[50:80, "celsius"] = np.nan
    >>> filled = fill_gaps(table, channel_dim="columns")
    >>> bool(np.abs(filled["celsius"] - outside).max() < 0.01)
    True

    Each map of a stack on its own:

    >>> field = xr.DataArray(np.ones((3, 20, 30)), dims=("time", "y", "x"), attrs={"units": "K"})
    >>> field[1, 5:9, 5:9] = np.nan
    >>> filled = field.pipe(fill_gaps, ("y", "x"))
    >>> int(filled.isnull().sum()), filled.units
    (0, 'K')
    """
    options = check_options(method, max_gap, clip, periodic, return_std, channel_dim, guide)
    # Both libraries are optional.
    if is_instance(data, "xarray", "DataArray", "Dataset"):
        from .fields import fill_xarray

        results = fill_xarray(data, dims, mask, options)
    elif is_instance(data, "pandas", "Series", "DataFrame"):
        from .tables import fill_pandas

        if guide is not None:
            raise TypeError(
                "A `guide` is for images and volumes. To let one column of a table inform another, "
                "pass `channel_dim='columns'`."
            )
        results = fill_pandas(data, dims, mask, options)
    else:
        kind = f"{type(data).__module__.partition('.')[0]}.{type(data).__name__}"
        raise TypeError(
            "`data` must be a DataArray or Dataset of xarray, or a Series or DataFrame of pandas, "
            f"not a {kind.removeprefix('builtins.')}. For a plain array, call `inpaint_nonuniform`."
        )
    return tuple(results) if return_std else results[0]
