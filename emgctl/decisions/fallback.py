"""What the hand does in place of a rejected decision."""

from typing import Literal

import numpy as np

from emgctl.arrays import Array, Columns
from emgctl.artefacts.classes import rest_class
from emgctl.artefacts.header import Header
from emgctl.errors import DataError

OnReject = Literal["drop", "rest", "hold"]


def proposals(rows: Columns) -> Columns:
    """The rows with the decoder's own decisions as `prediction`, as before any fallback."""
    if "proposed" not in rows:
        return rows
    own = {name: column for name, column in rows.items() if name != "proposed"}
    own["prediction"] = rows["proposed"].reshape(rows["prediction"].shape)
    return own


class Fallback:
    """Overwrites rejected predictions, and keeps the decoder's own in `proposed`."""

    def __init__(self, header: Header, on_reject: OnReject) -> None:
        self._on_reject = on_reject
        self._rest = rest_class(header)
        self._held: Array | None = None
        if on_reject == "rest" and self._rest is None:
            raise DataError(
                "--on-reject rest needs a class named rest, and these predictions have none.\n"
                "Name it in 'class_names', or use --on-reject hold."
            )

    def restart(self) -> None:
        self._held = None

    def __call__(self, rows: Columns) -> Columns:
        if self._on_reject == "drop" or "accepted" not in rows:
            return rows
        proposed, accepted = rows["prediction"], rows["accepted"]
        if self._held is None:
            resting = self._rest is not None and proposed.ndim == 1
            self._held = np.array([self._rest]) if resting else proposed[:1]
        chosen = accepted * np.arange(1, len(accepted) + 1)
        if self._on_reject == "hold":
            chosen = np.maximum.accumulate(chosen)
        prediction = np.concatenate((self._held, proposed))[chosen]
        if self._on_reject == "hold":
            self._held = prediction[-1:]
        return {**rows, "prediction": prediction, "proposed": proposed}
