import numpy as np
import pytest
import torch
from torch.distributions import Dirichlet, kl_divergence

from emgctl.models.neural.losses import evidence_of, expected_squared_error, misleading_evidence
from emgctl.models.neural.supervision import Supervisor
from emgctl.models.registry import ModelSpec
from tests.models.neural.muscles import ECNN, fitted

EVIDENCE = torch.tensor([[0.0, 0.0, 0.0], [9.0, 0.5, 0.0], [2.0, 30.0, 4.0]], dtype=torch.float64)
TRUTH = torch.eye(3, dtype=torch.float64)[[0, 0, 2]]


def test_the_squared_error_is_the_mean_over_draws_from_the_dirichlet():
    random = np.random.default_rng(0)
    draws = [random.dirichlet(row + 1, 200_000) for row in EVIDENCE.numpy()]
    sampled = ((np.array(draws) - TRUTH.numpy()[:, None]) ** 2).sum(axis=2).mean(axis=1)
    assert expected_squared_error(EVIDENCE, TRUTH).numpy() == pytest.approx(sampled, abs=3e-3)


def test_the_kl_term_agrees_with_torch_and_spares_the_true_class():
    misleading = torch.tensor([[1, 1, 1], [1, 1.5, 1], [3, 31, 1]], dtype=torch.float64)
    expected = kl_divergence(Dirichlet(misleading), Dirichlet(torch.ones_like(misleading)))
    assert misleading_evidence(EVIDENCE, TRUTH).numpy() == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("spec", "epoch", "weight"),
    [
        ("ecnn-a", 5, 0),
        ("ecnn-b:anneal=20", 5, 0.25),
        ("ecnn-b:anneal=20", 50, 1),
        ("ecnn-c:kl-weight=0.3", 5, 0.3),
        ("ecnn-b", None, 0),
    ],
)
def test_each_variant_weighs_the_kl_term_its_own_way_and_validation_not_at_all(spec, epoch, weight):
    supervisor = Supervisor(fitted(ECNN).net, ModelSpec.parse(spec).settings)
    expected = expected_squared_error(EVIDENCE, TRUTH) + weight * misleading_evidence(
        EVIDENCE, TRUTH
    )
    loss = supervisor.loss(EVIDENCE, np.array([0, 0, 2]), epoch)
    assert loss.item() == pytest.approx(expected.mean().item())


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        ("relu", [0, 0, 5]),
        ("softplus", np.log1p(np.exp([-2, 0, 5]))),
        ("exp", np.exp([-2, 0, 3])),
        ("odds", -np.log1p(-np.exp([-2, 0, 5]) / np.exp([-2, 0, 5]).sum())),
    ],
)
@pytest.mark.parametrize("training", [False, True])
def test_evidence_functions(function, expected, training):
    scores = torch.tensor([[-2.0, 0.0, 5.0]], requires_grad=training)
    assert evidence_of(scores, function)[0].tolist() == pytest.approx(expected, rel=1e-5)


def test_relu_evidence_that_has_died_is_still_pulled_back():
    scores = torch.full((1, 3), -4.0, requires_grad=True)
    expected_squared_error(evidence_of(scores, "relu"), TRUTH[:1]).sum().backward()
    assert scores.grad[0, 0] < 0
