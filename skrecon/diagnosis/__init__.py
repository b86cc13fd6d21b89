"""Reasons to doubt a fit: a file for each cause.

That the data cannot settle something is seen by a check, a function from a `Fit` to its `Finding`s,
which is listed in `CHECKS`. A fault is shown by its cure, which is listed in `inquiry.CURES`, or in
`inquiry.READERS` if it is another way to read the file.
"""

from skrecon.diagnosis import additive, consensus, few_rounds, twins
from skrecon.diagnosis.examination import deserves_a_look, examine_fit, examine_record
from skrecon.diagnosis.findings import Doubt, Finding, Fit
from skrecon.diagnosis.inquiry import Verdict
from skrecon.diagnosis.setting import Setting
from skrecon.exceptions import UndeterminedWarning

__all__ = [
    "CHECKS",
    "UNSETTLED",
    "Doubt",
    "Finding",
    "Fit",
    "Setting",
    "Verdict",
    "deserves_a_look",
    "diagnose",
    "examine_fit",
    "examine_record",
    "in_order",
]

CHECKS = (additive.check, consensus.check, twins.check, few_rounds.check)

#: The causes that find no fault with the record, which only cannot settle the structure.
UNSETTLED = frozenset({"consensus", "twins", "few_rounds", "additive", "ambiguous"})
#: What any fault would bring about, and so goes unsaid beside one.
_SYMPTOMS = frozenset({"few_rounds", "ambiguous", "not_converged", "misfit"})


def diagnose(fit: Fit) -> list[Finding]:
    """Run every check."""
    return [finding for check in CHECKS for finding in check(fit)]


def in_order(verdict: Verdict, others: list[Finding]) -> list[Finding]:
    """Put the likeliest cause first, and drop its symptoms."""
    faults, causes = verdict.findings, {each.cause for each in verdict.findings}
    if verdict.is_hopeless:
        kept = [each for each in others if each.cause not in _SYMPTOMS]
        return sorted(kept, key=lambda each: each.cause != "consensus")
    if causes - _SYMPTOMS - ({"outliers"} if verdict.is_mended else set()):
        return faults + [each for each in others if each.cause not in _SYMPTOMS]
    if verdict.best is None:
        return faults + others
    # The record is sound, and only the result is not the best. A check may have said why.
    is_doubted = any(len(each.players) for each in others)
    has_stopped = any(each.cause == "not_converged" for each in others)

    def is_news(finding: Finding) -> bool:
        if finding.category is UndeterminedWarning:
            return not (has_stopped or is_doubted)
        return finding.cause == "outliers" or not has_stopped

    return [*filter(is_news, faults), *others]
