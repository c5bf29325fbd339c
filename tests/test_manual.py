"""The calls in the manual's tables do what their rows say, and its map matches the code."""

import csv
import re
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_allclose
from support.scenes import disc

import skinterp

ROOT = Path(__file__).parents[1]
Y, X = np.indices((60, 80))
RAMP = 40 + X + Y
MASK = disc(RAMP.shape, (30, 40), 3)
COLOUR = np.dstack([RAMP] * 3).astype(np.uint8)
CUBE = np.array([RAMP + 1.0 * depth for depth in range(6)])
GLOBE = np.sin(2 * np.pi * X / 80) + Y / 60
T = np.arange(200.0)
WAVE = np.sin(2 * np.pi * T / 20)
LOST = (T > 90) & (T < 100)
GAPPY = np.where(LOST, np.nan, WAVE)
LAND = np.isin(X, (38, 39))
SALT = np.where(X < 39, 11.0, 35)
PHOTO = COLOUR * ~MASK[..., np.newaxis]

# For the first variable of each call: its arguments, and the right result.
CASES = {
    "photo": ({"photo": PHOTO, "mask": MASK}, COLOUR / 255),
    "image": ({"image": PHOTO, "mask": MASK}, COLOUR / 255),
    "bgr": ({"bgr": PHOTO, "mask": MASK * np.uint8(255)}, COLOUR),
    "frame": ({"frame": np.where((Y == 9) & (X == 9), 4000, RAMP)}, RAMP),
    "dem": ({"dem": np.where(MASK, -9999, RAMP).astype(np.int16)}, RAMP),
    "band": ({"band": RAMP * ~MASK, "valid": ~MASK * np.uint8(255)}, RAMP),
    "data": ({"data": np.where(MASK, np.nan, RAMP)}, RAMP),
    "stack": ({"stack": np.where(MASK, np.nan, CUBE)}, CUBE),
    "volume": ({"volume": np.where(MASK, np.nan, CUBE)}, CUBE),
    "cover": ({"cover": 11 + 71 * (X > 39) * ~MASK, "clouds": MASK}, 11 + 71 * (X > 39)),
    "globe": ({"globe": np.where(X == 0, np.nan, GLOBE)}, GLOBE),
    "points": ({"points": (Y[~MASK], X[~MASK]), "values": RAMP[~MASK], "xi": (Y, X)}, RAMP),
    "depth": ({"depth": np.where(MASK, np.nan, RAMP), "photo": COLOUR}, RAMP),
    "sea": (
        {"sea": np.where(MASK | LAND, np.nan, SALT), "land": LAND},
        np.where(LAND, np.nan, SALT),
    ),
    "sound": ({"sound": (9000 * WAVE * ~LOST).astype(np.int16), "lost": LOST}, 9000 * WAVE),
    "damaged": ({"damaged": np.where(MASK, np.nan, RAMP)}, RAMP),
    "table": ({"table": pd.DataFrame({"a": GAPPY, "b": WAVE})}, np.c_[WAVE, WAVE]),
    "series": ({"series": pd.Series(GAPPY, pd.date_range("2020", periods=200))}, WAVE),
    "field": ({"field": xarray.DataArray([GAPPY], dims=("x", "time"))}, [WAVE]),
    "t": ({"t": T, "y": WAVE, "t_new": T[:-1] + 0.5}, np.sin(2 * np.pi * (T[:-1] + 0.5) / 20)),
    "y": ({"y": WAVE[::2], "n": 200}, WAVE),
}


def calls_in(page):
    return re.findall(r"(?m)^     - ``(.*)``$", (ROOT / "docs" / page).read_text())


@pytest.mark.parametrize("call", calls_in("getting-started.rst")[:-1] + calls_in("migrating.rst"))
def test_call(call):
    arguments, expected = CASES[next(word for word in re.findall(r"\w+", call) if word in CASES)]
    names = {name: getattr(skinterp, name) for name in skinterp.__all__}
    result = eval(call, {"np": np, **names, **arguments})
    if "return_std" in call:
        result, std = result
        assert (std > 0).sum() == MASK.sum()
    tolerance = 0.005 * (np.nanmax(expected) - np.nanmin(expected))
    if "cross_validate" in call:
        assert result["auto"].rmse < tolerance
    else:
        assert_allclose(result, expected, atol=tolerance)


def test_the_readme_s_headline_comes_from_the_tables():
    def read(name):
        with (ROOT / "docs" / "results" / f"{name}.csv").open() as file:
            return {next(iter(row.values())): row for row in csv.DictReader(file)}

    gains, speeds, rows = read("unseen-gain"), read("pictures"), []
    for kind in "random1", "random10", "random50", "scratches", "blocks", "hole":
        row = [f"{gains[image][kind]} dB" for image in ("mean", "worst")]
        rows.append([*row, speeds[kind]["median"], speeds[kind]["slowest"]])
    rough, small = read("rough"), read("small")
    for kind in "stamp", "cracks":
        cells = (
            rough[kind]["scikit-image"],
            rough[kind]["Telea"],
            rough[f"{kind}, grown"]["adaptive"],
        )
        row = [f"{cell.split()[0].strip('*')} dB" for cell in cells]
        rows.append([*row, small[kind]["one thread, median"], small[kind]["two threads, median"]])
    for row in rows:
        assert f"| {' | '.join(row)} |" in (ROOT / "README.md").read_text()


def test_the_map_of_the_code_matches_the_folders():
    text = (ROOT / "docs" / "contributing.rst").read_text().partition("   skinterp/\n")[2]
    named = set(re.findall(r"\w+(?:/|\.py)", text.partition("\n\n")[0]))
    package = Path(skinterp.__file__).parent
    files = list(package.rglob("*.py"))
    folders = {f"{file.parent.name}/" for file in files} - {"skinterp/"}
    assert named <= folders | {file.name for file in files}
    assert named >= folders
    assert named >= {file.name for file in package.glob("*.py")} - {"__main__.py"}


def test_the_first_example_is_the_script_that_makes_its_picture():
    script = (ROOT / "gallery" / "plot_00_first_fill.py").read_text().rpartition('"""\n\n')[2]
    assert "inpaint_nonuniform(" in script
    assert textwrap.indent(script, "   ") in (ROOT / "docs" / "getting-started.rst").read_text()
