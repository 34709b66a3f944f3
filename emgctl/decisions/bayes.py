"""The entropy-adaptive Bayes filter of Iqbal and Khan, "AB-ConvNet"."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from emgctl.arrays import Array, Columns
from emgctl.decisions.method import Known, Method, Smoother
from emgctl.decisions.transitions import transition_matrix, transitions_caveat
from emgctl.specs import require

_TINY = np.finfo(np.float64).tiny


@dataclass(frozen=True)
class Bayes(Method):
    """belief ∝ (belief · A) ⊙ softmax(logits / T), with T = 1 + alpha × entropy."""

    alpha: float = 5.0
    transitions: Literal["learned", "sticky"] = "learned"

    suits = ("classes",)
    reads = ("logits",)
    grid: ClassVar = {"alpha": (0, 0.5, 1, 2, 3, 5, 10, 20)}

    def __post_init__(self) -> None:
        require(0 <= self.alpha < np.inf, f"alpha must be 0 or more, not {self.alpha:g}")

    def start(self, known: Known) -> Smoother:
        belief = Belief(transition_matrix(known, sticky=self.transitions == "sticky"))
        return lambda rows: {"probability": belief.update(self._likelihood(rows))}

    def caveat(self, known: Known) -> str | None:
        return transitions_caveat(known) if self.transitions == "learned" else None

    def _likelihood(self, rows: Columns) -> Array:
        logits = _relative_logits(rows)
        weights = np.exp(logits)
        total = weights.sum(axis=1, keepdims=True)
        entropy = np.log(total) - (weights * logits).sum(axis=1, keepdims=True) / total
        return np.exp(logits / (1 + self.alpha * entropy))


class Belief:
    """The forward recursion of a hidden Markov model, from a uniform start."""

    def __init__(self, matrix: Array) -> None:
        self._matrix = matrix
        self._belief = np.full(len(matrix), 1 / len(matrix))

    def update(self, likelihood: Array) -> Array:
        """The belief after each row. The largest likelihood of a row must be 1."""
        beliefs, belief, matrix = likelihood.copy(), self._belief, self._matrix
        for row, likeliest in zip(beliefs, likelihood.argmax(axis=1).tolist(), strict=True):
            row *= belief.dot(matrix)
            if row[likeliest] < 1e-30:  # normalising every row would double the time
                row /= row.sum()
            belief = row
        self._belief = belief
        return beliefs / beliefs.sum(axis=1, keepdims=True)


def _relative_logits(rows: Columns) -> Array:
    """Finite, and 0 for the likeliest class."""
    if "logits" in rows:
        logits = np.fmin(np.fmax(rows["logits"], -1e300), 1e300)
    else:
        logits = np.log(np.maximum(rows["probability"], _TINY))
    return logits - logits.max(axis=1, keepdims=True)
