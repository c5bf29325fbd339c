"""Run the benchmarks, and rewrite the manual's tables and plot.

Pass the JSON file of an earlier ``pytest tests/benchmarks --benchmark-json`` to skip the run.
"""

import csv
import json
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

HERE = Path(__file__).parent
RESULTS = HERE.parents[1] / "docs" / "results"
PACKAGES = (
    "skinterp",
    "numba",
    "numpy",
    "scipy",
    "scikit-image",
    "opencv-contrib-python-headless",
    "finufft",
    "dask",
)
BASELINE = "scikit-image"


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(folder) / "run.json"
        if len(sys.argv) == 1:
            subprocess.run(
                [sys.executable, "-m", "pytest", HERE, f"--benchmark-json={path}"], check=True
            )
        run = json.loads(path.read_text())
    tables = {}
    for entry in run["benchmarks"]:
        cell = {**entry["extra_info"], "seconds": entry["stats"]["min"]}
        tables.setdefault(cell["table"], {}).setdefault(cell["row"], {})[cell["column"]] = cell
    RESULTS.mkdir(exist_ok=True)
    write_tables(tables)
    write("machine", describe_machine(run))
    plot_quality_against_time(tables["quality"])


def write(name, rows):
    with (RESULTS / f"{name}.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def figure(value):
    """Three significant digits, with no exponent."""
    return f"{float(f'{value:.3g}'):,g}"


def megabytes(cell):
    return figure(cell["bytes"] / 1e6) if "bytes" in cell else ""


def grid(table, show, best=None, corner="mask"):
    """One row per case and one column per contender. `best` scores cells; the winner is bold."""
    columns = list(dict.fromkeys(name for row in table.values() for name in row))
    rows = [[corner, *columns]]
    for label, row in table.items():
        texts = {name: show(cell, row) for name, cell in row.items()}
        if best:
            winner = max(row, key=lambda name: best(row[name]))
            texts[winner] = f"**{texts[winner]}**"
        rows.append([label, *(texts.get(name, "") for name in columns)])
    return rows


def write_tables(tables):
    quality, growth = tables["quality"], tables["growth"]
    for name, digits in ("psnr", 2), ("ssim", 4):

        def mean(cell, name=name):
            return np.mean(cell[name])

        write(name, grid(quality, lambda cell, _, digits=digits: f"{mean(cell):.{digits}f}", mean))
    gains = {
        kind: np.subtract(row["adaptive"]["psnr"], row[BASELINE]["psnr"])
        for kind, row in quality.items()
    }
    summaries = [
        [label, *(f"{reduce(gain):+.2f}" for gain in gains.values())]
        for label, reduce in (("mean", np.mean), ("worst", np.min))
    ]
    write("gain", [["image", *gains], *summaries])

    def time_and_ratio(cell, row):
        ratio = float(f"{row[BASELINE]['seconds'] / cell['seconds']:.2g}")
        return f"{figure(1e3 * cell['seconds'])} ({ratio:g}x)"

    write("speed", grid(tables["speed"], time_and_ratio, lambda cell: -cell["seconds"]))
    write(
        "growth",
        grid(
            growth,
            lambda cell, _: figure(1e9 * cell["seconds"] / cell["pixels"]),
            lambda cell: -cell["seconds"],
            "mask, size",
        ),
    )
    large = {
        label: row
        for label, row in growth.items()
        if row["gn1"]["pixels"] >= 512**2 and "bytes" in row["gn1"]
    }
    write(
        "memory",
        grid(
            large,
            lambda cell, _: figure(round(cell["bytes"] / 8 / cell["pixels"], 1)),
            corner="mask, size",
        ),
    )

    signals = [["case", "ms", "error", "MB", "peer", "peer's ms", "peer's error"]]
    for label, row in tables["signals"].items():
        ours, peer = (
            [figure(1e3 * cell["seconds"]), f"{cell['error']:.0e}"]
            for cell in (row["skinterp"], row["peer"])
        )
        signals.append([label, *ours, megabytes(row["skinterp"]), row["peer"]["name"], *peer])
    write("signals", signals)
    write_jobs(tables["jobs"])
    write(
        "start-up",
        [
            ["run", "seconds"],
            *([label, figure(row["time"]["seconds"])] for label, row in tables["start-up"].items()),
        ],
    )
    zarr = [
        [label, figure(row["time"]["seconds"]), megabytes(row["time"])]
        for label, row in tables.get("zarr", {}).items()
    ]
    write("zarr", [["size", "seconds", "peak MB of the process"], *zarr])


def write_jobs(jobs):
    rows = [["job", "tool", "PSNR in the gaps", "ms"]]
    for job, row in jobs.items():
        best = max(row, key=lambda name: row[name]["psnr"])
        for index, (name, cell) in enumerate(row.items()):
            score = f"**{cell['psnr']:.1f}**" if name == best else f"{cell['psnr']:.1f}"
            rows.append(["" if index else job, name, score, figure(1e3 * cell["seconds"])])
    write("jobs", rows)


def describe_machine(run):
    machine = run["machine_info"]
    cpu = machine["cpu"]
    vectors = ", AVX-512" if "avx512f" in cpu.get("flags", ()) else ""
    return [
        ["processor", f"{cpu['brand_raw']}, {cpu['count']} cores{vectors}"],
        ["system", f"{machine['system']} {machine['machine']}, Python {machine['python_version']}"],
        ["packages", ", ".join(f"{name} {version(name)}" for name in PACKAGES)],
    ]


def plot_quality_against_time(quality):
    canvas = Figure(figsize=(10, 8.5), layout="constrained")
    for axes, (kind, row) in zip(
        canvas.subplots(3, 3, sharex=True).flat, quality.items(), strict=True
    ):
        for (name, cell), marker in zip(row.items(), "oooos^vD", strict=True):
            milliseconds = 1e3 * cell["seconds"] / len(cell["psnr"])
            axes.semilogx(milliseconds, np.mean(cell["psnr"]), marker, markersize=8, label=name)
        axes.set_title(kind)
        axes.margins(0.1)
        axes.grid(alpha=0.3)
    canvas.supxlabel("milliseconds per image (less is better)")
    canvas.supylabel("mean PSNR in dB (more is better)")
    canvas.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=8)
    canvas.savefig(RESULTS / "quality-against-time.png", dpi=90)


if __name__ == "__main__":
    main()
