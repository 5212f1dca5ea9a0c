"""Lets a plain scikit-learn estimator stand in as a classifier."""

from typing import Any

from pydantic import PrivateAttr

from eegreg.components.learning import Classifier


class EstimatorClassifier(Classifier):
    """A scikit-learn estimator that was passed in as an object."""

    name = "estimator"
    model: str = ""
    """The estimator and its parameters, in words."""
    _estimator: Any = PrivateAttr(None)

    @classmethod
    def of(cls, estimator: Any) -> "EstimatorClassifier":
        classifier = cls(model=" ".join(estimator.__repr__(N_CHAR_MAX=10_000).split()))
        classifier._estimator = estimator
        return classifier

    def build(self, seed: int) -> Any:
        from sklearn.base import clone

        estimator = clone(self._estimator)
        unseeded = [
            name
            for name, value in estimator.get_params().items()
            if name.rpartition("__")[2] == "random_state" and value is None
        ]
        return estimator.set_params(**dict.fromkeys(unseeded, seed))
