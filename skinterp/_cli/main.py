"""The arguments of the ``skinterp`` command."""

import argparse
from collections.abc import Sequence
from pathlib import Path


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="skinterp")
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="restore a damaged sample photograph with each method")
    demo.add_argument("-o", "--output", type=Path, help="the PNG file to write")
    options = parser.parse_args(arguments)

    from .demo import run_demo

    run_demo(options.output)
    return 0
