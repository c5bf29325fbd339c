"""`cross_validate` foresees the true error from the damaged data alone."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import interpolate
from skimage.restoration import inpaint_biharmonic
from support.damage import refill, wipe
from support.records import dropouts, outages, stations
from support.scenes import make_mask, photograph, smooth_field

from skinterp import cross_validate, fill_gaps, griddata

IMAGE = photograph("gravel", 160)
MASK = make_mask("scratches", IMAGE.shape)
TRUTH = pd.DataFrame(
    stations(2000) * [1, 1, 100], pd.date_range("2024", periods=2000, freq="h"), list("abc")
)
TABLE = TRUTH.mask(outages(TRUTH.shape, 12)).rename_axis(index="time", columns="site")


@pytest.mark.parametrize("kind", ["random10", "random50", "scratches", "blocks"])
def test_it_foresees_the_error_in_the_real_gaps(kind):
    mask = make_mask(kind, IMAGE.shape)
    scores, errors = cross_validate(wipe(IMAGE, mask)), (refill(IMAGE, mask) - IMAGE)[mask]
    assert list(scores) == ["auto", "biharmonic"]
    assert scores["auto"].mae == pytest.approx(abs(errors).mean(), rel=0.25)
    assert scores["auto"].rmse == pytest.approx(errors.std(), rel=0.25)
    assert 0 < scores["auto"].spread < scores["auto"].mae / 3
    assert 0.85 < scores["auto"].coverage < 1
    assert np.isnan(scores["biharmonic"].coverage)


def test_nothing_leaks_and_the_figures_are_exact():
    def cheat(image, mask):
        assert not image[mask].any()
        return np.where(mask, IMAGE + 0.5, image)

    noise = np.random.default_rng(0).normal(size=IMAGE.shape)
    assert cross_validate(noise, MASK)["auto"].rmse > 0.9
    score = cross_validate(IMAGE, MASK, methods={"cheat": cheat})["cheat"]
    assert [score.mae, score.rmse, score.bias] == pytest.approx([0.5] * 3)


def test_it_is_repeatable_and_never_reads_under_the_mask():
    scores = [
        cross_validate(x, MASK, rng=k) for x, k in ((IMAGE, 1), (IMAGE * ~MASK, 1), (IMAGE, 2))
    ]
    assert str(scores[0]) == str(scores[1]) != str(scores[2])


def test_colour_in_the_units_of_the_fill():
    photo, mask = (255 * photograph("astronaut", 96)).astype(np.uint8), MASK[:96, :96]
    methods = {"ours": "biharmonic", "theirs": inpaint_biharmonic}
    scaled, kept = (
        cross_validate(photo, mask, methods=methods, channel_axis=-1, preserve_range=keeps)
        for keeps in (False, True)
    )
    assert kept["ours"].mae == pytest.approx(255 * scaled["theirs"].mae, rel=1e-3)
    assert list(kept["ours"].by_channel) == [0, 1, 2]


@pytest.mark.parametrize("wrap", [pd.DataFrame, xr.DataArray, lambda t: t.to_xarray().chunk(500)])
def test_related_columns(wrap):
    data = wrap(TABLE)
    scores = cross_validate(
        data, channel_dim="variable" if isinstance(data, xr.Dataset) else "site"
    )
    errors = (fill_gaps(TABLE, channel_dim="site") - TRUTH)[TABLE.isna()].abs().mean()
    assert list(scores) == ["auto", "linear"]
    assert scores["auto"].by_channel.to_frame()["mae"].to_dict() == pytest.approx(
        dict(errors), rel=0.5
    )


def test_a_table_with_text_and_a_function_of_pandas():
    table = TABLE.assign(note="ok").sample(frac=1, random_state=0)
    methods = {"pandas": lambda t: t.assign(**t[list("abc")].interpolate()), "line": "linear"}
    scores = cross_validate(table, methods=methods)
    assert scores["pandas"].mae == pytest.approx(scores["line"].mae)


def test_the_error_grows_with_the_width():
    walk = np.random.default_rng(0).normal(size=20_000).cumsum()
    by_width = cross_validate(walk, dropouts(20_000, 1) | dropouts(20_000, 30))["linear"].by_width
    assert by_width[1].rmse == pytest.approx(0.5**0.5, rel=0.2)  # as for a Brownian bridge
    assert by_width[32].rmse == pytest.approx((32 / 6) ** 0.5, rel=0.2)
    assert (
        list(
            cross_validate(walk, dropouts(20_000, 1) | dropouts(20_000, 30), max_gap=4)[
                "auto"
            ].by_width
        )[-1]
        <= 4
    )


def test_classes():
    cover = np.digitize(smooth_field(IMAGE.shape, 6), [0.4, 0.6])
    scores = cross_validate(cover, MASK, method="categorical")
    assert 0 < scores["categorical"].wrong < scores["nearest"].wrong < 0.1
    states = pd.Series(np.repeat(["on", "off"] * 20, 25)).mask(dropouts(1000, 6))
    assert 0 < cross_validate(states, methods=["categorical"])["categorical"].wrong < 0.2


def test_scattered_samples():
    rng = np.random.default_rng(0)
    points, targets = rng.random((300, 2)), rng.uniform(0.1, 0.9, (2000, 2))
    values, new = (rng.normal(np.sin(7 * at).sum(axis=1), 0.05) for at in (points, targets))
    scores = cross_validate(values, points=points)
    assert list(scores) == ["auto", "linear"]
    assert scores["auto"].mae == pytest.approx(
        abs(griddata(points, values, targets) - new).mean(), rel=0.25
    )
    own = cross_validate(values, points=points, methods={"scipy": interpolate.griddata})
    assert own["scipy"].mae == scores["linear"].mae


@pytest.mark.slow
def test_vast_lazy_data_are_read_in_part():
    read = []

    def make(block):
        read.append(block.size)
        return np.tile(wipe(IMAGE, MASK), (4, 4))

    vast = da.zeros((64_000, 64_000), chunks=640).map_blocks(make, meta=np.zeros((0, 0)))
    assert cross_validate(vast, methods=["gn1"], repeats=1)["gn1"].count > 10_000
    assert sum(read) < 2e7


def test_the_table():
    scores = cross_validate(TABLE["a"], methods={"<b>": "linear", "auto": "auto"})
    assert [line.split()[0] for line in str(scores).splitlines()] == ["method", "auto", "<b>"]
    assert "&lt;b&gt;" in scores._repr_html_()
    assert (
        scores.to_frame().loc["auto", "mae"]
        == pd.DataFrame(scores)["auto"]["mae"]
        == scores["auto"].mae
    )
    assert str(pickle.loads(pickle.dumps(scores))) == str(scores)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (IMAGE, {}, "Nothing is missing.*`mask`"),
        ([1, np.nan, 3, 4], {}, "too few"),
        (np.ones(5), {"points": np.eye(5)[:, :2]}, "too few"),
        (TABLE, {"methods": ["spline"]}, "Unknown method"),
        (TABLE, {"methods": {"mean": lambda table: table.mean()}}, "returned the shape"),
    ],
)
def test_errors_name_the_cause(data, options, message):
    with pytest.raises(ValueError, match=message):
        cross_validate(data, **options)


WALK = pd.Series(np.random.default_rng(0).normal(size=3000).cumsum())
ROWS, SPECKS = np.arange(3000), np.random.default_rng(1).random(3000) < 0.05


def test_a_gap_that_is_never_filled_is_not_imitated():
    for lost, options in (ROWS < 300, {}), (abs(ROWS - 900) < 150, {"max_gap": 9}):
        gappy = WALK.mask(lost | SPECKS)
        error = abs(fill_gaps(gappy, **options) - WALK)[gappy.isna()].mean()
        assert cross_validate(gappy, **options)["auto"].mae == pytest.approx(error, 0.2)


def test_a_vast_gap_among_specks_has_its_share_of_the_error():
    foreseen, real = [], []
    for seed in range(8):
        walk = pd.Series(np.random.default_rng(seed).normal(size=3000).cumsum())
        gappy = walk.mask((abs(ROWS - 1200) < 450) | SPECKS)
        foreseen.append(cross_validate(gappy)["auto"].mae)
        real.append(abs(fill_gaps(gappy) - walk)[gappy.isna()].mean())
    assert np.mean(foreseen) == pytest.approx(np.mean(real), 0.3)


def test_the_straight_line_follows_uneven_labels():
    rng = np.random.default_rng(0)
    depths = pd.Index(rng.permutation(rng.exponential(1, 40).cumsum()), name="depth")
    wide = pd.DataFrame(np.outer(np.arange(1, 21), depths), columns=depths).rename_axis("site")
    long, lost = wide.stack(), rng.random(wide.shape) < 0.1
    for gappy, dims in (wide.mask(lost), "columns"), (long.mask(lost.ravel()), "depth"):
        assert cross_validate(gappy, dims=dims, methods=["auto", "linear"])["linear"].mae < 1e-9


def test_each_lambda_has_its_row():
    scores = cross_validate(WALK.mask(SPECKS), methods=[lambda x: x.ffill(), lambda x: x.fillna(0)])
    assert list(scores) == ["<lambda>", "<lambda> 2"]


def test_classes_in_a_series_of_floats():
    classes = (WALK // 20).mask(SPECKS)
    assert cross_validate(classes, method="categorical")["categorical"].wrong < 0.1


def test_a_packed_variable_and_an_angle_are_scored_as_they_are_filled():
    field = xr.DataArray(15 + 14 * np.sin(ROWS / 9), dims="t").where(~SPECKS)
    field.attrs["valid_range"] = np.int16([10, 4000])
    field.encoding = {"dtype": np.dtype("i2"), "scale_factor": 0.01, "_FillValue": -1}
    scores = cross_validate(field)
    assert list(scores) == ["auto", "linear"] and scores["auto"].mae < 0.01
    wind = field.copy(data=field.values * 5 % 360 - 20) % 360
    wind.attrs = {"standard_name": "wind_from_direction"}
    assert cross_validate(wind)["auto"].rmse < 1
