"""The compiled steps of message passing. `paid` is ``[group, member, round]`` throughout.

Reference: Minka, UAI (2001), for expectation propagation.
"""

import numpy as np

from skrecon.model.compiling import kernel

#: Log odds are cut off here, so that products of a few odds stay within floats.
CERTAIN = 200.0
#: A group is out of play while its faces, but for the least likely, have less than this chance.
_LEAST_SUPPORT = 3e-3


@kernel
def payoff_moments(
    paid: np.ndarray,
    members: np.ndarray,
    groups: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    residual: np.ndarray,
    covariance: np.ndarray,
) -> None:
    """Subtract Φ mean from `residual`, and add Φ diag(variance) Φᵀ to ``covariance[i, j, t, u]``.

    Only `groups` count, and only the blocks with i ≤ j are written.
    """
    n_rounds = paid.shape[2]
    for g in groups:
        for a in range(members.shape[1]):
            i = members[g, a]
            if i < 0:
                break
            for t in range(n_rounds):
                residual[i, t] -= mean[g] * paid[g, a, t]
            for b in range(a, members.shape[1]):
                j = members[g, b]
                if j < 0:
                    break
                for t in range(n_rounds):
                    scale = variance[g] * paid[g, a, t]
                    for u in range(n_rounds):
                        covariance[i, j, t, u] += scale * paid[g, b, u]


@kernel
def project(
    paid: np.ndarray,
    members: np.ndarray,
    groups: np.ndarray,
    vector: np.ndarray,
    blocks: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return φᵀ vector and φᵀ matrix φ for each of `groups`, from the matrix's blocks i ≤ j."""
    n_rounds = paid.shape[2]
    linear, quadratic = np.zeros(len(groups)), np.zeros(len(groups))
    for row, g in enumerate(groups):
        for a in range(members.shape[1]):
            i = members[g, a]
            if i < 0:
                break
            for t in range(n_rounds):
                linear[row] += paid[g, a, t] * vector[i, t]
            for b in range(a, members.shape[1]):
                j = members[g, b]
                if j < 0:
                    break
                total = 0.0
                for t in range(n_rounds):
                    for u in range(n_rounds):
                        total += paid[g, a, t] * blocks[i, j, t, u] * paid[g, b, u]
                quadratic[row] += total if a == b else 2 * total
    return linear, quadratic


@kernel
def pass_to_faces(
    faces: np.ndarray,
    n_faces: np.ndarray,
    fill: np.ndarray,
    held: np.ndarray,
    evidence: np.ndarray,
    log_odds: np.ndarray,
    messages: np.ndarray,
    prior: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Do a step of belief propagation on the rule that a group needs its faces.

    Group g has `n_faces[g]` of them, and given those stands with chance `fill[g]`. Its `messages`
    to them and its `prior` from them, both log odds, are updated in place. Return which groups
    are in play, being not `held` and short of at most one face, and all messages to each group.
    """
    chance, others = 1 / (1 + np.exp(-log_odds)), np.empty(faces.shape[1])
    in_play, support = ~held, np.zeros(len(faces))
    # Groups come after their faces, so each has heard from its cofaces by its turn.
    for g in range(len(faces) - 1, -1, -1):
        if not n_faces[g]:
            continue
        least, rest = 1.0, 1.0
        for place in range(n_faces[g]):
            p = chance[faces[g, place]] if faces[g, place] >= 0 else 1.0
            least, rest = min(least, p), rest * max(least, p)
        if held[g] or rest < _LEAST_SUPPORT:
            in_play[g] = False
            for place in range(n_faces[g]):
                messages[g, place] = 0
            continue
        closed = 1.0
        for place in range(n_faces[g]):
            face = faces[g, place]
            without = log_odds[face] - messages[g, place] if face >= 0 else CERTAIN
            others[place] = 1 / (1 + np.exp(min(-without, CERTAIN)))
            closed *= others[place]
        gain = fill[g] * np.expm1(min(evidence[g] + support[g], CERTAIN))
        for place in range(n_faces[g]):
            if faces[g, place] >= 0:
                fresh = np.log1p(closed / others[place] * gain)
                messages[g, place] = (messages[g, place] + fresh) / 2
                support[faces[g, place]] += messages[g, place]
        prior[g] = max(np.log(closed * fill[g] / (1 - closed * fill[g])), -3 * CERTAIN)
    return in_play, support
