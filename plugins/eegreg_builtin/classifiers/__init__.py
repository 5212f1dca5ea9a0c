"""The built-in classifiers."""

from eegreg import Classifier
from eegreg_builtin.classifiers.forest import RandomForest
from eegreg_builtin.classifiers.library import (
    Discriminant,
    Logistic,
    NaiveBayes,
    NearestNeighbours,
    Perceptron,
)
from eegreg_builtin.classifiers.svm import LinearSvm, Svm

CLASSIFIERS: list[type[Classifier]] = [
    Svm,
    LinearSvm,
    RandomForest,
    NaiveBayes,
    NearestNeighbours,
    Logistic,
    Discriminant,
    Perceptron,
]
