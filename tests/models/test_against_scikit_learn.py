"""A model restored from its plain arrays gives what scikit-learn's own object gives."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from sklearn import discriminant_analysis, ensemble, linear_model, neighbors, neural_network, svm
from sklearn.model_selection import PredefinedSplit
from sklearn.preprocessing import StandardScaler

from emgctl.models.classical.svm import calibration_folds
from emgctl.models.outputs import outputs_of
from tests.models import blobs

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

Lda = discriminant_analysis.LinearDiscriminantAnalysis
Qda = discriminant_analysis.QuadraticDiscriminantAnalysis
NETWORK = {"hidden_layer_sizes": (16, 16), "alpha": 0.1, "max_iter": 30, "random_state": 0}

CLASSIFIERS = {
    "lda": lambda _: Lda(solver="lsqr", shrinkage="auto"),
    "lda:shrinkage=0.3": lambda _: Lda(solver="lsqr", shrinkage=0.3),
    "lda:shrinkage=0": lambda _: Lda(solver="lsqr"),
    "mda": lambda _: Lda(solver="lsqr", shrinkage="auto"),  # of one wearer
    "qda": lambda _: Qda(solver="eigen", shrinkage="auto"),
    "logistic:c=0.5": lambda _: linear_model.LogisticRegression(C=0.5),
    "knn:k=7": lambda _: neighbors.KNeighborsClassifier(7),
    "rf:trees=10": lambda _: ensemble.RandomForestClassifier(10, random_state=0),
    "extra-trees:trees=10:leaf=3": lambda _: ensemble.ExtraTreesClassifier(
        10, min_samples_leaf=3, random_state=0
    ),
    "mlp:width=16:depth=2:epochs=30": lambda _: neural_network.MLPClassifier(**NETWORK),
    "svm:c=2:gamma=0.3": lambda answers: ensemble.StackingClassifier(
        [("svm", svm.SVC(C=2, gamma=0.3, decision_function_shape="ovo"))],
        linear_model.LogisticRegression(),
        cv=PredefinedSplit(calibration_folds(answers)),
    ),
}
REGRESSORS = {
    "ridge:alpha=20": linear_model.Ridge(20),
    "rf:trees=10": ensemble.RandomForestRegressor(10, max_depth=15, random_state=0),
    "extra-trees:trees=10:depth=4": ensemble.ExtraTreesRegressor(10, max_depth=4, random_state=0),
}
ON_SCALED_TARGETS = {
    "svm": svm.SVR(C=3, gamma=1 / blobs.WIDTH),
    "mlp:width=16:depth=2:epochs=30": neural_network.MLPRegressor(**NETWORK),
}


def stored_outputs(spec, train, test):
    fitted = blobs.fit(spec, train)
    return outputs_of(type(fitted).restore(fitted.state()), test.inputs)


def scaled(train, test):
    features = [examples.inputs.features.astype(float) for examples in (train, test)]
    return map(StandardScaler().fit(features[0]).transform, features)


@pytest.mark.parametrize("present", [(0, 1), (0, 1, 2, 3)])
@pytest.mark.parametrize("spec", CLASSIFIERS)
def test_probabilities_are_scikit_learns(spec, present):
    train, test = (blobs.classes(present, seed=seed, noise=2.5) for seed in (0, 1))
    train = train.take(slice(15, None))  # unequal priors
    known, unknown = scaled(train, test)
    peer = CLASSIFIERS[spec](train.answers).fit(known, train.answers)
    ours = stored_outputs(spec, train, test)["probability"]
    np.testing.assert_allclose(ours, peer.predict_proba(unknown), atol=1e-6)


@pytest.mark.parametrize("width", [1, 2])
@pytest.mark.parametrize("spec", REGRESSORS)
def test_predictions_are_scikit_learns(spec, width):
    train, test = blobs.targets(width), blobs.targets(width, seed=1)
    known, unknown = scaled(train, test)
    peer = REGRESSORS[spec].fit(known, train.answers.squeeze())
    ours = stored_outputs(spec, train, test)
    np.testing.assert_allclose(ours["prediction"].squeeze(), peer.predict(unknown), atol=1e-4)
    if hasattr(peer, "estimators_"):
        spread = np.std([tree.predict(unknown) for tree in peer.estimators_], axis=0)
        np.testing.assert_allclose(ours["spread"].squeeze(), spread, atol=1e-4)


@pytest.mark.parametrize("spec", ON_SCALED_TARGETS)
def test_predictions_come_back_in_the_targets_unit(spec):
    train, test = blobs.targets(1, offset=500), blobs.targets(1, seed=1)
    known, unknown = scaled(train, test)
    mean, deviation = train.answers.mean(), train.answers.std()
    peer = ON_SCALED_TARGETS[spec].fit(known, (train.answers[:, 0] - mean) / deviation)
    ours = stored_outputs(spec, train, test)["prediction"][:, 0]
    np.testing.assert_allclose(ours, peer.predict(unknown) * deviation + mean, atol=0.05)


def test_mda_is_a_mixture_of_each_wearers_gaussians():
    train, test = (blobs.classes(seed=seed, noise=2.5) for seed in (0, 1))
    train.rows["subject"] = train.rows["trial"]
    known, unknown = scaled(train, test)
    pairs = 3 * train.rows["subject"] + train.answers
    shared = Lda(solver="lsqr", shrinkage="auto").fit(known, pairs)
    density = np.zeros((len(unknown), 3))
    for pair, mean in zip(shared.classes_, shared.means_, strict=True):
        own = pairs // 3 == pair // 3
        habit = Lda(solver="lsqr", shrinkage=0.01).fit(known[own], pairs[own]).covariance_
        density[:, pair % 3] += multivariate_normal.pdf(
            unknown, mean, (habit + shared.covariance_) / 2
        )
    ours = stored_outputs("mda", train, test)["probability"]
    np.testing.assert_allclose(ours, density / density.sum(axis=1, keepdims=True), atol=1e-5)
