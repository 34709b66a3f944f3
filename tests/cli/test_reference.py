"""The man pages and completions are current, and work in the programs that read them."""

import os
import pty
import shlex
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from emgctl.cli.description import describe
from emgctl.cli.reference import reference_files
from tests.live.pipelines import running

ROOT = Path(__file__).parents[2]

# What is typed, and the line after a Tab.
COMPLETIONS = {
    "seg": "segment",
    "-q simulate ha": "-q simulate hand",
    "simulate rover --oper": "simulate rover --operators",
    "segment --thr": "segment --threads",
    "train --model extra": "train --model extra-trees",
    "train --model=extra": "train --model=extra-trees",
    "train features --mod": "train features --model",
    "features --set htd,logco": "features --set htd,logcov",
    "fetch uci": "fetch uci-gestures",
    "recipe snake": "recipe snakemake",
    "filter --method bay": "filter --method bayes",
    "predict uniq": "predict unique.h5",
    "segment -o uniq": "segment -o unique.h5",
    "segment --window uniq": "segment --window uniq",
}


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"needs {program}")


@pytest.fixture
def shell(shell):
    (shell.folder / "unique.h5").touch()
    shell.environment |= {"HOME": str(shell.folder), "TERM": "dumb"}
    return shell


def test_the_files_have_not_drifted_from_the_commands():
    files = (path for folder in ("man", "completions") for path in (ROOT / folder).rglob("*"))
    stored = {str(p.relative_to(ROOT)): p.read_text("utf-8") for p in files if p.is_file()}
    assert stored == reference_files(ROOT), "run: python -m emgctl.cli.reference"


@needs("mandoc")
def test_the_man_pages_are_clean():
    result = subprocess.run(["mandoc", "-Tlint", *ROOT.glob("man/*/*")], capture_output=True)
    assert (result.returncode, result.stdout) == (0, b"")


@needs("mandoc")
def test_an_example_can_be_pasted_from_a_man_page(shell):
    page = shlex.quote(str(ROOT / "man/man1/emgctl-train.1"))
    text = shell(f"mandoc -Tutf8 {page}").stdout
    assert all(line in text for line in describe("train").examples.splitlines())


@pytest.mark.parametrize(
    ("program", "set_up"),
    [
        pytest.param("bash --norc -i", "source {}/emgctl.bash", id="bash"),
        pytest.param(
            "zsh -f -i",
            "fpath=({} $fpath); autoload compinit; compinit -u -D",
            marks=needs("zsh"),
            id="zsh",
        ),
    ],
)
def test_tab_completes_in_an_interactive_shell(shell, program, set_up):
    ours, theirs = pty.openpty()
    lines = [
        set_up.format(shlex.quote(str(ROOT / "completions"))),
        'emgctl() { echo "$*" >> completed; }',
        *(f"emgctl {typed}\t" for typed in COMPLETIONS),
        "exit\n",
    ]
    script = f"exec {program} 0<>{os.ttyname(theirs)} >&0 2>&0"
    with running(shell, script) as job, suppress(OSError):
        os.read(ours, 4096)  # the prompt
        os.close(theirs)
        os.write(ours, "\n".join(lines).encode())
        while job.poll() is None and os.read(ours, 4096):
            pass
    os.close(ours)
    assert (shell.folder / "completed").read_text().splitlines() == list(COMPLETIONS.values())


@needs("fish")
def test_fish_offers_the_same(shell):
    script = f"source {shlex.quote(str(ROOT / 'completions/emgctl.fish'))}\n" + "\n".join(
        f"echo (complete -C 'emgctl {typed}' | string split -f 1 \\t)" for typed in COMPLETIONS
    )
    offered = shell("fish --no-config", input=script).stdout.splitlines()
    for (typed, completed), words in zip(COMPLETIONS.items(), offered, strict=True):
        assert words.split()[:1] == ([] if typed == completed else completed.split()[-1:]), typed
