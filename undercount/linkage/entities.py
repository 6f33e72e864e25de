"""Number the entities from the links of each step."""

from collections.abc import Sequence

import numpy as np

from undercount.compiled import Array
from undercount.linkage.prepare.people import People
from undercount.linkage.result import Step


def number_entities(people: Sequence[People], steps: Sequence[Step]) -> tuple[list[Array], int]:
    """The entity of each person of the first list and of each step's, and how many there are."""
    count = people[0].count
    entities = [np.arange(count, dtype=np.int32)]
    for incoming, step in zip(people[1:], steps, strict=False):
        entity = np.full(incoming.count, -1, np.int32)
        linked = step.pairs["linked"].to_numpy()
        entity[step.pairs["person"].to_numpy()[linked]] = step.pairs["entity"].to_numpy()[linked]
        new = np.flatnonzero(entity < 0)
        entity[new] = count + np.arange(len(new))
        count += len(new)
        entities.append(entity)
    return entities, count
