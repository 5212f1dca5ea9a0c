"""Recordings, trials, channels, windows and spectra."""
