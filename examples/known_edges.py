"""Knowing half of the edges lowers the rounds needed. Needs the `plot` extra."""

import argparse
import warnings

import matplotlib.pyplot as plt
import xarray as xr
from sklearn.exceptions import ConvergenceWarning

from skrecon import GLOReconstructor
from skrecon.exceptions import ReconstructionWarning
from skrecon.metrics import structure_scorer
from skrecon.model_selection import observation_curve, rounds_needed
from skrecon.plot import plot_curve
from skrecon.simulator import make_complex, simulate

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("picture", nargs="?", default="known_edges.png")
parser.add_argument("--complexes", type=int, default=5, help="how many to average over")
args = parser.parse_args()
# The shortest records are too short on purpose.
warnings.simplefilter("ignore", ReconstructionWarning)
warnings.simplefilter("ignore", ConvergenceWarning)

curves = {"no edges known": [], "half of the edges known": []}
for seed in range(1000, 1000 + args.complexes):
    truth = make_complex("npa", n_nodes=30, random_state=seed)
    X = simulate(truth, "prisoners_dilemma", n_rounds=80, payoff_noise=0.01, random_state=seed)
    for known, found in zip([None, truth.simplices(1)[::2]], curves.values(), strict=True):
        # Triangles are scored, because none of them was given away.
        f1 = structure_scorer("f1", dim=2)
        estimator = GLOReconstructor(known=known, diagnose=False)
        found.append(observation_curve(estimator, X, [8, 11, 14, 17, 20, 25, 30], scoring=f1, cv=2))

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for label, found in curves.items():
    curve = xr.concat(found, "complex")
    plot_curve(curve, label=label, ax=ax)
    print(f"With {label}, triangle F1 reaches 0.95 at {rounds_needed(curve, 0.95)} rounds.")
ax.set_ylabel("triangle F1")
figure.savefig(args.picture, dpi=110)
