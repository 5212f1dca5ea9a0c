"""How often the permutation test rejects, and the interval covers chance, on simulated null data.

python -m tests.benchmarks.calibration [--datasets 400]
"""

import argparse

import numpy as np
from joblib import Parallel, delayed

from tests.selection.tables import evaluate, samples_of

N_FEATURES = 60
# Subjects, trials each, whether each subject has one class, and the run's options.
DESIGNS = {
    "within subject, 8 x 30 trials": (8, 30, False, {}),
    "one subject, 60 trials": (1, 60, False, {}),
    "across subjects, 12 x 12 trials": (12, 12, False, {"cross_subject": True}),
    "across 20 subjects of one class each": (20, 4, True, {"cross_subject": True}),
}


def null_samples(subjects, trials, one_class_each, seed):
    """Correlated features, and subjects with their own offsets and class shares."""
    rng = np.random.default_rng(seed)
    subject = np.repeat(np.arange(subjects), trials)
    X = rng.normal(size=(len(subject), N_FEATURES)) + rng.normal(size=(len(subject), 1)) / 2
    X += rng.normal(size=(subjects, N_FEATURES))[subject] / 2
    if one_class_each:
        return samples_of(X, (rng.permutation(subjects) % 2)[subject], subject)
    shares = rng.uniform(0.35, 0.65, subjects)
    y = np.concatenate([rng.permutation(trials) < round(share * trials) for share in shares])
    return samples_of(X, y.astype(np.int64), subject)


def trial(design, seed, permutations):
    """Whether the test rejects, the interval covers chance, and the interval lies over chance."""
    *shape, options = DESIGNS[design]
    samples = null_samples(*shape, seed)
    result = evaluate(samples, method="anova", permutations=permutations, seed=seed, **options)
    low, high = result["intervals"]["balanced_accuracy"]
    return (result["p_value"] or 1) <= 0.05, low <= 0.5 <= high, low > 0.5


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=400)
    parser.add_argument("--permutations", type=int, default=39)
    arguments = parser.parse_args()
    print("| design | test rejects at 0.05 | interval covers chance | interval lies over chance |")
    print("|---|---|---|---|")
    for design in DESIGNS:
        tasks = (
            delayed(trial)(design, n, arguments.permutations) for n in range(arguments.datasets)
        )
        shares = np.mean(Parallel(-1)(tasks), axis=0)
        print(f"| {design} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    main()
