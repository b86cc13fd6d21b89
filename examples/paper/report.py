"""Our figures beside the paper's, and the curves."""

from itertools import product
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from paper.grid import (
    CONDITION,
    CONTACTS,
    CURVE_GAME,
    CURVE_NOISE,
    ESTIMATORS,
    PUBLISHED,
    SYNTHETIC,
    TABLE_ROUNDS,
)
from skrecon.metrics import METRICS
from skrecon.plot import plot_curve

#: How far below the paper's F1 a cell may be and still match it.
MARGIN = 0.02
#: The F1 at which a number of rounds counts as enough.
ENOUGH = 0.99
METHODS = list(ESTIMATORS["default"])


def print_tables(results: pd.DataFrame) -> None:
    """Print each table as "ours (paper's)", a summary, and the cells that fall short."""
    cell = [*CONDITION, "method", "dim"]
    full = results[results["n_rounds"] == TABLE_ROUNDS]
    ours = full.groupby(cell, as_index=False)[[*METRICS, "unconverged"]].mean()
    both = PUBLISHED[["table", *CONDITION]].drop_duplicates().merge(ours)
    both = both.merge(PUBLISHED, "left", ["table", *cell], suffixes=("", "_paper"))
    for name, table in both.groupby("table"):
        shown = table[cell].copy()
        for metric in METRICS:
            theirs = table[f"{metric}_paper"].map("({:.2f})".format).replace("(nan)", "(  - )")
            shown[metric] = table[metric].map("{:.2f} ".format) + theirs
        print(f"\nTable {name}: ours (the paper's)\n{shown.to_string(index=False)}")

    summary = both.pivot_table(["f1", "f1_paper"], ["table", "dim"], "method")
    print(f"\nMean F1 of each table\n{summary.round(3).to_string()}")
    best = PUBLISHED.query("strategy_noise > 0 and dim == 2")["f1"].max()
    print(f"\nThe paper's best triangle F1 with misrecorded strategies is {best:.2f}.")
    unconverged = both.pivot_table("unconverged", "table", "method")
    print(f"\nShare of fits with a convergence warning\n{unconverged.round(2).to_string()}")
    short = both[both["f1"] < both["f1_paper"] - MARGIN - 1e-9]
    print(f"\n{len(short)} of {both['f1_paper'].count()} cells are over {MARGIN} below the paper.")
    if len(short):
        print(short[["table", *cell, "f1", "f1_paper"]].round(3).to_string(index=False))
    f1 = both.pivot_table("f1", [*CONDITION, "dim"], "method")
    if "Bayesian" in f1:
        lead = f1["Bayesian"] - f1["GLOC"]
        print(f"Bayesian F1 less GLOC's is at least {lead.min():.4f}, at {lead.idxmin()}.")


def _curves(results: pd.DataFrame, noise: tuple[float, float]) -> pd.DataFrame:
    same_noise = (results[["payoff_noise", "strategy_noise"]] == list(noise)).all(axis=1)
    return results[same_noise & (results["game"] == CURVE_GAME)]


def print_curves(results: pd.DataFrame) -> None:
    """Print the lower of the mean edge and triangle F1 against M, without noise."""
    clean = _curves(results, CURVE_NOISE["clean"])
    mean = clean.pivot_table("f1", ["method", "complex", "dim"], "n_rounds")
    lower = mean.groupby(["method", "complex"]).min()
    print(f"\nThe lower F1 against the rounds, without noise\n{lower.round(3).to_string()}")
    fewest = lower.apply(lambda f1: min(f1.index[f1 >= ENOUGH], default="never"), axis=1)
    print(f"\nThe fewest rounds at which it reaches {ENOUGH}\n{fewest.unstack().to_string()}")


def draw_figures(results: pd.DataFrame, folder: Path, prefix: str) -> None:
    """Save a figure for each kind of noise and of complex."""
    families = {"synthetic": SYNTHETIC, "contacts": CONTACTS}
    for (kind, noise), (family, names) in product(CURVE_NOISE.items(), families.items()):
        rows = _curves(results, noise)
        names = [name for name in names if name in set(rows["complex"])]
        if not names:
            continue
        figure = Figure(figsize=(1 + 3 * len(names), 5), layout="constrained")
        axes = figure.subplots(2, len(names), sharex=True, sharey=True, squeeze=False)
        for (dim, name), ax in zip(product((1, 2), names), axes.flat, strict=True):
            panel = rows[(rows["dim"] == dim) & (rows["complex"] == name)]
            f1 = panel.set_index(["method", "n_rounds", "seed"])["f1"].to_xarray()
            for method in METHODS:
                plot_curve(f1.sel({"method": method}), label=method, ax=ax)
            ax.get_legend().remove()
            ax.set(ylim=(0, 1.03), ylabel=["edge F1", "triangle F1"][dim - 1])
            ax.set_title(name.upper() if dim == 1 else "")
            ax.label_outer()
        figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
        figure.suptitle(f"q = {noise[0]:.0%}, ψ = {noise[1]:.0%}")
        figure.savefig(folder / f"{prefix}{family}-{kind}.png", dpi=90)
    print(f"\nThe figures are in {folder}.")
