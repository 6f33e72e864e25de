"""The part of the full run that applies clerical decisions."""

from undercount.flows.run import Run
from undercount.linkage.result import Linkage
from undercount.rematch.result import Rematch
from undercount.results.cache import Stored
from undercount.results.manifest import Inputs
from undercount.tasks import clerical
from undercount.tasks.ingest import Lists
from undercount.tasks.rematch import Keys


def apply_decisions(
    run: Run,
    lists: Lists,
    keys: Keys,
    undecided: Stored[Linkage],
    answered: Stored[Rematch] | None,
    inputs: Inputs,
) -> tuple[Stored[Linkage], Stored[Linkage]]:
    """The linkage with every decision, and the one for the estimate, which is mostly the same."""
    path, fields = run.study.linkage.decisions, tuple(run.study.fields)
    if path is None or inputs.decisions is None:
        return undecided, undecided
    given = run.reading(), lists, keys
    decisions = run.do(clerical.read_decisions, "", path, inputs.decisions, *given)
    decided = run.do(clerical.apply_decisions, "", undecided, lists, fields, decisions)
    if answered is None:
        return decided, decided
    stage = clerical.set_aside_copied_verdicts
    return decided, run.do(stage, "", undecided, decided, lists, fields, decisions, answered)
