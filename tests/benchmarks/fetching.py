"""A first and a second fetch of the UCI archive, beside the obvious way to read it."""

import os
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.bench import Bench, print_table

_NAIVE = """
import pathlib, sys, zipfile, numpy
zipfile.ZipFile(sys.argv[1]).extractall("unzipped")
for path in pathlib.Path("unzipped").rglob("*raw_data*.txt"):
    numpy.loadtxt(path, skiprows=1, usecols=range(8))
"""
_ROUNDS = 3


def fetch(bench):
    """the UCI archive, 263 MB of text, read from disk; best of three"""
    archive = Path(os.environ.get("EMGCTL_DATA", "."), "uci-gestures.zip").resolve()
    if not archive.exists():
        print("Skipped: EMGCTL_DATA has no uci-gestures.zip.")
        return
    ours = shlex.join(["emgctl", "fetch", "uci-gestures", "--from", str(archive), "-o", "uci.h5"])
    scripts = {
        # Only the first eight columns, because one last line is cut there.
        "unzip and `numpy.loadtxt`": shlex.join(
            ["measured", sys.executable, "-c", _NAIVE, str(archive)]
        ),
        "first `fetch`": ours,
        "second `fetch`, from the cache": ours,
    }
    usages = {name: [] for name in scripts}
    for _ in range(_ROUNDS):
        shutil.rmtree(bench.folder / "cache", ignore_errors=True)
        for name, script in scripts.items():
            usages[name].append(bench.measure(script))
    best = {name: min(runs, key=lambda usage: usage.seconds) for name, runs in usages.items()}
    naive = next(iter(best.values())).seconds
    rows = [
        [name, f"{u.seconds:.1f}", f"{u.cpu_seconds:.1f}", f"{u.seconds / naive:.2f}"]
        for name, u in best.items()
    ]
    print_table(["", "seconds", "CPU seconds", "share of the first row's time"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="emgctl-bench-") as folder:
        fetch(Bench(Path(folder)))
