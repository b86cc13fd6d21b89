"""Simulate play on a hidden complex, recover the complex, and print the scores."""

import warnings

from skrecon import BayesianReconstructor, GLOCReconstructor, GLOReconstructor, PBPReconstructor
from skrecon.exceptions import ReconstructionWarning
from skrecon.metrics import evaluate
from skrecon.simulator import make_complex, simulate

truth = make_complex("pa", n_nodes=50, random_state=0)
observations = simulate(truth, "prisoners_dilemma", n_rounds=95, payoff_noise=0.01, random_state=0)
print(f"Hidden: {truth}")
print("The first fit after installing compiles the solvers, which takes a moment.\n")

# Each doubt is also a warning. Here the table shows them.
warnings.simplefilter("ignore", ReconstructionWarning)
print(f"{'estimator':24}{'edge F1':>9}{'triangle F1':>13}{'payoff R2':>11}  doubts")
for estimator in (
    PBPReconstructor(),
    GLOReconstructor(),
    GLOCReconstructor(),
    BayesianReconstructor(random_state=0),
):
    estimator.fit(observations)
    edges, triangles = (evaluate(truth, estimator.complex_, dim)["f1"] for dim in (1, 2))
    name, r2 = type(estimator).__name__, estimator.score(observations)
    causes = ", ".join(doubt.cause for doubt in estimator.doubts_) or "none"
    print(f"{name:24}{edges:9.3f}{triangles:13.3f}{r2:11.4f}  {causes}")
