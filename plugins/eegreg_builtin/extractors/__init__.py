"""The built-in feature extractors."""

from eegreg import Extractor
from eegreg_builtin.extractors.asymmetry import Dasm, Dcau, Rasm, Rcau
from eegreg_builtin.extractors.complexity import Hjorth, SpectralEntropy
from eegreg_builtin.extractors.event_related import Erd, Erp
from eegreg_builtin.extractors.peripheral import Peripheral
from eegreg_builtin.extractors.power import AlphaBeta, De, Fraction, Psd
from eegreg_builtin.extractors.power_change import PowerChange
from eegreg_builtin.extractors.wavelet import Wavelet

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
    Erd,
    Erp,
    Wavelet,
    Hjorth,
    SpectralEntropy,
    PowerChange,
]
