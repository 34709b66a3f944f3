"""How long a decision takes on a running signal."""

import json
import subprocess
import sys
import time

import numpy as np

import emgctl
from tests.benchmarks.bench import LAB_SIGNAL, LAB_WINDOWS, print_table
from tests.benchmarks.peer import ask_libemg
from tests.benchmarks.timing import median_seconds

_DEVICES = ((8, 200, 40, 10), (8, 1000, 200, 50), (14, 2000, 400, 40))
_MODELS = {  # with the target for the 99th percentile, in ms
    "lda --set htd": 2,
    "auto": None,
    "cnn --epochs 1": 5,
    "csae --epochs 1": 5,
    "ecnn-a --grid 2x7 --epochs 1": 5,
}
_WINDOW, _STEP, _DECISIONS, _WARM_UP = 400, 40, 500, 10
_PIPELINE = "emgctl predict model.h5 | emgctl filter -q | emgctl reject --threshold 0.5"
_PARSER = """python -c 'import json, sys
for line in sys.stdin: print(json.dumps(list(json.loads(line))), flush=True)'"""


def decoder(bench):
    """one window through htd and LDA in process, with `emgctl.Decoder`"""
    rows = []
    for channels, rate, window, step in _DEVICES:
        bench.run(
            f"emgctl fetch synthetic:subjects=1:sessions=1:channels={channels}:rate={rate} -o a.npz"
            f"; emgctl segment a.npz --window {window}samples --step {step}samples"
            " | emgctl train --model lda --set htd -o lda.h5"
        )
        theirs = ask_libemg(bench, "decoder", "a.npz", window, step)
        pieces = _pieces(emgctl.read(bench.folder / "a.npz")["signal"], step)
        ours = median_seconds(emgctl.Decoder(bench.folder / "lda.h5").feed, pieces)
        times = f"{theirs * 1000:.3f}", f"{ours * 1000:.3f}", f"{theirs / ours:.1f} ×"
        rows.append([f"{channels} × {window}", *times])
    print_table(["channels × samples", "LibEMG, median ms", "emgctl, median ms", "faster"], rows)


def delay(bench):
    """through `predict | filter | reject` in real time: 14 channels, 2 kHz, window 400, step 40"""
    bench.run(
        f"emgctl fetch {LAB_SIGNAL}:trials=3:seconds=1 -o a.h5"
        f"; emgctl segment a.h5 {LAB_WINDOWS} -o windows.h5"
    )
    recording = emgctl.read(bench.folder / "a.h5")

    def percentiles(script):
        delays = np.percentile(_delays(bench, recording, script), (50, 99, 100))
        return [f"{seconds * 1000:.2f}" for seconds in delays]

    rows = [["three processes that only parse", *percentiles(" | ".join([_PARSER] * 3)), ""]]
    for model, target in _MODELS.items():
        bench.run(f"emgctl train windows.h5 --model {model} --threads 1 -o model.h5")
        rows.append([f"`{model.split()[0]}`", *percentiles(_PIPELINE), target or ""])
    print_table(["model", "p50, ms", "p99, ms", "longest, ms", "target p99"], rows)


def _delays(bench, recording, script):
    """From starting to write a window's last samples until its decision has been read."""
    signal, period = recording["signal"], _STEP / recording.header.rate
    first = _line({"signal": signal[:_WINDOW].tolist()})
    pieces = _pieces(signal[_WINDOW:], _STEP)[: _WARM_UP + _DECISIONS]
    lines = [_line({"signal": piece.tolist()}) for piece in pieces]
    with bench.start(script, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as pipeline:

        def exchange(line):
            began = time.perf_counter()
            pipeline.stdin.write(line)
            pipeline.stdin.flush()
            if not pipeline.stdout.readline():
                sys.exit(f"failed: {script}")
            return time.perf_counter() - began

        exchange(_line(recording.header.to_json()))
        exchange(first)
        delays = []
        for line in lines:
            delays.append(exchange(line))
            time.sleep(max(0, period - delays[-1]))
        pipeline.communicate()
    return delays[_WARM_UP:]


def _pieces(signal, length):
    return signal[: len(signal) // length * length].reshape(-1, length, signal.shape[1])


def _line(fields):
    return json.dumps(fields, separators=(",", ":")).encode() + b"\n"
