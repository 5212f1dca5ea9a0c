"""The forest and the SVM, compiled because nested selection makes a great many small fits.

`forest` is the NumPy face of `trees` and `splits`, and `svm` that of `searches` and `smo`. These
import numba, so components import them only once they are used. `machines`, `primal` and `ranks`
are plain NumPy.
"""
