"""Approximate probabilities of all groups at once, by expectation propagation.

Each group's 0/1 weight has a Gaussian stand-in. The payoffs are linear in the weights, so the
stand-ins imply a Gaussian over the payoffs, and inverting its covariance gives the evidence on each
group with all the others uncertain. That evidence and the prior give a probability, and the
stand-in is moved to reproduce its mean and variance. Meanwhile the assumed noise falls.

Reference: Braunstein, Muntoni, Pagnani and Pieropan, J. Phys. A 53, 184001 (2020).
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit, logit

from skrecon.model.problem import Problem
from skrecon.model.rule import Rule
from skrecon.solvers.bayes.messages import CERTAIN, pass_to_faces, payoff_moments, project
from skrecon.solvers.candidates import Candidates

#: The share of the old value that a step keeps, of the stand-ins and of the evidence.
_DAMPING, _EVIDENCE_DAMPING = 0.7, 0.5
#: The first and least noise variance, in squares of one co-player's effect, and its fall a step.
_FIRST_NOISE, _LEAST_NOISE, _COOLING = 1.0, 1e-3, 0.9
#: A run takes some 65 steps to cool. It ends sooner if the noise has not fallen for so many.
_MAX_STEPS, _STALLED_STEPS = 80, 12
#: The chance that a group stands, given its faces.
_FILL = 0.5
#: The first guess of a player's edges, or of its groups of any one size that needs no faces.
_FIRST_DEGREE = 6.0
#: Lighter stand-ins are left out of the payoffs' Gaussian.
_NEGLIGIBLE = 1e-6
#: Keeps divisions finite once a group is all but certain.
_TINY = 1e-12
#: The measured work of a step: for the cube of the rows, for a product of two entries of Φ, and
#: for all else about a group. With faces to tell, most groups are soon out of play.
_PER_CUBE, _PER_PRODUCT, _PER_GROUP, _SHARE_IN_PLAY = 0.05, 0.7, 150, 0.4
#: The assumed noise stays above this share of its estimate, which runs high while groups are wrong.
_TRUST_IN_NOISE = 0.5


def cost_of_a_step(problem: Problem) -> float:
    """Estimate the work of one step, in the unit of `Budget`."""
    structure, n_rounds = problem.structure, problem.payoff.shape[1]
    blocks = sum(structure.count(dim) * (dim + 1) * (dim + 2) / 2 for dim in structure.dims)
    products = blocks * n_rounds**2 * (_SHARE_IN_PLAY if structure.is_nested else 1)
    cube = float(problem.payoff.size) ** 3
    return _PER_CUBE * cube + _PER_PRODUCT * products + _PER_GROUP * structure.count()


class Propagation:
    """Runs of message passing over one set of candidates."""

    def __init__(self, candidates: Candidates):
        self.candidates, self.problem = candidates, candidates.problem
        #: ``[group, member, round]``, in units of one co-player's effect, as `target` is.
        self.paid = Rule.compile(self.problem.rule, candidates.members).stored
        self.paid /= self.problem.effect_size
        self.target = self.problem.target / self.problem.effect_size
        self._dims = self.problem.index.dims(candidates.keys)
        self._n_faces = self.problem.structure.n_faces[self._dims]
        self._faceless = [
            (dim, np.flatnonzero(self._dims == dim))
            for dim in self.problem.structure.dims
            if not self.problem.structure.n_faces[dim]
        ]

    def run(
        self,
        held: np.ndarray,
        present: np.ndarray,
        bias: np.ndarray,
        is_solution: Callable[[np.ndarray], bool],
    ) -> tuple[np.ndarray, int]:
        """Cool once, with the groups that are `held` as they are in `present`.

        `bias` is added to the log odds, to break ties and to vary the runs. The run ends early if
        its rounded probabilities are a solution. Return the probabilities, and the steps taken.
        """
        faces, fixed = self.candidates.faces, np.where(present, CERTAIN, -CERTAIN)
        chance = np.where(held, present, self._first_chances())
        for dim in np.unique(self._dims[self._n_faces > 0]):
            rows = (self._dims == dim) & ~held
            chance[rows] = _FILL * np.append(chance, 1)[faces[rows]].prod(axis=1)
        log_odds = logit(chance).clip(-CERTAIN, CERTAIN)
        mean, variance, in_play = chance.copy(), chance * (1 - chance), ~held
        evidence, prior, messages = np.zeros(len(mean)), np.zeros(len(mean)), np.zeros(faces.shape)
        fill, noise, n_stalled = np.full(len(mean), _FILL), _FIRST_NOISE, 0
        for step in range(1, _MAX_STEPS + 1):  # noqa: B007
            live = np.flatnonzero(in_play)
            pull, curvature, seen_noise = self._cavities(live, mean, variance, noise)
            fresh = (pull - curvature / 2).clip(-CERTAIN, CERTAIN)
            evidence[live] += (1 - _EVIDENCE_DAMPING) * (fresh - evidence[live])
            in_play, support = pass_to_faces(
                faces, self._n_faces, fill, held, evidence, log_odds, messages, prior
            )
            evidence *= in_play
            self._set_faceless_priors(chance, prior)
            log_odds = np.where(in_play, prior + support + evidence + bias, -CERTAIN)
            log_odds[held] = fixed[held]
            chance = np.where(held, present, 0.0)
            chance[in_play] = expit(log_odds[in_play])

            # A stand-in's variance is capped at 1, which also keeps it positive.
            p, kept = chance[live], np.where(held, 1, _DAMPING)
            spread = 1 / np.maximum(1 / np.maximum(p * (1 - p), _TINY) - curvature, 1)
            mean *= kept
            variance *= kept
            mean[live] += (1 - _DAMPING) * (p + spread * (p * curvature - pull))
            variance[live] += (1 - _DAMPING) * spread

            cooler = max(noise * _COOLING, _TRUST_IN_NOISE * seen_noise, _LEAST_NOISE)
            n_stalled = n_stalled + 1 if cooler > noise * _COOLING**0.25 else 0
            noise = min(noise, cooler)
            if n_stalled >= _STALLED_STEPS or is_solution(chance > 0.5):
                break
        return chance, step

    def _first_chances(self) -> np.ndarray:
        chance, n_nodes = np.zeros(len(self._dims)), len(self.target)
        for dim, rows in self._faceless:
            n_groups = n_nodes * _FIRST_DEGREE / (dim + 1) / dim
            chance[rows] = min(n_groups / self.problem.structure.count(dim), _FILL)
        return chance

    def _set_faceless_priors(self, chance: np.ndarray, prior: np.ndarray) -> None:
        """Give a group odds in proportion to the product of its members' expected degrees."""
        index, n_nodes = self.problem.index, len(self.target)
        for dim, rows in self._faceless:
            members = self.candidates.members[rows, : dim + 1]
            known = index.members(self.problem.known[index.dims(self.problem.known) == dim])
            degree = np.bincount(members.ravel(), chance[rows].repeat(dim + 1), n_nodes)
            degree = degree + np.bincount(known[known >= 0], minlength=n_nodes)
            density = (degree.sum() / (dim + 1) + 1) / self.problem.structure.count(dim)
            # One more for everyone, so that nobody is written off.
            share = np.log((degree + 1) / (degree + 1).mean())
            prior[rows] = np.log(density) + share[members].sum(axis=1)

    def _cavities(
        self, groups: np.ndarray, mean: np.ndarray, variance: np.ndarray, noise: float
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the payoffs' log likelihood ``pull * a - curvature * a² / 2`` of each weight a.

        The other weights follow their stand-ins. Last comes MacKay's estimate of the noise.
        """
        (n_nodes, n_rounds), members = self.target.shape, self.candidates.members
        used = np.flatnonzero((variance > _NEGLIGIBLE) | (np.abs(mean) > _NEGLIGIBLE))
        residual, blocks = self.target.copy(), np.zeros((n_nodes, n_nodes, n_rounds, n_rounds))
        payoff_moments(self.paid, members, used, mean, variance, residual, blocks)
        covariance = blocks.swapaxes(1, 2).reshape(residual.size, -1)
        covariance.flat[:: residual.size + 1] += noise
        # LAPACK reads columns first, so its lower triangle is our upper one.
        root, _ = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
        whitened = lapack.dpotrs(root, residual.ravel(), lower=True)[0].reshape(residual.shape)
        inverse = lapack.dpotri(root, lower=True, overwrite_c=True)[0].T
        blocks = np.ascontiguousarray(inverse.reshape(2 * residual.shape).swapaxes(1, 2))
        own = np.diag_indices(n_nodes)
        blocks[own] += np.triu(blocks[own], 1).swapaxes(1, 2)
        linear, quadratic = project(self.paid, members, groups, whitened, blocks)
        left = np.maximum(1 - variance[groups] * quadratic, _TINY)
        freedom = inverse.diagonal()[self.problem.recorded.ravel()].sum()
        seen_noise = noise * float(np.vdot(whitened, whitened)) / freedom
        return (linear + quadratic * mean[groups]) / left, quadratic / left, seen_noise
