"""Grid search and cross-validation with stock scikit-learn."""

from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate

from skrecon import GLOReconstructor
from skrecon.metrics import structure_scorer
from skrecon.model_selection import observation_curve, rounds_needed
from skrecon.simulator import make_complex, simulate

# A search visits poor settings on purpose, so there is no need to look for what is wrong with them.
estimator = GLOReconstructor(diagnose=False)

truth = make_complex("npa", n_nodes=25, random_state=0)
X = simulate(truth, "prisoners_dilemma", n_rounds=120, payoff_noise=0.02, random_state=0)
grid = {"alpha": [0.03, 0.3, 3.0]}
f1 = {"edges": structure_scorer("f1", dim=1), "triangles": structure_scorer("f1", dim=2)}

for name, scoring in [("held-out payoffs", None), ("triangle F1", f1["triangles"])]:
    search = GridSearchCV(estimator, grid, scoring=scoring, cv=3).fit(X)
    print(f"Best by {name}: {search.best_params_}, scoring {search.best_score_:.3f}")

by_run = cross_validate(estimator, X, groups=X["run"].values, cv=GroupKFold(3))
print("R2 on held-out runs:", by_run["test_score"].round(4))

curve = observation_curve(estimator, X, [10, 20, 40, 80], scoring=f1, cv=3)
print(curve.mean("split").to_pandas().round(3))
print("Rounds needed for F1 of 0.95:", rounds_needed(curve, 0.95))
