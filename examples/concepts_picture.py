"""Draw the picture of the manual's page of concepts."""

from itertools import combinations

import numpy as np
from matplotlib import pyplot as plt

from skrecon import Game, Hypergraph

PLACES = {"A": (0, 0), "B": (0, 2), "C": (1.5, 1), "D": (3, 1.6), "E": (3.6, 0.2)}
GROUPS = Hypergraph([("A", "B", "C"), ("C", "D"), ("D", "E")])
COOPERATES = {"A": 1, "B": 0, "C": 1, "D": 1, "E": 0}
GAME = Game(R=3, S=0, T=5, P=1)

figure, axes = plt.subplots(1, 3, figsize=(12, 3.4), width_ratios=(1, 1, 1.9), layout="constrained")
titles = "A hypergraph of three groups", "A complex: the faces play too"
for ax, structure, title in zip(axes, (GROUPS, GROUPS.closure()), titles, strict=False):
    for group in structure.groups():
        x, y = np.transpose([PLACES[player] for player in group])
        if len(group) == 2:
            ax.plot(x, y, color="0.2", linewidth=2)
        else:
            ax.fill(x, y, color="tab:blue", alpha=0.3, linewidth=0)
    for player, place in PLACES.items():
        disc = {"boxstyle": "circle", "facecolor": "white"}
        ax.text(*place, player, bbox=disc, ha="center", va="center", size=12)
    ax.set(title=title, xlim=(-0.4, 4), ylim=(-0.4, 2.4), aspect=1)
    ax.axis("off")

possible = [*combinations(PLACES, 2), *list(combinations(PLACES, 3))[:3]]
phi, ax = np.full((len(PLACES), len(possible)), np.nan), axes[2]
for column, group in enumerate(possible):
    total = sum(COOPERATES[player] for player in group)
    for player in group:
        own, row = COOPERATES[player], list(PLACES).index(player)
        phi[row, column] = GAME.table(len(group) - 1)[own, total - own]
        ax.text(column, row, f"{phi[row, column]:g}", ha="center", va="center")
is_real = np.array([group in GROUPS.closure().groups() for group in possible])
ax.imshow(np.where(np.isnan(phi), np.nan, is_real), cmap="Blues", vmin=-0.3, vmax=2.5)
ax.set_xticks(range(len(possible)), map("".join, possible))
ax.set_yticks(
    range(len(PLACES)), [f"{p} {'cooperates' if c else 'defects'}" for p, c in COOPERATES.items()]
)
ax.set_title("Φ in one round: a payoff is the sum of its row's darker cells")
figure.savefig("concepts.png", dpi=90)
