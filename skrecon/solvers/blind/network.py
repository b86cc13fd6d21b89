"""A network of pairs under an unknown rule: the ties' weights and the rule's terms, in turn.

What a tie pays is a mix of terms. For a given mix, ties are admitted by their correlation with the
residuals and dropped by their weight. For given ties, the mix is a regression. Whatever depends on
a player's own values alone is projected out beforehand.

References: Needell and Tropp, Appl. Comput. Harmon. Anal. 26, 301 (2009), for the pursuit; Wold,
in Multivariate Analysis (1966), for alternating least squares.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from skrecon._checks import check_memory
from skrecon.model.residuals import row_medians, row_scales
from skrecon.solvers.blind.records import Records, Term
from skrecon.solvers.blind.selection import independent, solve
from skrecon.solvers.blind.terms import library

#: The passes that every start gets, the starts that go on, and their most passes.
_TRIAL_PASSES, _FOLLOWED, _PASSES = 2, 3, 25
#: A tie is admitted with a correlation of so many standard errors.
_LEAST_Z = 2.5
#: It is dropped with less than this share of the typical weight.
_LEAST_WEIGHT = 0.4
#: A weight this far from the typical one is in doubt.
_UNDECIDED = 0.35
#: Payoffs are pulled in to so many of their player's standard deviations.
_FAR = 5.0
#: Errors below this share of the payoffs' spread count as none.
_FLOOR = 1e-3
#: The pairs of so many players show which terms are combinations of others.
_SAMPLED = 20


class Ties(NamedTuple):
    """Rows of two players, their weights, the mix of terms, and what they leave."""

    pairs: np.ndarray
    weights: np.ndarray
    mix: np.ndarray
    residual: np.ndarray

    @property
    def undecided(self) -> np.ndarray:
        """The players of ties whose weight is far from 1."""
        return np.unique(self.pairs[np.abs(self.weights - 1) > _UNDECIDED])


class Bilinear:
    """The search on one record."""

    def __init__(self, records: Records):
        own, usual, _, matrix = library(records, {2})
        (n_nodes, n_rounds), everyone = records.payoff.shape, np.arange(len(records.payoff))
        basis = records.design([Term(text, True) for text in own], []).reshape(
            n_nodes, n_rounds, -1
        )
        self.seen = np.isfinite(records.payoff + basis.sum(axis=2))
        left, sizes, _ = np.linalg.svd(np.nan_to_num(basis) * self.seen[..., None], False)
        self._basis = left * (sizes > 1e-9 * sizes[:, :1])[:, None]
        centre = row_medians(records.payoff, self.seen)
        reach = _FAR * row_scales(records.payoff - centre, self.seen & (records.payoff != centre))
        pulled = np.clip(records.payoff, centre - reach, centre + reach)
        self.payoff = self._projected(pulled[:, None], everyone)[:, 0]
        self.floor = _FLOOR * (float(self.payoff.std()) or 1)
        texts = list(dict.fromkeys([*usual, "matches", *matrix]))
        sample = [
            self._values(records, texts, v, everyone[:_SAMPLED]) for v in range(n_nodes)[:_SAMPLED]
        ]
        texts = [
            texts[f] for f in independent(np.hstack(sample).reshape(len(texts), -1).T.round(9))
        ]
        check_memory(
            4 * n_nodes**2 * len(texts) * (n_rounds + len(texts)),
            f"The search for a network of {n_nodes:,} players under an unknown rule",
            "Give the game, or fewer players.",
        )
        #: ``[player, partner, term, round]``
        self.values = np.empty((n_nodes, n_nodes, len(texts), n_rounds), dtype=np.float32)
        for v in range(n_nodes):
            self.values[v] = self._values(records, texts, v, everyone).swapaxes(0, 1)
        self.values[everyone, everyone] = 0
        self._gram = self.values @ self.values.swapaxes(2, 3)

    def _values(
        self, records: Records, texts: list[str], v: int, partners: np.ndarray
    ) -> np.ndarray:
        cells = records.cells(np.array([np.full(len(partners), v), partners]))
        values = [np.broadcast_to(each, cells.shape)[0] for each in records.evaluate(texts, cells)]
        flat = np.reshape(values, (1, -1, cells.shape[-1]))
        return self._projected(flat, np.array([v])).reshape(len(texts), *cells.shape[1:])

    def _projected(self, values: np.ndarray, players: np.ndarray) -> np.ndarray:
        """Take ``[player, row, round]``. A gap counts as the mean of its row."""
        seen, basis = np.isfinite(values) & self.seen[players, None], self._basis[players]
        mean = np.where(seen, values, 0).sum(axis=2) / np.maximum(seen.sum(axis=2), 1)
        values = np.where(seen, values - mean[..., None], 0)
        return values - values @ basis @ basis.swapaxes(1, 2)

    def search(self) -> Ties:
        """Start from each term with either sign, and follow the best starts."""
        empty, n_terms = np.empty((0, 2), dtype=int), self.values.shape[2]
        mixes = np.vstack([np.eye(n_terms), -np.eye(n_terms)])
        starts = [Ties(empty, np.empty(0), mix, self.payoff) for mix in mixes]
        tried = sorted((self.descend(each, _TRIAL_PASSES) for each in starts), key=self.length)
        best = Ties(empty, np.empty(0), np.zeros(n_terms), self.payoff)
        for start in tried[:_FOLLOWED]:
            best = min(best, self.descend(start), key=self.length)
            if best.residual.std() < self.floor:
                break
        return best

    def length(self, ties: Ties) -> float:
        """Return the nats of the residuals and of the ties."""
        n_pairs, count = len(self.payoff) ** 2 / 2, max(len(ties.pairs), 1)
        variance = (ties.residual**2).sum(axis=1) / np.maximum(self.seen.sum(axis=1), 1)
        nats = self.seen.sum(axis=1) @ np.log(variance + variance.mean() / 10 + self.floor**2) / 2
        return float(nats + count * (np.log(n_pairs / count) + 1))

    def descend(self, ties: Ties, n_passes: int = _PASSES) -> Ties:
        """Admit ties, refit, and drop the light ones. Return the shortest description met."""
        best, idle = None, 0
        for _ in range(n_passes):
            variance = (ties.residual**2).mean(axis=1)
            precision = 1 / (variance + variance.mean() / 10 + self.floor**2)
            pairs = np.vstack([ties.pairs, self._admitted(ties, precision)])
            fitted = self._refit(pairs, ties.mix, precision)
            is_kept = fitted.weights > _LEAST_WEIGHT
            ties = self._refit(pairs[is_kept], fitted.mix, precision)
            idle += 1
            if best is None or self.length(ties) < self.length(best) - 1:
                best, idle = ties, 0
            if idle == _TRIAL_PASSES or not len(ties.pairs):
                break
        return best or ties

    def _admitted(self, ties: Ties, precision: np.ndarray) -> np.ndarray:
        """Return each player's most promising further tie."""
        n_nodes, mix = len(self.payoff), ties.mix.astype(np.float32)
        pull = (ties.residual * precision[:, None]).astype(np.float32)
        flat = self.values.reshape(n_nodes, -1, pull.shape[1])
        product = (flat @ pull[..., None]).reshape(n_nodes, n_nodes, -1) @ mix
        square = self._gram.reshape(n_nodes, n_nodes, -1) @ np.outer(mix, mix).ravel()
        square = square.clip(min=0) * precision[:, None]
        z = (product + product.T) / np.sqrt(square + square.T + 1e-9 * square.mean() + 1e-300)
        z[ties.pairs, ties.pairs[:, ::-1]] = 0
        best = np.column_stack([np.arange(n_nodes), z.argmax(axis=1)])[z.max(axis=1) > _LEAST_Z]
        return np.unique(np.sort(best, axis=1), axis=0)

    def _refit(self, pairs: np.ndarray, mix: np.ndarray, precision: np.ndarray) -> Ties:
        """Fit the weights, scale them to a typical 1, and fit the mix."""
        (n_nodes, n_rounds), n_ties = self.payoff.shape, len(pairs)
        if not n_ties:
            return Ties(pairs, np.empty(0), mix, self.payoff)
        values, root = self.values[pairs, pairs[:, ::-1]].astype(float), np.sqrt(precision)
        paid = np.einsum("emft,f->emt", values, mix) * root[pairs, None]
        cells = (pairs[..., None] * n_rounds + np.arange(n_rounds)).ravel()
        starts = np.arange(n_ties + 1) * 2 * n_rounds
        matrix = sparse.csr_array((paid.ravel(), cells, starts), (n_ties, self.payoff.size))
        target, gram = (self.payoff * root[:, None]).ravel(), matrix @ matrix.T
        scaling = sparse.diags_array(1 / (gram.diagonal() + 1e-300))
        weights = cg(gram, matrix @ target, rtol=1e-7, maxiter=200, M=scaling)[0].clip(min=0)
        # Weighted by itself, so that many light false ties do not count.
        ordered = np.sort(weights)
        weights /= ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)] or 1
        sums = np.zeros((n_nodes, *values.shape[2:]))
        np.add.at(sums, pairs, values * weights[:, None, None, None])
        mix = solve((sums * root[:, None, None]).swapaxes(1, 2).reshape(-1, len(mix)), target)
        return Ties(pairs, weights, mix, self.payoff - np.einsum("ift,f->it", sums, mix))
