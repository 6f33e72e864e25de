"""What the report must say about how far the linkage can be trusted."""

from collections.abc import Iterator

from undercount.coverage.correction.correct import Correction
from undercount.coverage.correction.outcomes import Outcomes
from undercount.coverage.correction.parts import Disputes, Part
from undercount.coverage.correction.steps import named_people
from undercount.coverage.extrapolation.slips import MOST_OVERLOOKED
from undercount.coverage.result import Assumption, Finding
from undercount.estimators.patterns import in_list
from undercount.readers.words import counted
from undercount.rematch.people import NOBODY

# Shares of a sample or a list above which a note becomes a warning.
_MANY_UNRESOLVED, _WEIGHTY_UNRESOLVED = 0.05, 0.005
_MANY_CONTESTED = 0.01
_MUCH_DISPUTED = 0.001
_NEAR_THE_LIMIT = 0.9  # of the slip rates that the interval allows for
_SURE_LINK = 0.99
# The search misses several percent of noisy duplicates, so this many found means 0.1% missed.
_MANY_DUPLICATES = 0.02


def describe(correction: Correction) -> Iterator[Finding]:
    names = correction.linkage.lists
    for position, part in correction.steps.items():
        name, diagnostics = names[position], correction.models[position].step.diagnostics
        if diagnostics.weakness:
            yield Finding("linkage", True, f"Linking {name}: {diagnostics.weakness}")
        yield from (Finding("linkage", True, fault) for fault in diagnostics.faults)
        yield from _links(part, name)
        yield from _contest(correction, part)
    for position, part in correction.sizes.items():
        size = correction.size(position).value
        merged = 1 - len(size) / len(correction.people.records[position])
        yield from _duplicates(part, names[position], merged, size.mean() - 1)


def has_weighty_disputes(correction: Correction) -> bool:
    parts = (*correction.steps.values(), *correction.sizes.values())
    return any(part.disputes and part.disputes.together > _MUCH_DISPUTED for part in parts)


def _links(part: Part, name: str) -> Iterator[Finding]:
    outcomes, sample = part.outcomes, f"the rematch sample of {name}"
    if outcomes is None or outcomes.shortfall == "none answered":
        text = (
            f"The linkage of {name} is unverified. A model cannot see its own mistakes, so "
            "the interval may be much too narrow until the rematch sample is reviewed."
        )
        yield Finding("linkage", True, text)
        return
    if part.disputes is None:
        yield Finding("linkage", True, _shortfall(outcomes, sample, "its linkage is"))
        return
    yield from _verdicts("linkage", part, outcomes, sample)
    yield from _disputes("linkage", part.disputes, sample)


def _duplicates(part: Part, name: str, merged: float, change: float) -> Iterator[Finding]:
    outcomes, sample = part.outcomes, f"the sample on duplicates in {name}"
    if outcomes is None:
        doubt = merged > _MANY_DUPLICATES or abs(change) > _MUCH_DISPUTED
        text = (
            f"The search for duplicates in {name} is unverified. Its doubtful pairs change the "
            f"list's size by {change:+.2%}, and are in the interval. Those that it never found are "
            "not, until rematch_duplicates.csv is answered."
        )
        yield Finding("no_overcount", bool(doubt), text)
    elif part.disputes is None:
        yield Finding("no_overcount", True, _shortfall(outcomes, sample, "they are"))
    else:
        text = f"The verdicts on duplicates change the size of {name} by {change:+.2%}."
        yield Finding("no_overcount", False, text)
        yield from _verdicts("no_overcount", part, outcomes, sample)
        yield from _disputes("no_overcount", part.disputes, sample)


def _shortfall(outcomes: Outcomes, sample: str, subject: str) -> str:
    share = outcomes.resolved.sum() / outcomes.drawn
    if outcomes.shortfall == "lopsided":
        return (
            f"{share:.0%} of {sample} is resolved, but that part is lopsided: some kinds of "
            "record, such as the unlinked or one stratum, were passed over. It corrects nothing, "
            f"so {subject} unverified. Answer the rest in the order given, and say no_match where "
            "there is none."
        )
    return (
        f"Only {share:.0%} of {sample} is resolved, too little to correct anything, so {subject} "
        "unverified."
    )


def _verdicts(
    assumption: Assumption, part: Part, outcomes: Outcomes, sample: str
) -> Iterator[Finding]:
    answered, subject = len(outcomes.case) / outcomes.drawn, sample[0].upper() + sample[1:]
    if answered == 1:
        yield Finding(assumption, False, f"{subject} is answered in full.")
    else:
        text = (
            f"{subject} is {int(answered * 100)}% answered. The answered records stand for the "
            "rest, which is right only if they were taken in order."
        )
        yield Finding(assumption, True, text)

    if share := int((~outcomes.resolved).sum()) / outcomes.drawn:
        weight = outcomes.share_of_list(~outcomes.resolved)
        text = (
            f"{share:.1%} of {sample} is unresolved, and stands for {weight:.2%} of the list. The "
            "headline and its interval take those records to be like the resolved ones"
        )
        text += "; the two bounds show the extremes." if assumption == "linkage" else "."
        yield Finding(assumption, share > _MANY_UNRESOLVED or weight > _WEIGHTY_UNRESOLVED, text)

    sure = part.cases.score[outcomes.case] > _SURE_LINK
    denied = sure & outcomes.looked_again & (outcomes.at_most == 0)
    if (weight := outcomes.share_of_list(denied)) > _MUCH_DISPUTED:
        text = (
            f"In {sample}, both looks deny {counted(int(denied.sum()), 'link')} that the linkage "
            f"was sure of. That stands for {weight:.2%} of the list, and is right only if the "
            "second look was another reviewer's, who had not seen the first. One that repeats the "
            "first look confirms its slips."
        )
        yield Finding(assumption, True, text)


def _disputes(assumption: Assumption, disputes: Disputes, sample: str) -> Iterator[Finding]:
    if count := disputes.unsettled:
        verdicts = "1 verdict that disagrees" if count == 1 else f"{count} verdicts that disagree"
        text = (
            f"{disputes.of_correction:.0%} of the correction from {sample} rests on {verdicts} "
            f"with the linkage and had no second look. That is {disputes.together:.2%} of the "
            f"list, and the weightiest alone stands for {disputes.weightiest:.2%}. The interval "
            "allows for slips, but the estimate takes every verdict as right. Have "
            "rematch_disputed.csv answered, and give it as `reconciled`."
        )
        yield Finding(assumption, disputes.together > _MUCH_DISPUTED, text)
    if disputes.settled or disputes.undisputed:
        text = (
            f"In {sample}, the second look changed {disputes.overturned} of {disputes.settled} "
            f"disputed verdicts. It differed on {disputes.differing} of {disputes.undisputed} "
            "undisputed ones, which stand."
        )
        looks_differ = disputes.overturned + disputes.differing > 0
        careless = looks_differ and disputes.overlooked > _NEAR_THE_LIMIT * MOST_OVERLOOKED
        if careless:
            text += (
                f" One look overlooks about {MOST_OVERLOOKED:.0%} of matches or more. Two looks do "
                "not undo so many slips, and the interval allows for no more than that share. Find "
                "out why matches are overlooked, and have the sample answered again."
            )
        elif disputes.most_overlooked < MOST_OVERLOOKED:
            text += (
                f" One look overlooks at most about {disputes.most_overlooked:.1%} of matches, and "
                "the interval allows for that."
            )
        else:
            text += f" The interval allows for up to {MOST_OVERLOOKED:.0%} of matches overlooked."
        yield Finding(assumption, careless, text)


def _contest(correction: Correction, part: Part) -> Iterator[Finding]:
    """Unlinked people whose match is another's point to duplicates, unless those are checked."""
    outcomes, people, own = part.outcomes, correction.people, correction.sizes.get(part.position)
    if outcomes is None or not part.verified or (own and own.verified):
        return
    named = named_people(people, outcomes, "entity")
    taken = ((named != NOBODY) & in_list(people.pattern[named], part.position)).any(axis=1)
    share = outcomes.share_of_list(taken & ~part.cases.linked[outcomes.case])
    if share > _MANY_CONTESTED:
        text = (
            f"By the verdicts, about {share:.1%} of {correction.linkage.lists[part.position]} "
            "match someone who is already linked to another. Duplicates may have been missed, or "
            "two people merged as one. Have rematch_duplicates.csv answered, and set `unique = "
            "true` only on a list that holds nobody twice."
        )
        yield Finding("no_overcount", True, text)
