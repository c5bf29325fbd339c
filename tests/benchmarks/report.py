"""Run the benchmarks, and rewrite the manual's tables and plot."""

import argparse
import csv
import json
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import tables

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
RESULTS = ROOT / "docs" / "results"
PASSES = ROOT / ".benchmarks"
PACKAGES = "skinterp numba numpy scipy scikit-image opencv-contrib-python-headless pypatchmatch"
PACKAGES += " astropy rasterio pandas finufft dask pykrige scikit-learn"
# Noise comes in bursts that outlast a benchmark. So one is repeated in later passes, until its two
# best times agree.
AGREEMENT = 1.15
MOST_PASSES = 8
# These take minutes, and no ratio rests on their times.
RUN_ONCE = ("quality", "coverage", "zarr")
# Over this many seconds, the bursts average out.
LONGEST_REPEATED = 10


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--images",
        type=Path,
        metavar="FOLDER",
        help="print the quality tables for your own pictures, and leave the manual alone",
    )
    source.add_argument(
        "passes", nargs="*", type=Path, default=[], help="the JSON files of a run, to skip running"
    )
    parser.add_argument(
        "--unseen", action="store_true", help="with --images: write the manual's tables of BSD68"
    )
    options = parser.parse_args()
    if options.images is None:
        rewrite_manual([json.loads(path.read_text()) for path in options.passes] or run_passes())
        return
    try:
        announce_pictures(options.images)
    except ValueError as error:
        parser.error(str(error))
    chosen = "test_quality" + " and (adaptive or scikit or std)" * options.unseen
    arguments = HERE / "test_images.py", "-k", chosen, f"--images={options.images.resolve()}"
    results = best_cells([run_pytest("own-pictures", *arguments)])
    if options.unseen:
        write_table("unseen-gain", tables.gain_table(results["quality"]))
        write_table("unseen-coverage", tables.coverage_table(results["coverage"]))
    else:
        print_quality(results)


def run_pytest(name, *arguments):
    PASSES.mkdir(exist_ok=True)
    path = PASSES / f"{name}.json"
    options = "-q", "--benchmark-quiet", f"--benchmark-json={path}"
    if subprocess.call([sys.executable, "-m", "pytest", *arguments, *options], cwd=ROOT):
        sys.exit("A benchmark failed, so no table was made.")
    return json.loads(path.read_text())


def run_passes():
    passes = [run_pytest("pass-1", HERE)]
    while len(passes) < MOST_PASSES and (names := list_unsettled(passes)):
        passes.append(run_pytest(f"pass-{len(passes) + 1}", *names))
    return passes


def list_repeats(passes):
    """For each benchmark its entries, the fastest first."""
    repeats = {}
    for run in passes:
        for entry in run["benchmarks"]:
            repeats.setdefault(entry["fullname"], []).append(entry)
    return [
        sorted(entries, key=lambda entry: entry["stats"]["min"]) for entries in repeats.values()
    ]


def list_unsettled(passes):
    return [
        best["fullname"]
        for best, *others in list_repeats(passes)
        if best["extra_info"]["table"] not in RUN_ONCE
        and best["stats"]["min"] < LONGEST_REPEATED
        and not (others and others[0]["stats"]["min"] < AGREEMENT * best["stats"]["min"])
    ]


def best_cells(passes):
    """``[table][row][column]``: the facts and the time of each benchmark's fastest pass."""
    results = {}
    for best, *_ in list_repeats(passes):
        cell = {**best["extra_info"], "seconds": best["stats"]["min"]}
        results.setdefault(cell["table"], {}).setdefault(cell["row"], {})[cell["column"]] = cell
    return results


def write_table(name, rows):
    with (RESULTS / f"{name}.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def rewrite_manual(passes):
    results = best_cells(passes)
    files = {**tables.all_tables(results), "machine": describe_machine(passes[0])}
    for name, rows in files.items():
        write_table(name, rows)
    plot = tables.plot_quality_against_time(results["quality"])
    plot.savefig(RESULTS / "quality-against-time.png", dpi=90)
    for name in list_unsettled(passes):
        print(f"No second pass confirmed the time of {name}")


def describe_machine(run):
    machine = run["machine_info"]
    cpu = machine["cpu"]
    vectors = ", AVX-512" if "avx512f" in cpu.get("flags", ()) else ""
    return [
        ["processor", f"{cpu['brand_raw']}, {cpu['count']} cores{vectors}"],
        ["system", f"{machine['system']} {machine['machine']}, Python {machine['python_version']}"],
        ["packages", ", ".join(f"{name} {version(name)}" for name in PACKAGES.split())],
    ]


def announce_pictures(folder):
    sys.path.append(str(HERE.parent))
    from support.own_pictures import read_pictures

    pictures, reasons = read_pictures(folder)
    for name, reason in reasons.items():
        print(f"Skipping {name}: {reason}")
    print(f"Scoring the centre, up to 256 x 256 pixels, of: {', '.join(pictures)}", flush=True)


def print_quality(results):
    titles = {"psnr": "PSNR in dB", "gain": "The default over scikit-image, in dB", "ssim": "SSIM"}
    titles["coverage"] = "Errors within two std, in %"
    found = tables.quality_tables(results["quality"])
    found["gain"] = tables.gain_table(results["quality"])
    found["coverage"] = tables.coverage_table(results["coverage"])
    for name, rows in found.items():
        print(f"\n{titles[name]}")
        for label, *texts in rows:
            # A star stands for bold, and marks the winner.
            cells = (text[2:-1] if text.startswith("**") else f"{text} " for text in texts)
            print(f"{label:10}", *(f"{cell:>13}" for cell in cells), sep="")


if __name__ == "__main__":
    main()
