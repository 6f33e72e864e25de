"""Giving each list's columns their roles, and finding which list is a sample survey."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from undercount.readers.words import fold
from undercount.records import MOVER_STATUSES
from undercount.study.draft import roles
from undercount.study.draft.headings import is_about_whole_person
from undercount.study.draft.pairing import Group
from undercount.study.draft.portraits import Portrait
from undercount.study.draft.roles import Key

_NEARLY_ALL = 0.9  # of the sampled areas; a census may have missed a few whole


@dataclass
class FoundRoles:
    headings: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by study key
    doubts: list[str] = field(default_factory=list)

    def give(self, key: str, *columns: Portrait | None) -> None:
        if columns and all(columns):
            self.headings[key] = tuple(column.heading for column in columns if column)

    def uses(self, column: Portrait) -> bool:
        return any(column.heading in headings for headings in self.headings.values())


def find_roles(lists: Sequence[Sequence[Portrait]], groups: Sequence[Group]) -> list[FoundRoles]:
    found = [_own_roles(columns, index, groups) for index, columns in enumerate(lists)]
    weights = [
        [
            c
            for c in roles.find_weights(columns) or roles.find_weights(columns, "area weight")
            if not own.uses(c)
        ]
        for columns, own in zip(lists, found, strict=True)
    ]
    weighted = [index for index, options in enumerate(weights) if options]
    survey = weighted[0] if len(weighted) == 1 else 0
    if survey and not all(map(roles.could_weigh_bodies, weights[survey])):
        cluster = _design(lists[survey], weights[survey], found[survey])
        for index, columns in enumerate(lists):
            if index != survey:
                found[index].give(
                    "area", *(_counterpart(c, index, columns, groups) for c in cluster)
                )
    else:
        for index in weighted:
            found[index].doubts.append(
                f'"{weights[index][0].heading}" may be a design weight, and is not used. A study '
                "can weight one list, which must come after the census and have every weight."
            )
    return found


def _own_roles(columns: Sequence[Portrait], index: int, groups: Sequence[Group]) -> FoundRoles:
    fields = [group[index] for group in groups if index in group]
    compared = {heading for column in fields for heading in column.headings}
    spare = [column for column in columns if compared.isdisjoint(column.headings)]
    found = FoundRoles()
    household = roles.find_household(columns, spare, fields)
    found.give("id", *roles.find_id(spare, household))
    found.give("household", *household)
    found.give("out_of_scope", roles.find_flag(spare, "out of scope"))
    if index == 0:
        whole = [column for column in spare if is_about_whole_person(column.heading)]
        found.give("imputed", roles.find_flag(whole, "imputed"))
        if erroneous := roles.find_flag(spare, "erroneous"):
            found.give("erroneous", erroneous)
            found.give("erroneous_weight", roles.find_erroneous_weight(spare, erroneous))
    else:
        found.give("mover", roles.find_mover(spare))
    for column in (column for column in spare if not found.uses(column)):
        if column.topic == "mover" and index and "mover" not in found.headings:
            found.doubts.append(
                f'"{column.heading}" may tell who moved, and is not used. To use it, name it as '
                f"`mover`, and map its codes to {', '.join(MOVER_STATUSES)} with `values.mover`."
            )
        elif column.topic == "imputed" and is_about_whole_person(column.heading):
            found.doubts.append(
                f'"{column.heading}" may mark imputed people, and is not used. `imputed` takes a '
                "true-or-false column of the first list, and `values.imputed` maps other codes."
            )
    return found


def _design(columns: Sequence[Portrait], weights: Sequence[Portrait], found: FoundRoles) -> Key:
    """Give the survey its design, and return the columns of its cluster."""
    number = roles.find_complete(columns, "cluster")
    cluster = roles.within_areas(number, columns) if number else ()
    # The weight with the most values has had the most stages and adjustments.
    weight = max(weights, key=lambda column: column.distinct)
    found.give("weight", weight)
    found.give("cluster", *cluster)
    found.give("design_stratum", roles.find_complete(columns, "design stratum"))
    if cluster:
        stages = [c for c in roles.find_weights(columns, "area weight") if c is not weight]
        found.give("area_weight", *stages[:1])
    for other in (column for column in weights if column is not weight):
        found.doubts.append(
            f'"{other.heading}" may be a weight too. `weight` takes the final one, and '
            "`area_weight` that of the first stage alone."
        )
    return cluster


def _counterpart(
    column: Portrait, index: int, columns: Sequence[Portrait], groups: Sequence[Group]
) -> Portrait | None:
    """Another list's column for one of the survey's: that paired with it, or headed the same.

    Failing those, a cluster's is the one column of areas that holds nearly all of its codes.
    """
    paired = next((group.get(index) for group in groups if column in group.values()), None)
    same = paired or next((other for other in columns if other.heading == column.heading), None)
    if same or column.topic != "cluster":
        return same
    codes = column.shares["value"]
    holding = [
        other
        for other in columns
        if (other.topic == "cluster" or fold(other.heading) == fold("area"))
        and codes.is_in(other.shares["value"].implode()).sum() >= _NEARLY_ALL * len(codes)
    ]
    return holding[0] if len(holding) == 1 else None
