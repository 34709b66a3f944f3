import logging

import pytest

from tests.readers.files import Importer


@pytest.fixture
def load(tmp_path, caplog, monkeypatch):
    """Imports files from a new folder. What it says is in `caplog`."""
    monkeypatch.setattr(logging.getLogger("emgctl"), "propagate", True)
    caplog.set_level(logging.INFO, "emgctl")
    return Importer(tmp_path)
