import logging

import pytest

from emgctl.datasets import download
from tests.datasets.server import Server


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path_factory, caplog):
    """Every test has an empty cache, no data folder, and a proxy that lets nothing out."""
    with Server() as server:
        for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
            for spelling in (name, name.upper()):
                monkeypatch.setenv(spelling, "127.0.0.1" if name == "no_proxy" else server.url)
        monkeypatch.setenv("EMGCTL_CACHE", str(tmp_path_factory.mktemp("cache")))
        monkeypatch.delenv("EMGCTL_DATA", raising=False)
        monkeypatch.setattr(download, "PAUSES", (0, 0))
        monkeypatch.setattr(logging.getLogger("emgctl"), "propagate", True)
        caplog.set_level(logging.INFO, "emgctl")
        yield server
        server.shutdown()
