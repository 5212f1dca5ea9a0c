"""The random forest as a classifier."""

from typing import Any, ClassVar

from pydantic import Field, PositiveInt

from eegreg import Classifier, Floats, Integers


class RandomForest(Classifier):
    """Random forest that resamples whole subjects or trials."""

    name = "rf"
    compiled: ClassVar[bool] = True

    trees: PositiveInt = 500
    """The number of trees."""
    min_node: float = Field(default=0.1, ge=0, lt=1)
    """A node with no more than this share of the tree's samples is not split."""

    def prepare(self) -> None:
        from eegreg_builtin.kernels import forest

        forest.prepare()

    def build(self, seed: int) -> Any:
        from eegreg_builtin.kernels import forest

        return forest.Forest(self.trees, self.min_node, seed)

    def fit(self, X: Floats, y: Integers, groups: Integers, seed: int) -> Any:
        return self.build(seed).fit(X, y, groups)
