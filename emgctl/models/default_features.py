"""The features that `train` computes when it is given windows and no choice."""

from emgctl.artefacts.header import Header


def default_features(windows: Header, *, regression: bool) -> tuple[str, tuple[float, ...]]:
    """Feature names, and the time constants of their running averages."""
    if regression:
        return "logwl", (0.1, 0.3, 1.0)
    return "logcov,logwl,skew,kurt", ()
