import numpy as np

from eegreg import Floats, Integers, Selector


class Auc(Selector):
    """The area under a feature's own ROC curve, in its better direction and for its best class."""

    name = "auc"

    def score(self, X: Floats, y: Integers, groups: Integers, seed: int) -> Floats:
        from scipy.stats import mannwhitneyu

        areas = [
            mannwhitneyu(X[y == label], X[y != label], method="asymptotic").statistic
            / (np.sum(y == label) * np.sum(y != label))
            for label in np.unique(y)
        ]
        return np.asarray(0.5 + np.abs(np.array(areas) - 0.5).max(axis=0))
