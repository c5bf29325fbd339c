"""Read a nodata value from text."""

import re
import warnings
from typing import NamedTuple

TAG, INDEX, COLOUR = "tag", "index", "colour"


class Nodata(NamedTuple):
    """One argument of ``--nodata``."""

    number: float
    reading: str | None  # `TAG` for the file's own marks, or how to read it in a palette image


def parse_number(text: str) -> float:
    """An integer stays one, since 64-bit values do not all fit a float."""
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def parse_nodata(text: str) -> float | None:
    """A value as GDAL may have written it. Anything else is passed over, with a warning."""
    spelt = re.sub(r"1\.#(QNAN|SNAN|IND)\w*", "nan", text.strip().replace(",", "."))
    try:
        return parse_number(re.sub(r"1\.#INF\w*", "inf", spelt)) if spelt else None
    except ValueError:
        warnings.warn(f"the nodata value {text[:40]!r} is no number, and is ignored", stacklevel=1)
        return None
