"""Approximate probabilities of all groups at once, by expectation propagation.

Each group's 0/1 weight has a Gaussian stand-in. The payoffs are linear in the weights, so the
stand-ins imply a Gaussian over the payoffs, and inverting its covariance gives the evidence on each
group with all the others uncertain. That evidence and the prior give a probability, and the
stand-in is moved to reproduce its mean and variance. Meanwhile the assumed noise falls.

References: Braunstein, Muntoni, Pagnani and Pieropan, J. Phys. A 53, 184001 (2020); Braunstein and
Zecchina, Phys. Rev. Lett. 96(3) (2006), for reinforcement.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit, logit

from skrecon.model.problem import Problem
from skrecon.model.rule import Rule
from skrecon.solvers.bayes.messages import CERTAIN, pass_to_faces, payoff_moments, project
from skrecon.solvers.bayes.tallies import Tallies, TallySites
from skrecon.solvers.candidates import Candidates

#: The share of the old value that a step keeps, of the stand-ins and of the evidence.
_DAMPING, _EVIDENCE_DAMPING = 0.7, 0.5
#: The first and least noise variance, in squares of one co-player's effect, and its fall a step.
_FIRST_NOISE, _LEAST_NOISE, _COOLING = 1.0, 1e-3, 0.9
#: A run takes some 65 steps to cool. It ends sooner if the noise has not fallen for so many.
MAX_STEPS, _STALLED_STEPS = 80, 12
#: From this step on, each adds up to so much to the log odds, on the side that they lean to. Twins
#: would otherwise keep half of each other's groups.
_UNFORCED_STEPS, _REINFORCEMENT = 30, 0.05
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


def cost_of_a_step(problem: Problem, with_tallies: bool = False) -> float:
    """Estimate the work of one step, in the unit of `Budget`."""
    structure, n_equations = problem.structure, problem.payoff.shape[1] * (1 + with_tallies)
    blocks = sum(structure.count(dim) * (dim + 1) * (dim + 2) / 2 for dim in structure.dims)
    products = blocks * n_equations**2 * (_SHARE_IN_PLAY if structure.is_nested else 1)
    cube = float(problem.index.n_nodes * n_equations) ** 3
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
        tallies: Tallies | None = None,
        pace: float = 1,
    ) -> tuple[np.ndarray, int]:
        """Cool once, with the groups that are `held` as they are in `present`.

        `bias` is added to the log odds, to break ties and to vary the runs. The run ends early if
        its rounded probabilities are a solution. A `pace` below 1 takes longer and finds more.
        Return the probabilities, and the steps taken.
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
        sites = None if tallies is None else self._sites(tallies)
        for step in range(1, int(MAX_STEPS / pace) + 1):
            live = np.flatnonzero(in_play)
            pull, curvature, seen_noise = self._cavities(live, mean, variance, noise, sites)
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
            if step * pace > _UNFORCED_STEPS:
                bias = bias + _REINFORCEMENT * pace * (2 * chance - 1) * in_play

            # A stand-in's variance is capped at 1, which also keeps it positive.
            p, kept = chance[live], np.where(held, 1, _DAMPING)
            spread = 1 / np.maximum(1 / np.maximum(p * (1 - p), _TINY) - curvature, 1)
            mean *= kept
            variance *= kept
            mean[live] += (1 - _DAMPING) * (p + spread * (p * curvature - pull))
            variance[live] += (1 - _DAMPING) * spread

            cooler = max(noise * _COOLING**pace, _TRUST_IN_NOISE * seen_noise, _LEAST_NOISE)
            n_stalled = n_stalled + 1 if cooler > noise * _COOLING ** (pace / 4) else 0
            noise = min(noise, cooler)
            if n_stalled * pace >= _STALLED_STEPS or is_solution(chance > 0.5):
                break
        return chance, step

    def _sites(self, tallies: Tallies) -> TallySites:
        amount = tallies.amount[self.candidates.members] / self.problem.effect_size
        return TallySites(self.paid, np.isclose(self.paid, amount), tallies)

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
        self,
        groups: np.ndarray,
        mean: np.ndarray,
        variance: np.ndarray,
        noise: float,
        sites: TallySites | None = None,
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the payoffs' log likelihood ``pull * a - curvature * a² / 2`` of each weight a.

        The other weights follow their stand-ins. Last comes MacKay's estimate of the noise, or 0
        with the `sites` of tallies, which only exact payoffs give. The sites are updated.
        """
        paid, target, own_noise = self.paid, self.target, np.zeros(self.target.shape)
        if sites is not None:
            paid, target, own_noise = sites.appended_to(target)
        (n_nodes, n_rows), members = target.shape, self.candidates.members
        used = np.flatnonzero((variance > _NEGLIGIBLE) | (np.abs(mean) > _NEGLIGIBLE))
        residual, blocks = target.copy(), np.zeros((n_nodes, n_nodes, n_rows, n_rows))
        payoff_moments(paid, members, used, mean, variance, residual, blocks)
        covariance = blocks.swapaxes(1, 2).reshape(residual.size, -1)
        covariance.flat[:: residual.size + 1] += noise + own_noise.ravel()
        # LAPACK reads columns first, so its lower triangle is our upper one.
        root, _ = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
        whitened = lapack.dpotrs(root, residual.ravel(), lower=True)[0].reshape(residual.shape)
        inverse = lapack.dpotri(root, lower=True, overwrite_c=True)[0].T
        blocks = np.ascontiguousarray(inverse.reshape(2 * residual.shape).swapaxes(1, 2))
        own = np.diag_indices(n_nodes)
        blocks[own] += np.triu(blocks[own], 1).swapaxes(1, 2)
        linear, quadratic = project(paid, members, groups, whitened, blocks)
        left = np.maximum(1 - variance[groups] * quadratic, _TINY)
        precision, seen_noise = inverse.diagonal().reshape(target.shape), 0.0
        if sites is None:
            freedom = precision[self.problem.recorded].sum()
            seen_noise = noise * float(np.vdot(whitened, whitened)) / freedom
        else:
            sites.update(
                target - whitened / precision, np.maximum(1 / precision - own_noise, noise)
            )
        return (linear + quadratic * mean[groups]) / left, quadratic / left, seen_noise
