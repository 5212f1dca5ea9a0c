"""Simulated .npz recordings, and commands run as a process of their own."""

import os
import subprocess
import sys

import numpy as np

CHANNELS = ["F3", "F4", "Pz", "Oz"]


def simulated_trials(seed, trials=16, effect=1.0, sfreq=128):
    """Two seconds of noise, with a 10 Hz rhythm at Pz in the class `b`."""
    condition = np.array(["a", "b"] * (trials // 2))
    eeg = np.random.default_rng(seed).normal(0, 10, (trials, len(CHANNELS), 2 * sfreq))
    eeg[condition == "b", 2] += effect * 30 * np.sin(2 * np.pi * 10 * np.arange(2 * sfreq) / sfreq)
    return eeg, condition


def write_archives(folder, subjects=2):
    folder.mkdir()
    for number in range(1, subjects + 1):
        eeg, condition = simulated_trials(number)
        np.savez(
            folder / f"s{number}.npz", eeg=eeg, sfreq=128, channels=CHANNELS, condition=condition
        )
    return folder


def python(*arguments, cwd, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONSAFEPATH"} | variables
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
