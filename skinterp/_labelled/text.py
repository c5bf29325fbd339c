"""Labels that are text, as those of a CSV file are, but plainly stand for numbers or dates."""

import contextlib
import warnings
from collections.abc import Hashable

import pandas as pd
from pandas.tseries.api import guess_datetime_format

from .._warn import warn

_LIKE_A_NUMBER_OR_DATE = r"[-+]?\d+([-/.:,]\w.*)?"


def convert_text(name: Hashable, labels: pd.Index) -> pd.Index | None:
    """The `labels` as numbers or dates, or None if they are words or ambiguous."""
    text = labels.astype(str).str.strip()
    with contextlib.suppress(ValueError):
        return pd.to_numeric(text.astype(object))
    readings = []
    for spelling in _guess_spellings(text[0]):
        with contextlib.suppress(ValueError):
            readings.append(pd.to_datetime(text, format=spelling, utc=True))
    if readings and readings[0].equals(readings[-1]):
        return readings[0]
    if readings or text.str.fullmatch(_LIKE_A_NUMBER_OR_DATE).mean() > 0.5:
        doubt = (
            "may have the day or the month first"
            if readings
            else "not all plainly numbers or dates"
        )
        warn(
            f"The labels of {name!r}, such as {text[0]!r}, are text and {doubt}, so they count as "
            "evenly spaced. Convert them with `pandas.to_datetime` and a `format`, or with "
            "`pandas.to_numeric`."
        )
    return None


def _guess_spellings(label: str) -> list[str]:
    """The formats of dates that a `label` may have. Nobody writes the year and then the day."""
    with warnings.catch_warnings(action="ignore"):  # that the day does, or does not, come first
        guesses = [guess_datetime_format(label, dayfirst=first) for first in (False, True)]
    spellings = [guess for guess in guesses if guess and "%Y" in guess]
    return spellings[:1] if spellings and spellings[0].startswith("%Y") else spellings
