"""The built-in selectors."""

from eegreg import Selector
from eegreg_builtin.selectors.filters import (
    Anova,
    DistanceCorrelation,
    Fisher,
    MutualInformation,
    Pearson,
)
from eegreg_builtin.selectors.forest import RandomForest, TwoStepForest
from eegreg_builtin.selectors.mrmr import Mrmr
from eegreg_builtin.selectors.weights import (
    Discriminant,
    Lasso,
    LeastSquares,
    LinearSvm,
    PrincipalComponents,
    Ridge,
)

SELECTORS: list[type[Selector]] = [
    Pearson,
    MutualInformation,
    DistanceCorrelation,
    Anova,
    Fisher,
    LeastSquares,
    LinearSvm,
    Discriminant,
    Lasso,
    Ridge,
    RandomForest,
    PrincipalComponents,
    Mrmr,
    TwoStepForest,
]
