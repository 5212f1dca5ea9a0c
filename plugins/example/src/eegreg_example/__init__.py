"""An example plugin. The entry point in pyproject.toml names this module, which has the hooks."""

from eegreg import Extractor, Reader, Selector, hookimpl
from eegreg_example.auc import Auc
from eegreg_example.npz import Npz
from eegreg_example.spectral_edge import SpectralEdge


@hookimpl
def eegreg_readers() -> list[type[Reader]]:
    return [Npz]


@hookimpl
def eegreg_extractors() -> list[type[Extractor]]:
    return [SpectralEdge]


@hookimpl
def eegreg_selectors() -> list[type[Selector]]:
    return [Auc]
