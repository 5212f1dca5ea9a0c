"""The built-in feature extractors."""

from eegreg import Extractor
from eegreg_builtin.extractors.asymmetry import Dasm, Dcau, Rasm, Rcau
from eegreg_builtin.extractors.peripheral import Peripheral
from eegreg_builtin.extractors.power import AlphaBeta, De, Fraction, Psd

EXTRACTORS: list[type[Extractor]] = [
    Psd,
    De,
    Dasm,
    Rasm,
    Dcau,
    Rcau,
    Fraction,
    AlphaBeta,
    Peripheral,
]
