"""Fix the links that are known, and decide the rest again around them.

The model is not fitted again. Decisions are chosen cases, from which it would learn wrongly.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from undercount.compiled import Array
from undercount.linkage.clerical.constraints import DECISIONS, NO_KEY, Groups, group_records
from undercount.linkage.clerical.keys import number_keys, warn_of_keys
from undercount.linkage.clerical.pairs import decide_again, renumber_pairs
from undercount.linkage.clerical.people import join_duplicates
from undercount.linkage.result import DUPLICATES, Diagnostics, Linkage
from undercount.records import ENTITY, Records

# With no more than this share of a list left to it, a weak model moves the estimate by as little.
_HARDLY_ANY = 0.005


def import_links(linkage: Linkage, lists: Sequence[Records], fields: Collection[str]) -> Linkage:
    """Make one person of the records with one `entity` value, and two of those with two."""
    if not any(ENTITY in one.frame.columns for one in lists):
        return linkage
    records = number_keys(linkage, lists)
    fixed = _fix(linkage, records, lists, fields, DECISIONS.to_frame())
    return with_faults(fixed, warn_of_keys(records, linkage))


def apply_decisions(
    linkage: Linkage, lists: Sequence[Records], fields: Collection[str], decisions: pl.DataFrame
) -> Linkage:
    """Hold to these DECISIONS, and to the `entity` values as before."""
    if decisions.is_empty():
        return linkage
    return _fix(linkage, number_keys(linkage, lists), lists, fields, decisions)


def with_faults(linkage: Linkage, faults: Iterable[tuple[str, str]]) -> Linkage:
    """Add each warning to the step of the list that is named with it, or to the first step."""
    steps = list(linkage.steps)
    for name, fault in faults:
        at = max(linkage.lists.index(name) - 1, 0)
        fit = steps[at].diagnostics
        steps[at] = replace(steps[at], diagnostics=replace(fit, faults=(*fit.faults, fault)))
    return replace(linkage, steps=tuple(steps))


def _fix(
    linkage: Linkage,
    records: pl.DataFrame,
    lists: Sequence[Records],
    fields: Collection[str],
    decisions: pl.DataFrame,
) -> Linkage:
    known, known_groups = group_records(records, lists, decisions)
    records = records.with_row_index("record").with_columns(group=known)
    scored = _by_record(linkage.duplicates, records)
    number = join_duplicates(records, known_groups, scored)
    group, groups = number[known], known_groups.joined(number)
    place = records["place"].to_numpy()
    person = np.zeros(records.height, np.uint32)
    for at in range(len(lists)):
        person[place == at] = _in_order_of_appearance(group[place == at])
    records = records.with_columns(new_person=person)

    entity = np.zeros(records.height, np.uint32)
    of_entity = np.zeros(0, np.int32)  # each entity's group
    steps = []
    for at in range(len(lists)):
        own = place == at
        of_person = np.zeros(int(person[own].max(initial=0)) + own.any(), np.int32)
        of_person[person[own]] = group[own]
        entity_of = _entities_of(of_person, of_entity, len(groups.key))
        if at:
            step, tied = linkage.steps[at - 1], np.flatnonzero(entity_of >= 0)
            paired = pl.col("entity").is_in(step.pairs["entity"].implode())
            earlier = records.with_columns(new_entity=entity).filter(paired, pl.col("place") < at)
            pairs = decide_again(
                renumber_pairs(step.pairs, records.filter(own), earlier, lists, fields),
                pl.DataFrame({"person": tied, "entity": entity_of[tied]}).cast(pl.UInt32),
                groups,
                of_person,
                of_entity,
            )
            left = _share_left(groups, of_person, of_entity, at)
            steps.append(replace(step, pairs=pairs, diagnostics=_eased(step.diagnostics, left)))

            linked, partner = pairs.filter("linked").select("person", "entity").to_numpy().T
            entity_of[linked] = partner
            number = np.arange(len(groups.key), dtype=np.int32)
            number[of_person[linked]] = of_entity[partner]
            group, groups = number[group], groups.joined(number)
        new = np.flatnonzero(entity_of < 0)
        entity_of[new] = len(of_entity) + np.arange(len(new))
        of_entity = np.append(of_entity, of_person[new])
        entity[own] = entity_of[person[own]]

    order = np.argsort(place.astype(np.int64) << 32 | person, kind="stable")
    entities = linkage.entities.with_columns(person=person, entity=entity)[order]
    return replace(
        linkage,
        entities=entities,
        steps=tuple(steps),
        duplicates=_settle_duplicates(scored, person, known, known_groups),
    )


def _in_order_of_appearance(group: Array) -> Array:
    """The groups, numbered from 0."""
    record = np.arange(len(group), dtype=np.uint32)
    first = np.full(group.max(initial=0) + 1, len(group), np.uint32)
    np.minimum.at(first, group, record)
    first = first[group]
    return np.asarray(np.cumsum(first == record, dtype=np.uint32)[first] - 1)


def _entities_of(of_person: Array, of_entity: Array, groups: int) -> Array:
    """For each person, the entity so far that is of their own group, or −1."""
    entity = np.full(groups, -1, np.int32)
    entity[of_entity] = np.arange(len(of_entity))
    return np.asarray(entity[of_person])


def _share_left(groups: Groups, of_person: Array, of_entity: Array, place: int) -> float:
    """How much of a list's linking is still the model's to do."""
    before = (1 << place) - 1
    unlinked = (groups.held[of_person] & before) == 0
    unsettled = unlinked & ((groups.closed[of_person] & before) != before)
    # A person with a value that no entity has can only be one of the entities that have none.
    free = (groups.held[of_entity] & (1 << place)) == 0
    blank_entities = (free & (groups.key[of_entity] == NO_KEY)).sum()
    blank_people = (unsettled & (groups.key[of_person] == NO_KEY)).sum()
    return float(min(unsettled.sum(), blank_people + blank_entities) / max(len(of_person), 1))


def _eased(fit: Diagnostics, left: float) -> Diagnostics:
    """What is amiss with the model no longer bears on the links, if it made hardly any."""
    return fit if left > _HARDLY_ANY else replace(fit, weakness=None, blocking_loss=0.0)


def _by_record(duplicates: pl.DataFrame, records: pl.DataFrame) -> pl.DataFrame:
    """DUPLICATES, with the lesser and the greater of the two records' numbers."""
    ids = pl.concat([duplicates["record_id"], duplicates["other_id"]])
    records = records.filter(pl.col("record_id").is_in(ids.implode()))
    one = records.select("list", "record_id", one="record")
    two = records.select("list", other_id="record_id", two="record")
    return (
        duplicates.join(one, on=["list", "record_id"], maintain_order="left")
        .join(two, on=["list", "other_id"], maintain_order="left")
        .with_columns(record=pl.min_horizontal("one", "two"), other=pl.max_horizontal("one", "two"))
    )


def _settle_duplicates(
    scored: pl.DataFrame, person: Array, group: Array, groups: Groups
) -> pl.DataFrame:
    """No doubt is left of a pair that is known, or whose merge has been made or undone."""
    record, other = scored["record"].to_numpy(), scored["other"].to_numpy()
    merged = person[record] == person[other]
    settled = (group[record] == group[other]) | groups.apart(group[record], group[other])
    settled |= merged != scored["merged"].to_numpy()
    probability = np.where(settled, merged, scored["probability"].to_numpy())
    settled_pairs = scored.with_columns(probability=probability, merged=merged)
    return settled_pairs.select(DUPLICATES.names()).cast(DUPLICATES)
