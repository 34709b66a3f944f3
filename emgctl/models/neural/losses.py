"""Evidence, and the losses of Lin et al., "Robust Long-Term Hand Grasp Recognition"."""

import math

import torch
from torch import Tensor
from torch.nn import functional

_EXP_CAP = 3.0
_LEAK = 0.1


def evidence_of(scores: Tensor, function: str) -> Tensor:
    if function == "softplus":
        return functional.softplus(scores)
    if function == "odds":
        return functional.softplus(_log_odds(scores))
    if function == "exp":
        return scores.clamp(max=_EXP_CAP).exp()
    evidence = scores.relu()
    if not scores.requires_grad:
        return evidence
    # The values of ReLU with the gradient of a leaky one, or evidence at zero would stay there.
    leak = _LEAK * scores.clamp(max=0)
    return evidence + (leak - leak.detach())


def expected_squared_error(evidence: Tensor, truth: Tensor) -> Tensor:
    """Of each row, between its one-hot `truth` and a draw from the Dirichlet."""
    alpha = evidence + 1
    strength = alpha.sum(dim=1, keepdim=True)
    mean = alpha / strength
    return ((truth - mean) ** 2 + mean * (1 - mean) / (strength + 1)).sum(dim=1)


def misleading_evidence(evidence: Tensor, truth: Tensor) -> Tensor:
    """KL divergence to the uniform Dirichlet, once the true class's evidence is taken away."""
    alpha = evidence * (1 - truth) + 1
    strength = alpha.sum(dim=1, keepdim=True)
    normaliser = strength[:, 0].lgamma() - alpha.lgamma().sum(dim=1) - math.lgamma(alpha.shape[1])
    return normaliser + ((alpha - 1) * (alpha.digamma() - strength.digamma())).sum(dim=1)


def _log_odds(logits: Tensor) -> Tensor:
    """Of each class against all the others."""
    others = logits[:, None, :] - 1e30 * torch.eye(logits.shape[1], device=logits.device)
    return logits - others.logsumexp(dim=2)
