"""The search for the cause, once the residuals are more than noise.

Every cure is tried on the best account so far. The one that shortens the code most is kept, and
the search goes on from there, so that a second fault is named too. Whatever cells then remain far
are the outliers.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from skrecon.diagnosis import (
    averaged,
    cumulative,
    hidden_player,
    lag,
    misfit,
    offset,
    open_groups,
    outliers,
    rereading,
    reversal,
    structure_changed,
    unit,
    wrong_strategies,
)
from skrecon.diagnosis.account import Account, Explanation, shortest
from skrecon.diagnosis.findings import Finding
from skrecon.diagnosis.setting import Setting

Cure = Callable[[Account, Setting], Iterable[Explanation]]

#: Other ways to read the file. They are judged at a glance before any is fitted.
READERS = (cumulative.readings, lag.readings, reversal.readings)
#: A reading is fitted if it scores at least this above the record at a glance; at most two are.
_WORTH_A_FIT, _MOST_READINGS = -0.02, 2
#: The most causes that are named one after another.
_MOST_CAUSES = 3
#: A cure must save so many nats in all, and so many on each cell whose residual it changes: as
#: many as halving their variance would.
_LEAST_SAVING, _LEAST_SAVING_PER_CELL = 15.0, 0.35
#: One that saves so many on every cell, a tenth of the variance left, needs no further proof.
_SWEEPING = 1.15
#: It ends the search if it leaves no more than this share of the players unexplained.
_FEW_PLAYERS = 1 / 3
#: Weights that leave a smaller share of the cells far have all but explained them.
_HARDLY_ANY = 0.005
#: A change of groups that leaves this share of the outliers far does not account for them.
_STILL_FAR = 2 / 3
#: After these, the payoffs of the other cells still count as they stand.
_LOCAL_CAUSES = frozenset({"wrong_strategies", "hidden_player"})
#: These cures are only sketched here. What they leave is for the estimator that they name.
_ROUGH_CURES = frozenset({"structure_changed", "wrong_strategies"})
_MISREAD = frozenset({"cumulative", "lag", "reversed"})


def _rereadings(account: Account, setting: Setting) -> Iterator[Explanation]:
    if not account.is_close:
        readings = rereading.promising(account.recorded, setting, READERS, _WORTH_A_FIT)
        yield from rereading.explain(account, readings[:_MOST_READINGS])


_READOUTS = (offset.cures, averaged.cures, unit.cures)
#: The cheapest and the most sweeping first. One that leaves nothing but noise ends the search.
CURES: tuple[Cure, ...] = (
    _rereadings,
    *_READOUTS,
    misfit.other_coefficients,
    structure_changed.renumbered,
    structure_changed.glaring,
    wrong_strategies.cures,
    misfit.other_constraints,
    hidden_player.cures,
    open_groups.cures,
    misfit.other_tables,
    structure_changed.faint,
    structure_changed.redrawn,
)
#: Weights that leave plain noise rule out every fault that they could not mimic. These they can.
_IF_LINEAR = (
    *_READOUTS,
    misfit.other_coefficients,
    structure_changed.renumbered,
    structure_changed.redrawn,
)


@dataclass(frozen=True)
class Verdict:
    """The faults found, the likeliest first, and the cells ``[player, round]`` to leave out."""

    findings: list[Finding] = field(default_factory=list)
    outliers: np.ndarray | None = None
    #: The best account of the record, if an inquiry found it sound.
    best: Account | None = None
    #: Whether no method could settle anything from the record.
    is_hopeless: bool = False
    #: Whether one cause explains so much that no result of a method would change the verdict.
    is_clear: bool = False
    #: Whether the fit was made without the outliers.
    is_mended: bool = False

    @property
    def is_futile(self) -> bool:
        """Whether a fit of the record as it stands means nothing, however long it runs."""
        return self.is_hopeless or any(each.cause in _MISREAD for each in self.findings)

    def mended(self, examine_again: Callable[[], "Verdict"]) -> "Verdict":
        """Return the verdict on the fit without the outliers."""
        if len(self.findings) > 1:
            return replace(self, is_mended=True)
        later = examine_again()
        # Far cells are what these faults bring about.
        findings = sorted(
            self.findings + later.findings, key=lambda each: each.cause not in _LOCAL_CAUSES
        )
        return replace(later, findings=findings, outliers=self.outliers, is_mended=True)


def inquire(
    account: Account,
    setting: Setting,
    rivals: Sequence[Account] = (),
    offered: Sequence[Explanation] = (),
) -> Verdict:
    """Explain what this account leaves.

    `rivals` are other accounts that need no cure, such as the method's unrounded weights, and
    `offered` are cures that the method has made by itself.
    """
    if piled := outliers.with_pile_aside(account, setting):
        return Verdict([piled.finding], piled.cells)
    plain, chain, account, is_clear = _chain_of_cures(account, setting, rivals, offered)
    if account.is_poor and any(each.findings[0].cause in _MISREAD for each in chain):
        # Payoffs that seldom change have small differences, which shortens the code by itself.
        chain, account, is_clear = [], plain, False
    if chain and (far := _outliers_come_first(chain[0], plain, setting)):
        return Verdict([far.finding], far.cells)
    if not _is_convincing(account):
        # A cure that leaves most of the error may have fitted a symptom.
        chain = [each for each in chain if each.is_certain]
        account = chain[-1].account if chain else plain
    rivals, findings = () if chain else rivals, _findings(chain, account)
    causes, far = {each.cause for each in findings}, None
    is_best = all(account.nats < each.nats for each in rivals)
    is_explained = _leaving_noise(account, rivals) or any(
        np.abs(each.noise.residual).max() <= each.noise.floor for each in rivals
    )
    if causes <= _LOCAL_CAUSES and is_best and not is_explained:
        # A rough correction of the actions can stand in for groups, and leave their payoffs far.
        is_rough = "wrong_strategies" in causes and not setting.corrects_strategies
        is_rough |= setting.guesses_actions
        is_rough |= setting.has_stopped and any(each.is_quiet for each in rivals)
        far = outliers.find(account, setting, follows_fault=bool(chain), only_gross=is_rough)
    if setting.corrects_strategies:
        findings = [each for each in findings if each.cause != "wrong_strategies"]
    if far:
        return Verdict([*findings, far.finding], far.cells)
    if not findings and (account.is_poor or is_best):
        findings = misfit.remainder(account, setting, rivals)
    return Verdict(findings, None, None if chain or findings else plain, is_clear=is_clear)


def _chain_of_cures(
    account: Account, setting: Setting, rivals: Sequence[Account], offered: Sequence[Explanation]
) -> tuple[Account, list[Explanation], Account, bool]:
    """Return the best uncured account, the cures, what they leave, and `Verdict.is_clear`."""
    plain, chain, is_clear = account, list[Explanation](), False
    for _ in range(_MOST_CAUSES):
        best = None if account.is_complete else _best_cure(account, setting, rivals, offered)
        if best is None:
            break
        if not best.findings:
            account, plain = best.account, plain if chain else best.account
            continue
        chain.append(best._replace(is_certain=True) if _is_sweeping(best, account) else best)
        is_whole = best.account.is_complete and best.findings[0].cause not in _LOCAL_CAUSES
        is_clear |= (is_whole or _is_sweeping(best, account)) and not account.is_short
        account, rivals, offered = best.account, (), ()
        if _is_partial(chain[-1]):
            is_clear |= not account.is_short
            break
        if _is_reread(best) or (best.findings[0].cause in _ROUGH_CURES and not account.is_close):
            break
    return plain, chain, account, is_clear


def _findings(chain: list[Explanation], account: Account) -> list[Finding]:
    """Return what is left to say of these cures, now that they have led to this account."""
    if chain and chain[0].findings[0].cause == "averaged" and account.has_pattern:
        # One wrong group bends every mean of its members, and further cures would fit that.
        return chain[0].findings[:1]
    # A cure may only have stood in for a later one, or have had its figure bent by that fault.
    earlier = [e._replace(findings=e.restate(account)) if e.restate else e for e in chain[:-1]]
    chain = [*earlier, *chain[-1:]]
    # A wrong game also looks a little like an offset or a unit.
    if "misfit" in [finding.cause for each in chain for finding in each.findings][1:]:
        chain = [each for each in chain if each.is_certain] or chain
    return _merged([finding for each in chain for finding in each.findings])


def _outliers_come_first(
    first: Explanation, plain: Account, setting: Setting
) -> outliers.Outliers | None:
    """Return the outliers that a cure by other groups leaves. They may have misled the search."""
    cause, cured = first.findings[0].cause, first.account
    if cause == "open_groups" and _is_convincing(cured):
        return outliers.find(cured, setting, follows_fault=False, only_gross=False)
    if (
        cause == "structure_changed"
        and (plain.is_close or plain.is_mostly_right)
        and not first.is_proved
    ):
        far = outliers.find(plain, setting, follows_fault=False, only_gross=False)
        return far if far and cured.noise.far[far.cells].mean() > _STILL_FAR else None
    return None


def _best_cure(
    account: Account, setting: Setting, rivals: Sequence[Account], offered: Sequence[Explanation]
) -> Explanation | None:
    found = [each._replace(is_certain=True) for each in offered if each.account.nats < account.nats]
    for each in (e for cure in _worth_trying(account, rivals) for e in cure(account, setting)):
        if each.is_proved:
            return each
        if each.account.nats >= account.nats:
            continue
        uncured = _with_groups_of(each.account, account)
        if _is_shown(each.account, uncured, rivals):
            found.append(each)
            # What a wrong rule leaves can pass for noise in a laboratory's few cells.
            if (each.account.is_complete and (each.account.is_quiet or setting.has_tables)) or (
                _is_sweeping(each, account)
                and (_leaves_little(each.account) or _is_partial(each) or _is_reread(each))
            ):
                break
            if wrong_strategies.are_widespread(each, account):
                break
        elif uncured.nats < account.nats - _LEAST_SAVING_PER_CELL:
            # The cure was not needed, but its search found better groups.
            found.append(Explanation([], uncured))
            if uncured.is_close:
                break
    return min(found, key=lambda each: each.account.nats, default=None)


def _worth_trying(account: Account, rivals: Sequence[Account]) -> Sequence[Cure]:
    linear = _leaving_noise(account, rivals)
    if linear is None:
        # Weights that explain far more than whole groups do point to groups without their faces.
        is_telling = any(
            each.is_quiet and (not account.is_quiet or each.noise.far_share < _HARDLY_ANY)
            for each in rivals
        )
        return sorted(CURES, key=lambda cure: not (is_telling and cure is open_groups.cures))
    cures = [*_IF_LINEAR, *[open_groups.cures] * account.is_mostly_right]
    return [*cures, misfit.other_constraints, misfit.other_tables] if linear.is_quiet else cures


def _leaving_noise(account: Account, rivals: Sequence[Account]) -> Account | None:
    """Return a rival that leaves plain noise, unless the account shows the noise to be far less."""
    plain = (each for each in rivals if each.leaves_noise and not each.is_scarce)
    return next((each for each in plain if each.noise.spread < 2 * account.noise.spread), None)


def _with_groups_of(cured: Account, account: Account) -> Account:
    """Return the account with the groups that a cure has found, if they are better than its own."""
    structure, keys = account.recorded.structure, cured.groups[0]
    others = (
        account.having(structure.complete(structure.free(each))).calibrated()
        for each in (keys, structure.with_faces(keys))
    )
    best = shortest(*others)
    is_opened = cured.recorded.structure is not structure
    return shortest(account, best.refitted() if is_opened else best)


def _is_shown(cured: Account, uncured: Account, rivals: Sequence[Account]) -> bool:
    """Tell whether a cure saves enough over all accounts that do without it."""
    # On few payoffs, nearly any cure fits better than groups that the search got wrong.
    is_exact = cured.is_quiet and (cured.is_complete if cured.is_scarce else cured.is_close)
    if (cured.is_scarce or cured.is_short) and not is_exact:
        return False
    is_opened = cured.recorded.structure.closed != uncured.recorded.structure.closed
    if is_opened and not open_groups.are_evident(cured, uncured, _leaving_noise(cured, rivals)):
        return False
    # Free weights can mimic a unit, or a group without its faces.
    is_mimicked = cured.unknowns != uncured.unknowns
    is_mimicked |= cured.recorded.structure is not uncured.recorded.structure
    rival = shortest(uncured, *(() if is_mimicked else rivals))
    change = np.abs(cured.noise.residual - rival.noise.residual) * cured.noise.seen
    n_changed = np.count_nonzero(change > cured.noise.spread)
    saving = (rival.nats - cured.nats) * cured.noise.seen.sum()
    return bool(saving > max(_LEAST_SAVING, _LEAST_SAVING_PER_CELL * n_changed))


def _is_sweeping(explanation: Explanation, before: Account) -> bool:
    is_local = explanation.findings[0].cause in _LOCAL_CAUSES
    return not is_local and explanation.account.nats < before.nats - _SWEEPING


def _is_partial(explanation: Explanation) -> bool:
    """Tell whether a cause was shown on some rounds only, so that the search cannot go on."""
    is_changed = explanation.findings[0].cause == "structure_changed"
    return is_changed and explanation.is_certain and not _leaves_little(explanation.account)


def _is_reread(explanation: Explanation) -> bool:
    """Tell whether another reading explains nearly all. A second fault can wait for it."""
    return explanation.findings[0].cause in _MISREAD and explanation.account.is_mostly_right


def _leaves_little(account: Account) -> bool:
    is_near = account.is_close or account.explains_everyone
    return is_near and len(account.unexplained) <= _FEW_PLAYERS * len(account.gain)


def _is_convincing(account: Account) -> bool:
    is_explained = account.is_complete or account.explains_everyone
    return account.is_close or (is_explained and not account.is_scarce)


def _merged(findings: list[Finding]) -> list[Finding]:
    """Keep one finding of each cause: the first for a hidden player each, and else the last."""
    merged: dict[object, Finding] = {}
    for each in findings:
        merged[each.why if each.cause == "hidden_player" else each.cause] = each
    return list(merged.values())
