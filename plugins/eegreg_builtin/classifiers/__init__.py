from eegreg import Classifier

CLASSIFIERS: list[type[Classifier]] = []
