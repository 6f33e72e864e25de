"""The domains that each person is in."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from undercount.coverage.columns import UNKNOWN
from undercount.coverage.strata.crossing import cross
from undercount.coverage.strata.stratify import Strata
from undercount.coverage.strata.values import entity_values
from undercount.errors import InputError
from undercount.estimators.table import Ints
from undercount.readers.words import toml_key
from undercount.records import Records
from undercount.rematch.people import PeopleIndex, narrow
from undercount.study.settings import Study

MOST_DOMAINS = 20_000  # each has a figure in every replicate
NOT_STATED = "unknown"
NOWHERE = -1


@dataclass(frozen=True)
class Classification:
    by: str
    labels: list[str]
    census: Ints  # into `labels` by person of the first list, or NOWHERE
    survey: Ints | None  # and of the second, if it records every column


def classify_domains(
    study: Study, lists: Sequence[Records], people: PeopleIndex, strata: Strata, second: int
) -> list[Classification]:
    """`people` includes the unlinked. Those with no value are a domain too, so that all add up."""
    asked = list(dict.fromkeys(study.estimation.domains))
    names = dict.fromkeys(name for each in asked for name in each)
    columns = {n: strata.values.get(n) or entity_values(study, n, lists, people) for n in names}
    for name, column in columns.items():
        if 0 not in column.held_by:
            raise InputError(
                f'[estimation] domains names "{name}", which has no values in the list '
                f'"{lists[0].name}". A domain is a part of that list. Give it '
                f'columns.{toml_key(name)} = "its name there", or take it out of `domains`.'
            )
    first = len(people.entity[0])
    made: list[Classification] = []
    entities = np.concatenate([people.entity[0], people.entity[second]])
    for crossed in asked:
        own = [columns[name] for name in crossed]
        codes = [np.where(c.codes == UNKNOWN, len(c.values), c.codes)[entities] for c in own]
        profiles, place = cross(codes)
        present = np.bincount(place[:first], minlength=len(profiles)) > 0
        if present.sum() + sum(len(each.labels) for each in made) > MOST_DOMAINS:
            raise InputError(
                f"[estimation] domains makes more than {MOST_DOMAINS:,} domains. Cross fewer "
                "columns, or add up confidential/weights.parquet for finer tables."
            )
        place = narrow(np.where(present, np.cumsum(present) - 1, NOWHERE))[place]
        words = [[*column.values, NOT_STATED] for column in own]
        labels = [
            ",".join(f"{n}={w[code]}" for n, w, code in zip(crossed, words, row, strict=True))
            for row in profiles[present].tolist()
        ]
        # Among those whom the survey alone holds, a missing value says nothing of a domain.
        stated = np.all([c.codes[people.entity[second]] != UNKNOWN for c in own], axis=0)
        recorded = all(second in column.held_by for column in own)
        survey = np.where(stated, place[first:].astype(np.int64), NOWHERE) if recorded else None
        made.append(Classification(",".join(crossed), labels, place[:first], survey))
    return made
