"""Turn the cells of a run, ``results[table][row][column]``, into the manual's tables."""

import numpy as np
from matplotlib.figure import Figure

BASELINE = "scikit-image"
JOB_TABLES = (
    "stations",
    "measured",
    "patterns",
    "dropouts",
    "volumes",
    "clouds",
    "colour",
    "tables",
    "rough",
)


def figure(value, digits=3):
    """Rounded to significant `digits`, with no exponent."""
    return f"{float(f'{value:.{digits}g}'):,g}"


def milliseconds(cell, digits=3):
    return figure(1e3 * cell["seconds"], digits)


def megabytes(cell):
    return figure(cell["bytes"] / 1e6) if "bytes" in cell else ""


def quickness(cell):
    return -cell["seconds"]


def grid(table, show, score=None, corner="mask"):
    """One row per case and one column per contender. The highest `score` of a row is bold."""
    columns = list(dict.fromkeys(name for row in table.values() for name in row))
    rows = [[corner, *columns]]
    for label, row in table.items():
        texts = {name: show(cell, row) for name, cell in row.items()}
        if score:
            best = texts[max(row, key=lambda name: score(row[name]))]
            texts = {name: f"**{text}**" if text == best else text for name, text in texts.items()}
        rows.append([label, *(texts.get(name, "") for name in columns)])
    return rows


def mean_table(quality, measure, digits):
    def mean(cell):
        return np.mean(cell[measure])

    return grid(quality, lambda cell, _: f"{mean(cell):.{digits}f}", mean)


def quality_tables(quality):
    return {"psnr": mean_table(quality, "psnr", 2), "ssim": mean_table(quality, "ssim", 4)}


def gain_table(quality):
    gains = [
        np.subtract(row["adaptive"]["psnr"], row[BASELINE]["psnr"]) for row in quality.values()
    ]
    return [
        ["image", *quality],
        ["mean", *(f"{gain.mean():+.2f}" for gain in gains)],
        ["worst", *(f"{gain.min():+.2f}" for gain in gains)],
    ]


def coverage_table(coverage):
    shares = [row["adaptive"]["shares"] for row in coverage.values()]
    return [
        ["image", *coverage],
        ["mean", *(f"{100 * np.mean(column):.1f}" for column in shares)],
        ["worst", *(f"{100 * min(column):.1f}" for column in shares)],
    ]


def speed_table(speed):
    def time_and_ratio(cell, row):
        return f"{milliseconds(cell)} ({figure(row[BASELINE]['seconds'] / cell['seconds'], 2)}x)"

    return grid(speed, time_and_ratio, quickness)


def pictures_table(pictures):
    ratios = {}
    for label, row in pictures.items():
        kind, picture = label.split(", ")
        ratios.setdefault(kind, {})[picture] = row[BASELINE]["seconds"] / row["adaptive"]["seconds"]
    rows = [["mask", "median", "slowest", "which is"]]
    for kind, own in ratios.items():
        ends = np.median(list(own.values())), min(own.values())
        rows.append([kind, *(f"{figure(ratio, 2)}x" for ratio in ends), min(own, key=own.get)])
    return rows


def small_table(jobs):
    """The median and the least of the ratios to scikit-image."""
    columns, ratios = ("one thread", "two threads"), {}
    for label, row in jobs.items():
        own = [row[BASELINE]["seconds"] / row[column]["seconds"] for column in columns]
        ratios.setdefault(label.split(", ")[0], []).append(own)
    rows = [
        ["mask", *(f"{column}, {kind}" for column in columns for kind in ("median", "slowest"))]
    ]
    for kind, own in ratios.items():
        pairs = np.column_stack([np.median(own, axis=0), np.min(own, axis=0)])
        rows.append([kind, *(f"{figure(ratio, 2)}x" for ratio in pairs.ravel())])
    return rows


def growth_tables(growth):
    def nanoseconds(cell, _):
        return figure(1e9 * cell["seconds"] / cell["pixels"])

    def copies(cell, _):
        return figure(round(cell["bytes"] / 8 / cell["pixels"], 1)) if "bytes" in cell else ""

    large = {label: row for label, row in growth.items() if row["gn1"]["pixels"] >= 512**2}
    return {
        "growth": grid(growth, nanoseconds, quickness, "mask, size"),
        "memory": grid(large, copies, corner="mask, size"),
    }


def job_table(jobs):
    def score_and_time(cell, row):
        score = f"{cell['psnr']:.1f}"
        is_best = score == f"{max(other['psnr'] for other in row.values()):.1f}"
        return f"{f'**{score}**' if is_best else score} ({milliseconds(cell, 2)} ms)"

    return grid(jobs, score_and_time, corner="job")


def removal_table(removal):
    tools = removal["discs"]
    rows = [["", *tools]]
    for label, sign, measure in (
        ("PSNR in the hole, dB", 1, lambda cell: np.mean(cell["psnr"])),
        ("error in the level of detail, dB", -1, lambda cell: np.mean(cell["detail"])),
        ("ms per image", -1, lambda cell: 1e3 * cell["seconds"] / len(cell["psnr"])),
    ):
        values = [measure(cell) for cell in tools.values()]
        best = sign * max(sign * value for value in values)
        rows.append([label, *(f"**{figure(v)}**" if v == best else figure(v) for v in values)])
    return rows


def signal_table(signals):
    rows = [["case", "ms", "error", "MB", "peer", "peer's ms", "peer's error"]]
    for label, row in signals.items():
        ours, peer = (
            [milliseconds(row[s]), f"{row[s]['error']:.0e}"] for s in ("skinterp", "peer")
        )
        rows.append([label, *ours, megabytes(row["skinterp"]), row["peer"]["name"], *peer])
    return rows


def gauge_table(gauges):
    def errors_and_time(cell, _):
        return f"{figure(cell['mean'])} / {figure(cell['median'])} ({milliseconds(cell, 2)} ms)"

    return grid(gauges, errors_and_time, lambda cell: -cell["mean"], "job")


def scattered_table(cases):
    sizes = ["skinterp's MB", *(megabytes(row["skinterp"]) for row in cases.values())]
    return [[*row, size] for row, size in zip(job_table(cases), sizes, strict=True)]


def overhead_table(cases):
    rows = [["case", "ms", "MB", "peer", "peer's ms"]]
    for label, row in cases.items():
        ours, peer = row["skinterp"], row["peer"]
        rows.append([label, milliseconds(ours), megabytes(ours), peer["name"], milliseconds(peer)])
    return rows


def process_tables(results):
    start_up = [
        [label, figure(row["time"]["seconds"])] for label, row in results["start-up"].items()
    ]
    zarr = [
        [label, figure(row["time"]["seconds"]), megabytes(row["time"])]
        for label, row in results.get("zarr", {}).items()
    ]
    return {
        "start-up": [["run", "seconds"], *start_up],
        "zarr": [["size", "seconds", "peak MB of the process"], *zarr],
    }


def all_tables(results):
    """The rows of each table, by the name of its file."""
    return {
        **quality_tables(results["quality"]),
        "speed": speed_table(results["speed"]),
        "pictures": pictures_table(results["pictures"]),
        "small": small_table(results["small"]),
        **growth_tables(results["growth"]),
        **{name: job_table(results[name]) for name in JOB_TABLES},
        "scattered": scattered_table(results["scattered"]),
        "gauges": gauge_table(results["gauges"]),
        "guided": gauge_table(results["guided"]),
        "overhead": overhead_table(results["overhead"]),
        "removal": removal_table(results["removal"]),
        "signals": signal_table(results["signals"]),
        **process_tables(results),
    }


def plot_quality_against_time(quality):
    canvas = Figure(figsize=(12, 6), layout="constrained")
    views = canvas.subplots(2, 5, sharex=True).flat
    for axes, (kind, row) in zip(views, quality.items(), strict=True):
        for (name, cell), marker in zip(row.items(), "oooos^vD", strict=True):
            per_image = 1e3 * cell["seconds"] / len(cell["psnr"])
            axes.semilogx(per_image, np.mean(cell["psnr"]), marker, markersize=8, label=name)
        axes.set_title(kind)
        axes.margins(0.1)
        axes.grid(alpha=0.3)
    canvas.supxlabel("milliseconds per image (less is better)")
    canvas.supylabel("mean PSNR in dB (more is better)")
    canvas.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=8)
    return canvas
