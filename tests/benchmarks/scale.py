"""Time and memory at ten times DEAP, and with 1 s windows, on simulated data.

    python -m tests.benchmarks.scale FOLDER

The 320 subjects are ten hard links to each of 32 files, so that they take no more disk. That is
good for timing only: a score on them would be a leak.
"""

import sys
from pathlib import Path

import eegreg as api
from tests.benchmarks.measuring import compile_sources, eegreg, print_header, print_row

# Title, folder, options of ingest, and options of each select.
SIZES = (
    ("32 subjects", "deap", [], []),
    ("320 subjects", "tenfold", [], ["--method rf", "--method rf --cross-subject --cv kfold"]),
    (
        "32 subjects, 1 s windows",
        "deap",
        ["--window", 1],
        ["--method rf", "--method anova --cross-subject --cv kfold"],
    ),
)


def link_tenfold(source, target):
    target.mkdir(exist_ok=True)
    links = {f"s{n + 1:02}.dat": f"s{n % 32 + 1:02}.dat" for n in range(320)}
    for name, original in (links | {"SIMULATED.txt": "SIMULATED.txt"}).items():
        if not (target / name).exists():
            (target / name).hardlink_to(source / original)


def main(folder):
    compile_sources()
    if not (folder / "deap" / "s32.dat").exists():
        api.simulate("deap", folder / "deap")
    link_tenfold(folder / "deap", folder / "tenfold")
    catalog = api.Catalog(folder / "scale.duckdb")
    print_header("data", "command", "time", "peak MB")
    for title, data, options, selections in SIZES:
        catalog.path.unlink(missing_ok=True)
        took = eegreg("ingest", "deap", folder / data, *options, "--catalog", catalog.path)
        values = sum(row["values"] for row in catalog.list("features"))
        size = f"{title}: {values:,} values, {catalog.path.stat().st_size / 1e6:.0f} MB"
        print_row(size, "`ingest deap`", f"{took.seconds:.1f} s", f"{took.megabytes:.0f}")
        for selection in selections:
            took = eegreg("select", *selection.split(), "--catalog", catalog.path)
            print_row("", f"`select {selection}`", f"{took.seconds:.1f} s", f"{took.megabytes:.0f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
