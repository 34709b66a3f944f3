"""Predictions for the tests, saved as another tool would save them."""

import tempfile
from pathlib import Path

import numpy as np

import emgctl
from emgctl.evaluation.scoring import score

NAMES = ("rest", "fist", "open")
AWKWARD_NAMES = ("<b>rest</b>", r"$5 & $\frac{", "кулак 握手", "_hidden", "=1+1", "a\x1b[31mb")


def artefact_of(**arrays):
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "plain.npz"), **arrays)
        return emgctl.read(Path(folder, "plain.npz"))


def scores_of(by=(), **arrays):
    artefact = artefact_of(**arrays)
    return score(artefact.header, artefact.rows(), by)


def gestures(seed=0, skill=2.0, subjects=6, names=NAMES):
    """Two sessions a subject, in each of which every class is held for a second."""
    session = np.repeat(np.arange(len(names)), 20)
    label = np.tile(session, 2 * subjects)
    noise = np.random.default_rng(seed).normal(size=(len(label), len(names)))
    return {
        "logits": noise + skill * np.eye(len(names))[label],
        "label": label,
        "subject": np.repeat(np.arange(1, subjects + 1), 2 * len(session)),
        "session": np.tile(np.repeat([1, 2], len(session)), subjects),
        "class_names": names,
        "rate": 20,
    }


def angles(seed=0, noise=2.0, subjects=3):
    time = np.tile(np.arange(200) / 20, subjects)
    target = np.column_stack((40 * np.sin(time), 20 * np.cos(1.3 * time)))
    return {
        "prediction": target + np.random.default_rng(seed).normal(0, noise, target.shape),
        "target": target,
        "time": time,
        "subject": np.repeat(np.arange(1, subjects + 1), 200),
    }
