"""The arguments of the ``skinterp`` command. Heavy imports wait until they are needed."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .._methods.table import METHODS
from . import console
from .numbers import COLOUR, INDEX, TAG, Nodata, parse_number

# Filling takes about 100 bytes per value, so a grey image of this size needs 10 GB.
_MAX_PIXELS = 100_000_000


class _Parser(argparse.ArgumentParser):
    """Reports an error in one line."""

    def __init__(self, **options: Any) -> None:
        # Abbreviations would turn each new flag into a break.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)")  # so that -3.4e38 is a value

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"skinterp: error: {message} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="skinterp", description="Fill the missing pixels of images.")
    parser.add_argument("--version", action="version", version=f"skinterp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    demo = commands.add_parser("demo", help="restore a damaged sample photograph with each method")
    demo.add_argument(
        "-o", "--output", type=Path, help="the PNG to write (default: a new skinterp-demo*.png)"
    )
    demo.add_argument("--force", action="store_true", help="overwrite an existing output")

    inpaint = commands.add_parser(
        "inpaint",
        help="fill the missing pixels of image, raster, FITS or .npy files",
        description="Fill the missing pixels of PNG, JPEG, TIFF, FITS, BMP, WebP, PNM or .npy "
        "files. Without --mask, --nodata or --impulses, NaN and infinity are filled.",
    )
    add = inpaint.add_argument
    add("images", nargs="+", type=Path, metavar="IMAGE", help="a file, or a folder of them")
    add(
        "-o",
        "--output",
        metavar="OUT",
        help="a file, whose extension sets the format, or a folder",
    )
    add_source = inpaint.add_mutually_exclusive_group().add_argument
    add_source(
        "--mask",
        type=Path,
        metavar="FILE",
        help="fill where FILE is bright, or opaque on a transparent layer; a folder holds one "
        "mask for each image, under the same name",
    )
    add_source(
        "--nodata",
        type=number,
        action="append",
        default=[],
        metavar="VALUE",
        help="fill the pixels of this value, or with 'tag' those that the file marks as missing; "
        "may be repeated",
    )
    add_source("--impulses", action="store_true", help="fill salt-and-pepper, dead and hot pixels")
    add("--invert-mask", action="store_true", help="fill the other pixels instead")
    add(
        "--grow",
        type=growth,
        default=0,
        metavar="N|auto",
        help="widen the mask by N pixels, or each piece until it covers the damage's halo",
    )
    add(
        "--method",
        choices=tuple(METHODS),
        default="auto",
        help="default: auto, the most accurate; exemplar removes objects with invented texture; "
        "categorical is for maps of classes",
    )
    add(
        "--guide",
        type=Path,
        metavar="FILE",
        help="a picture that shows where the edges are; if it has two values, they are barriers",
    )
    add("--max-gap", type=width, metavar="N", help="leave holes wider than N pixels as they are")
    add("--periodic", choices=("x", "y", "xy"), help="axes that wrap around, as a globe does in x")
    add("--check", action="store_true", help="print the errors to expect; -o is then optional")
    add("--volume", action="store_true", help="fill the pages of a stack together")
    add(
        "--channel-axis",
        type=axis,
        metavar="AXIS",
        help="of .npy arrays: a number, or 'none' (default: inferred)",
    )
    add(
        "--max-pixels",
        type=count,
        default=_MAX_PIXELS,
        metavar="N",
        help="refuse larger files (default: %(default)s)",
    )
    add("--force", action="store_true", help="overwrite existing outputs")
    for command in demo, inpaint:
        command.add_argument("--traceback", action="store_true", help="show where an error arose")
    return parser


# argparse shows the names of these in its messages.
def number(text: str) -> Nodata:
    if text.lower() == TAG:
        return Nodata(0, TAG)
    prefix, _, value = text.lower().rpartition(":")
    readings = {"": None, INDEX: INDEX, COLOUR: COLOUR, "color": COLOUR}
    if prefix not in readings:
        raise ValueError(text)
    return Nodata(parse_number(value), readings[prefix])


def axis(text: str) -> int | str:
    return "none" if text.lower() == "none" else int(text)


def width(text: str) -> int:
    if int(text) < 0:
        raise ValueError(text)
    return int(text)


def growth(text: str) -> int | str:
    return "auto" if text.lower() == "auto" else width(text)


def count(text: str) -> int:
    if not 1 <= float(text) < float("inf"):
        raise ValueError(text)
    return int(float(text))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.command == "inpaint" and options.output is None and not options.check:
        parser.prog += " inpaint"
        parser.error("the following arguments are required: -o/--output")
    try:
        with console.announcing_compilation():
            if options.command == "demo":
                from .demo import run_demo

                run_demo(options.output, options.force)
                return 0
            from .inpaint import run_inpaint

            return run_inpaint(options)
    except Exception as error:
        console.report_error(error, options.traceback)
        return 1
    except KeyboardInterrupt:
        console.note("skinterp: interrupted")
        return 130
