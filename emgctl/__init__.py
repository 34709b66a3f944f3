"""Turn surface EMG into control of a prosthetic hand or a robot."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from emgctl.artefacts.artefact import Artefact
    from emgctl.artefacts.io import read, write
    from emgctl.decoder import Decoder
    from emgctl.errors import EmgctlError

__version__ = "0.1.0"
__all__ = ["Artefact", "Decoder", "EmgctlError", "read", "write"]

_HOMES = {
    "Artefact": "artefacts.artefact",
    "Decoder": "decoder",
    "EmgctlError": "errors",
    "read": "artefacts.io",
    "write": "artefacts.io",
}


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that the command line can size thread pools before NumPy starts."""
    if name not in _HOMES:
        raise AttributeError(f"module 'emgctl' has no attribute '{name}'")
    return getattr(importlib.import_module(f"emgctl.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
