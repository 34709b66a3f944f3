"""Mixture discriminant analysis, with one Gaussian for each wearer's way of making each class.

Wearers differ more than their gestures do, so one Gaussian a class blurs them together.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from emgctl.arrays import Array, Columns
from emgctl.models.classical.gaussians import GaussianSettings
from emgctl.models.classical.lda import Lda
from emgctl.models.estimator import Adaptation, Cost, Estimator, Examples, Inputs, Range, Run, State


@dataclass(frozen=True)
class Mda(Estimator):
    Settings = GaussianSettings

    components: Lda
    owners: Array
    """The class of each component."""

    @classmethod
    def fit(cls, settings: Any, train: Examples, validation: Examples | None, run: Run) -> Self:
        owners, components = _components(train)
        split = replace(train, answers=components, class_count=len(owners))
        return cls(Lda.fit(settings, split, None, run), owners)

    @classmethod
    def search_space(cls, settings: Any) -> dict[str, Range | tuple[Any, ...]]:
        return Lda.search_space(settings)

    def predict(self, inputs: Inputs) -> Columns:
        outputs = self.components.predict(inputs)
        order = np.argsort(self.owners, kind="stable")
        firsts = np.searchsorted(self.owners[order], np.arange(self._class_count))
        return outputs | {"logits": np.logaddexp.reduceat(outputs["logits"][:, order], firsts, 1)}

    def state(self) -> State:
        return State({}, {"owners": self.owners}).including("components", self.components.state())

    @classmethod
    def restore(cls, state: State) -> Self:
        components = Lda.restore(state.part("components"))
        owners = state.array("owners", len(components.priors))
        if not np.array_equal(classes := np.unique(owners), np.arange(len(classes))):
            raise ValueError("one of its classes has no component")
        return cls(components, owners)

    def cost(self) -> Cost:
        return self.components.cost()

    def recentred(self, inputs: Inputs) -> Self:
        return replace(self, components=self.components.recentred(inputs))

    def adaptations(self) -> tuple[Adaptation, ...]:
        return ("closed-form",)

    def finetune(
        self, method: Adaptation, train: Examples, validation: Examples | None, run: Run
    ) -> Self:
        is_complete = len(np.unique(train.answers)) == train.class_count
        own = self._merged(blurred=not is_complete).finetune(method, train, validation, run)
        return replace(self, components=own, owners=np.arange(train.class_count))

    def extend(
        self, method: Adaptation, train: Examples, validation: Examples | None, run: Run
    ) -> list[Self]:
        """The new data adds components, so that every wearer keeps theirs."""
        if len(self.owners) == self._class_count and len(np.unique(train.rows["subject"])) == 1:
            [own] = self._merged(blurred=False).extend(method, train, validation, run)
            return [replace(self, components=own, owners=np.arange(train.class_count))]
        classes, ranks = _components(train)
        owners = np.append(self.owners, classes)
        added = replace(train, answers=len(self.owners) + ranks, class_count=len(owners))
        [components] = self.components.extend(method, added, None, run)
        return [replace(self, components=components, owners=owners)]

    @property
    def _class_count(self) -> int:
        return int(self.owners.max()) + 1

    def _merged(self, *, blurred: bool) -> Lda:
        """One Gaussian a class. `blurred` counts the differences between wearers as noise."""
        old = self.components
        weights = (self.owners == np.arange(self._class_count)[:, None]) * old.priors
        priors = weights.sum(axis=1)
        means = weights @ old.means / priors[:, None]
        offsets = old.means - means[self.owners]
        between = (offsets.T * old.priors) @ offsets if blurred else 0
        return replace(old, priors=priors, means=means, covariances=old.covariances + between)


def _components(examples: Examples) -> tuple[Array, Array]:
    """The class of each pair of wearer and class that occurs, and each example's pair."""
    wearers = np.unique(examples.rows["subject"], return_inverse=True)[1]
    pairs = wearers * examples.class_count + examples.answers
    distinct, components = np.unique(pairs, return_inverse=True)
    return distinct % examples.class_count, components
