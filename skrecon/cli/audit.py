"""``skrecon audit``"""

from argparse import Namespace

from skrecon._advice import compose
from skrecon.auditing import audit
from skrecon.cli.games import refuse_size
from skrecon.cli.messages import Report
from skrecon.cli.other_columns import matching_columns
from skrecon.cli.reading import Records, read_records
from skrecon.cli.summaries import summarise_game


def run(args: Namespace) -> Report:
    """Read, compare the payoffs with the recorded groups, and if they differ try other columns."""
    records = read_records(args, _check)
    is_learnt = records.observations.game is None
    observations = records.named_only() if is_learnt else records.observations
    result = audit(observations)
    matches = [] if result.passes else matching_columns(records, observations, result)

    report, first_line = records.summarise()
    # Nothing is fitted here, apart or otherwise.
    lines = [first_line.replace(", and are fitted apart", ""), *records.notes]
    lines += result.summary().splitlines()[1:]
    lines += [
        f"With {each.column!r} as the {each.part}, "
        f"{'all' if not each.n_missed else f'all but {each.n_missed:,} of the'} payoffs match: "
        f"{each.option}"
        for each in matches
    ]
    if len(result.mismatches):
        lines.append("--json lists all mismatches, wrong_groups and regroupings.")
    return report | {
        "game": summarise_game(result.game)[0],
        "is_learnt": is_learnt,
        "passes": result.passes,
        "n_checked": result.n_checked,
        "n_unchecked": result.n_unchecked,
        "mismatches": result.mismatches.to_dict("records"),
        "wrong_groups": result.wrong_groups.to_dict("records"),
        "regroupings": [each._asdict() for each in result.regroupings],
        "matching_columns": [each._asdict() for each in matches],
        "summary": str(result.summary()),
        "written": [],
    }, lines


def _check(args: Namespace, records: Records) -> None:
    if records.game is None:
        refuse_size(args)
    if not records.observations["payoff"].count():
        raise ValueError(
            compose("There are no payoffs to audit. Name their column with {payoff=}.")
        )
