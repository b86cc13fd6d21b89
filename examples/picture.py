"""Draw a complex recovered from noisy payoffs, shaded by probability. Needs the `plot` extra."""

import matplotlib.pyplot as plt

from skrecon import BayesianReconstructor
from skrecon.plot import plot_complex
from skrecon.simulator import make_complex, simulate

truth = make_complex("npa", n_nodes=50, m_tri=1, rho=0.6, random_state=0)
records = simulate(truth, "prisoners_dilemma", n_rounds=40, payoff_noise=0.3, random_state=0)
estimator = BayesianReconstructor(random_state=0).fit(records)

figure, ax = plt.subplots(figsize=(7, 5), layout="constrained")
plot_complex(estimator, ax=ax)
figure.savefig("complex.png", dpi=100, bbox_inches="tight")
print(estimator.complex_)
