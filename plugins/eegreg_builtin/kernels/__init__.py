"""The forest and the SVM, compiled because nested selection makes a great many small fits.

`forest` and `svm` are the NumPy faces of `trees`, `smo` and `searches`, which numba compiles.
Importing any of these imports numba, so components import them only once they are used.
"""
