"""LibEMG, the benchmarks' peer. It needs NumPy 1, and so an environment of its own."""

import json
import shlex
import subprocess
import sys

from tests.benchmarks.bench import HERE

REQUIREMENT = "libemg==2.0.3"
_ENVIRONMENT = HERE.parents[1] / ".venv-libemg"


def libemg_command(*arguments):
    python, installed = _ENVIRONMENT / "bin" / "python", _ENVIRONMENT / REQUIREMENT
    if not installed.exists():
        print(f"installing {REQUIREMENT} in {_ENVIRONMENT}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", _ENVIRONMENT], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", REQUIREMENT], check=True)
        subprocess.run([python, "-c", "import libemg"], check=True, stdout=subprocess.DEVNULL)
        installed.touch()
    return shlex.join(map(str, (python, HERE / "libemg_jobs.py", *arguments)))


def answer_in(output):
    """LibEMG prints notices of its own before a job's answer."""
    return json.loads(output.splitlines()[-1])


def ask_libemg(bench, *arguments):
    """Runs a job on one thread."""
    return answer_in(bench.run(f"OMP_NUM_THREADS=1 {libemg_command(*arguments)}"))
