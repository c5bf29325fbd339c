import os
import re
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from support.files import PHOTO, filled, load, save_mask

from skinterp import __version__
from skinterp._cli import console, output
from skinterp._cli.formats import png


@pytest.fixture(autouse=True)
def files(skinterp):
    Image.fromarray(PHOTO).save("in.png")
    save_mask()


def test_version_and_help(skinterp):
    command = [sys.executable, "-m", "skinterp", "--version"]
    assert subprocess.check_output(command, text=True) == f"skinterp {__version__}\n"
    assert "100000000" in skinterp("inpaint --help").out


@pytest.mark.slow
def test_demo_restores_a_photograph_and_overwrites_nothing(skinterp):
    Path("skinterp-demo.png").write_text("mine")
    scores = dict(re.findall(r"(\S+) +([\d.]+) dB +\d+ ms", skinterp("demo").out))
    assert set(scores) == {"adaptive", "biharmonic", "gn1", "gn2", "scikit-image"}
    assert float(scores["adaptive"]) > float(scores["scikit-image"]) + 1 > 30
    assert load("skinterp-demo-2.png").width == 4 * 512
    assert Path("skinterp-demo.png").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("in.png --mask mask.png", 2, "-o"),
        ("in.png --mask mask.png --impulses -o out.png", 2, "not allowed"),
        ("in.png --impulses --method telea -o out.png", 2, "telea"),
        ("in.png -o out.png", 1, "--mask, --nodata or --impulses"),
        ("lost.png --impulses -o out.png", 1, "lost.png"),
        ("in.png --mask lost.png -o out.png", 1, "lost.png"),
        ("in.png --impulses -o out.gif", 1, "extension"),
        ("in.png mask.png --impulses -o out.png", 1, "folder"),
        ("in.png --mask mask.png -o mask.png --force", 1, "another input"),
    ],
)
def test_errors_are_one_line(skinterp, arguments, code, message):
    (line,) = skinterp(f"inpaint {arguments}", code).err.splitlines()
    assert message in line
    assert sorted(os.listdir()) == ["in.png", "mask.png"]


def test_only_force_overwrites(skinterp):
    assert "--force" in skinterp("inpaint in.png --mask mask.png -o in.png", code=1).err
    assert_array_equal(load("in.png"), PHOTO)
    skinterp("inpaint in.png --mask mask.png -o in.png --force")
    assert_array_equal(load("in.png"), filled(PHOTO))


@pytest.mark.parametrize(
    ("failure", "code"), [(OSError(28, "No space left"), 1), (KeyboardInterrupt(), 130)]
)
def test_a_failed_write_leaves_the_old_file_and_no_draft(skinterp, monkeypatch, failure, code):
    def fail(frames, file):
        file.write(b"half")
        raise failure

    monkeypatch.setattr(png, "write", fail)
    skinterp("inpaint in.png --mask mask.png -o in.png --force", code)
    assert_array_equal(load("in.png"), PHOTO)
    assert sorted(os.listdir()) == ["in.png", "mask.png"]


def test_a_file_that_appears_meanwhile_is_kept():
    with pytest.raises(ValueError, match="--force"), output.writing(Path("new"), force=False):
        Path("new").write_text("theirs")
    assert Path("new").read_text() == "theirs"


def test_a_batch_goes_on_past_bad_files_and_clashing_names(skinterp):
    Path("bad.png").write_text("not a picture")
    Path("sub").mkdir()
    for name in "größe-图.PNG", "sub/in.png":
        Image.fromarray(PHOTO[::-1]).save(name)
    result = skinterp(
        "inpaint bad.png in.png sub/in.png größe-图.PNG --mask mask.png -o out --force", code=1
    )
    assert ["bad.png" in result.lines[0], "sub" in result.lines[1], "[4/4]" in result.out] == [
        True
    ] * 3
    assert_array_equal(load("out/in.png"), filled(PHOTO))
    assert_array_equal(load("out/größe-图.PNG"), filled(PHOTO[::-1]))


def test_long_work_reports_progress(monkeypatch):
    notes, spoke = [], threading.Event()
    monkeypatch.setattr(console, "_HEARTBEAT_SECONDS", 0.01)
    monkeypatch.setattr(console, "note", lambda text: (notes.append(text), spoke.set()))
    with console.Progress("big.tif"):
        assert spoke.wait(60)
    assert notes[0].startswith("big.tif: reading (")


@pytest.mark.parametrize("fault", [lambda *_: {}[4], lambda *_: PHOTO + PHOTO.T])
def test_an_unexpected_error_is_called_our_fault(skinterp, monkeypatch, fault):
    monkeypatch.setattr(png, "write", fault)
    command = "inpaint in.png --mask mask.png -o out.png"
    run = skinterp(command, 1)
    assert re.search("fault of skinterp.*--traceback", run.lines[0])
    assert "Traceback" not in run.err
    assert "Traceback" in skinterp(f"{command} --traceback", 1).err


@pytest.mark.parametrize(
    ("name", "content"), [("x.nc", b"\x89HDF\r\n"), ("x.CSV", b"a,b\n1,\n"), ("x.dat", b"CDF\x01")]
)
def test_netcdf_and_csv_are_pointed_to_fill_gaps(skinterp, tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert "fill_gaps" in skinterp(f"inpaint {name} -o out-{name}", 1).lines[0]


def test_check_prints_the_errors_to_expect(skinterp):
    lines = skinterp("inpaint in.png --mask mask.png --check").out.splitlines()
    assert lines[1].split()[:3] == ["method", "mae", "rmse"]
    assert {line.split()[0] for line in lines[2:]} == {"auto", "biharmonic"}
    assert 1 < float(lines[2].split()[1]) < 40
    assert sorted(os.listdir()) == ["in.png", "mask.png"]
    assert "mae" in skinterp("inpaint in.png --mask mask.png --check -o out.png").out
    assert_array_equal(load("out.png"), filled(PHOTO))
