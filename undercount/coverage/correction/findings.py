"""What the report must say about how far the linkage can be trusted."""

from collections.abc import Iterator, Sequence

from undercount.coverage.correction.steps import Evidence
from undercount.coverage.result import Finding

_MANY_UNRESOLVED = 0.05
_MANY_CONTESTED = 0.01


def describe(steps: Sequence[Evidence]) -> Iterator[Finding]:
    for each in steps:
        name, outcomes = each.step.list_name, each.outcomes
        if each.step.diagnostics.weakness:
            yield Finding("linkage", True, f"Linking {name}: {each.step.diagnostics.weakness}")
        if outcomes is None or not outcomes.checked + outcomes.unresolved:
            text = (
                f"The linkage of {name} is unverified. A model cannot see its own mistakes, so "
                "the interval may be much too narrow until the rematch sample is reviewed."
            )
            yield Finding("linkage", True, text)
            continue
        answered = (outcomes.checked + outcomes.unresolved) / outcomes.drawn
        if not outcomes.usable:
            text = (
                f"Only {outcomes.checked / outcomes.drawn:.0%} of the rematch sample of {name} is "
                "resolved, too little to correct anything, so its linkage is unverified."
            )
            yield Finding("linkage", True, text)
            continue
        if answered < 1:
            text = (
                f"The rematch sample of {name} is {int(answered * 100)}% answered. The answered "
                "records stand for the rest, which is right only if they were taken in order."
            )
            yield Finding("linkage", True, text)
        else:
            yield Finding("linkage", False, f"The rematch sample of {name} is answered in full.")
        if outcomes.contested > _MANY_CONTESTED:
            text = (
                f"By the verdicts, about {outcomes.contested:.1%} of {name} match someone who is "
                "already linked to another. If that is because duplicates were missed, or two "
                "people were merged as one, the rematch cannot correct it. Look at those records, "
                "and set `unique = true` on any list that holds nobody twice."
            )
            yield Finding("no_overcount", True, text)
        if outcomes.unresolved:
            share = outcomes.unresolved / outcomes.drawn
            text = (
                f"{share:.1%} of the rematch sample of {name} is unresolved. The headline takes "
                "those records to be like the resolved ones; the two bounds show the extremes."
            )
            yield Finding("linkage", share > _MANY_UNRESOLVED, text)
