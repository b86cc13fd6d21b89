"""Draw the residuals of records that each have one thing wrong, for the manual."""

import warnings
from pathlib import Path

from matplotlib import pyplot as plt

from skrecon import Game, GLOCReconstructor
from skrecon.io import read_observations
from skrecon.plot import plot_residuals

RECORDS = Path(__file__).resolve().parents[1] / "tests" / "diagnosis" / "records"
PICTURES = {
    "outliers": ["slipped_decimal", "timeouts", "practice_rounds", "show_up_fee"],
    "readout": ["endowment", "unit", "averaged", "clean"],
    "reading": ["cumulative", "lagged", "reversed", "wrong_strategies"],
    "structure": ["two_networks", "links_cut", "hidden_player", "open_groups"],
}

warnings.simplefilter("ignore")
for picture, names in PICTURES.items():
    figure, axes = plt.subplots(2, 2, figsize=(12, 8), layout="constrained")
    for name, ax in zip(names, axes.flat, strict=True):
        records = read_observations(RECORDS / f"{name}.csv", game=Game(R=3, S=0, T=5, P=1))
        estimator = GLOCReconstructor().fit(records)
        plot_residuals(estimator, records, ax=ax)
        causes = ", ".join(doubt.cause for doubt in estimator.doubts_) or "no doubt"
        ax.set_title(f"{name}.csv: {causes}")
    figure.savefig(f"residuals-{picture}.png", dpi=75)
