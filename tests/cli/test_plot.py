from pathlib import Path

import pytest

import emgctl
from emgctl.cli.description import describe
from emgctl.plots.views import VIEWS
from tests.artefacts import examples


@pytest.fixture(scope="module")
def plotted(new_shell):
    shell = new_shell()
    for make in (examples.recording, examples.predictions, examples.features):
        emgctl.write(make(), shell.folder / f"{make.__name__}.h5")
    return shell


def test_a_pipe_gives_the_same_png_as_files(plotted):
    options = "--channels extensor --start 0.2s --duration 50samples"
    plotted(f"emgctl plot recording.h5 {options} -o signal.png")
    plotted(f"cat recording.h5 | emgctl plot {options} | cmp - signal.png")
    assert (plotted.folder / "signal.png").read_bytes().startswith(b"\x89PNG")


def test_the_suffix_chooses_the_format_and_no_screen_is_needed(plotted):
    plotted("emgctl plot predictions.h5 predictions.h5 -o both.PDF", MPLBACKEND="TkAgg", DISPLAY="")
    assert (plotted.folder / "both.PDF").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "phrase", "code"),
    [
        ("recording.h5 -o x.jpg", ".png, .svg or .pdf", 2),
        ("recording.h5 --view spectra -o x.png", "Did you mean 'spectrum'", 2),
        ("recording.h5 --view confusion -o x.png", "signal, spectrum", 1),
        ("recording.h5 --by subject -o x.png", "--view projection, scores", 2),
        ("recording.h5 recording.h5 -o x.png", "emgctl select", 2),
        ("features.h5 predictions.h5 -o x.png", "one sort", 1),
        ("recording.h5 --channels 3 -o x.png", "no channel", 1),
    ],
)
def test_what_cannot_be_drawn_is_explained(plotted, arguments, phrase, code):
    plotted.fails(f"emgctl plot {arguments}", phrase, code=code)


def test_the_help_and_the_manual_name_every_view():
    manual = (Path(__file__).parents[2] / "docs" / "plots.md").read_text("utf-8")
    assert [name for name in VIEWS if f"`{name}`" not in manual] == []
    assert [name for name in VIEWS if name not in describe("plot").text] == []
