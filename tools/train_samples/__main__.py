"""Fit the trees with which `clean_samples` weighs a jump, on one core in about a minute.

Usage, from tools/: python -m train_samples [--validate]. Needs scikit-learn, and the recordings in
$STREAMFILT_DATA. --validate also scores each station and signal by trees that never saw it.
"""

import argparse

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from threadpoolctl import threadpool_limits

import score_samples
from streamfilt_nodes.kernels.samples.jumps import DEPTH, FEATURES, NODE, NOTES
from streamfilt_nodes.windows.screening import FOREST
from train_samples.lessons import judge_with, jumps_in, recorded, simulated, source_of

SEED, CHANNELS, TREES = 0, 12_000, 100
_BINS = 255
_FOLDS = (
    ("MainStreet2019", "apacp", "ecg", "rain"),
    ("TonyGrove2019", "apadb", "wind", "emg", "gamma"),
    ("FranklinBasin2014", "sunlight", "flare", "footfalls"),
)
# What must hold whatever the data: a higher jump is no less damage, and one like the channel's own no more.
_RISING = " ".join(name for name in FEATURES if "over_" in name)
_FALLING = "like_strides lesser_strides like_kinks like_kept largest_behind"


def first_guess():
    """One tree, which takes every high jump for damage."""
    forest = np.zeros((1, 2 << DEPTH), NODE)
    forest["feature"], forest["value"] = FEATURES.index("least_over_usual"), 8
    forest["value"][0, 1 << DEPTH :] = np.repeat([-5, 5], 1 << DEPTH - 1)
    return forest


def fit(features, labels, weights=None):
    directions = [(name in _RISING.split()) - (name in _FALLING.split()) for name in FEATURES]
    # Given weights, scikit-learn takes far longer to find bins than to fit, so the features come binned.
    edges = np.quantile(features, np.linspace(0, 1, _BINS), axis=0, method="lower").T
    bins = np.transpose(list(map(np.searchsorted, edges, features.T)))
    model = HistGradientBoostingClassifier(
        learning_rate=0.17,
        max_iter=TREES,
        max_depth=DEPTH,
        max_leaf_nodes=None,
        min_samples_leaf=40,
        l2_regularization=10,
        max_features=0.5,
        monotonic_cst=directions,
        early_stopping=False,
        random_state=SEED,
    ).fit(bins, labels, weights)
    forest = np.zeros((TREES, 2 << DEPTH), NODE)
    for tree, (predictor,) in zip(forest, model._predictors, strict=True):
        _lay_out(predictor.nodes, 0, tree, 1)
    splits = forest[:, : 1 << DEPTH]
    splits["value"] = edges[splits["feature"], splits["value"].astype(int)]
    forest["value"][0, 1 << DEPTH :] += model._baseline_prediction.item()
    return forest


def _lay_out(nodes, source, tree, place):
    """A leaf above the last level is copied to all the leaves below it."""
    node = nodes[source]
    if place >= 1 << DEPTH:
        tree[place] = 0, node["value"]
        return
    tree[place] = node["feature_idx"], node["num_threshold"]
    for side, child in enumerate(("left", "right")):
        _lay_out(nodes, source if node["is_leaf"] else node[child], tree, 2 * place + side)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--validate", action="store_true")
    arguments, folder, random = parser.parse_args(), score_samples.RECORDINGS, np.random.default_rng(SEED)
    real, made_up = list(recorded(random, folder)), list(simulated(random, CHANNELS))
    # The memory depends on past verdicts, so the jumps are met again with the trees of a first round.
    forest = fit(*jumps_in(real + made_up[::4], first_guess(), random)[:2])
    features, labels, weights, sources = jumps_in(real + made_up, forest, random)
    print(
        f"{len(labels):,} jumps: {labels.sum():,} damage, {np.sum(sources == 'simulated'):,} simulated",
        flush=True,
    )
    np.save(FOREST, fit(features, labels, weights))
    if arguments.validate:
        judges = {}
        for fold in _FOLDS:
            kept = ~np.isin(sources, fold)
            judge = judge_with(fit(features[kept], labels[kept], weights[kept]), np.empty(1, NOTES))()
            judges |= dict.fromkeys(fold, judge)
        score_samples.report(folder, lambda path, values: judges.get(source_of(path), judge)(values))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
