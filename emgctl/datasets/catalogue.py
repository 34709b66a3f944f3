"""The registry of data sets."""

from pathlib import Path

from emgctl.artefacts.ids import IdList
from emgctl.datasets.dataset import Dataset, Recordings, Request
from emgctl.datasets.synthetic import SYNTHETIC
from emgctl.errors import unknown_name
from emgctl.specs import bind, parse_spec

DATASETS: dict[str, Dataset] = {
    "synthetic": SYNTHETIC,
}


def fetch(spec: str, *, subjects: IdList | None = None, origin: Path | None = None) -> Recordings:
    """A data set by its name and inline settings, such as `synthetic:subjects=2`."""
    name, given = parse_spec(spec)
    if name not in DATASETS:
        raise unknown_name("data set", name, DATASETS)
    dataset = DATASETS[name]
    return dataset.load(Request(name, bind(dataset.settings, name, given), subjects, origin))
