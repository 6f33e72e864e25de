"""The gate after linkage: is each record in one entity, and can the fit be trusted?"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from undercount.checks import Check
from undercount.expectations.gate import BUG, Measurements, Rule, apply
from undercount.frames import by_batch
from undercount.linkage.result import Linkage, Step
from undercount.records import ID, Records
from undercount.rematch.people import records_of

RULES = (
    Rule(
        "every record is in exactly one entity",
        "misplaced",
        "stopped",
        f"Some of its records are in no entity, or in several. {BUG}",
        most=0,
    ),
    Rule(
        "links are one to one",
        "shared",
        "stopped",
        f"An entity holds two of its people, or one person is in two entities. {BUG}",
        most=0,
    ),
    Rule(
        "probabilities lie between 0 and 1",
        "improper",
        "stopped",
        f"Some of its pairs have a probability that is missing or out of range. {BUG}",
        most=0,
    ),
    Rule(
        "the fit converged",
        "converged",
        "warned",
        "The linkage model was still changing after {iterations} iterations, so its links are "
        "doubtful. Add fields that tell people apart, and review the rematch sample.",
        least=1,
    ),
    Rule(
        "the fields tell people apart",
        "weak",
        "warned",
        "{weakness}. Do not rely on the estimate until the rematch sample is reviewed.",
        most=0,
    ),
    Rule("no field is faulty", "faults", "warned", "{fault_texts}", most=0),
    Rule(
        "blocking loses few matches",
        "blocking_loss",
        "warned",
        "About {blocking_loss:.1%} of the matches were never compared, which raises the "
        "estimate. Add `keys` under [linkage], or review the rematch sample to correct for it.",
        most=0.01,
    ),
    Rule(
        "few records are duplicates",
        "duplicates",
        "warned",
        "{duplicates:.0%} of its records were merged as duplicates. If nobody is in it twice, "
        "give it unique = true.",
        most=0.15,
    ),
)


def check_linkage(lists: Sequence[Records], linkage: Linkage) -> list[Check]:
    steps = {step.list_name: _fit(step) for step in linkage.steps}
    profile = [{**_entities(records, linkage), **steps.get(records.name, {})} for records in lists]
    return apply("linkage", RULES, profile)


def _entities(records: Records, linkage: Linkage) -> Measurements:
    own, scope = records_of(linkage, records.name).drop_nulls(), records.in_scope()
    person, entity = (own[side].to_numpy() for side in ("person", "entity"))
    people, entities = _distinct(person), _distinct(entity)
    together = _distinct(person.astype(np.uint64) << 32 | entity)
    # Hashes are sorted far sooner than ids, and in a quarter of the memory.
    placed = np.sort(own["record_id"].hash().to_numpy())
    listed = np.sort(by_batch(scope, lambda batch: batch[ID].hash(), [ID]).to_numpy())
    absent = 0 if np.array_equal(placed, listed) else int((~np.isin(listed, placed)).sum())
    return {
        "subject": records.name,
        "misplaced": absent + abs(own.height - len(listed)),
        "shared": 2 * together - people - entities,
        "duplicates": None if records.unique else 1 - people / len(listed),
    }


def _distinct(numbers: NDArray[np.integer]) -> int:
    ordered = np.sort(numbers)
    return int(np.count_nonzero(ordered[1:] != ordered[:-1])) + bool(len(ordered))


def _fit(step: Step) -> Measurements:
    fit = step.diagnostics
    weakness = (fit.weakness or "").rstrip(".")
    return {
        "improper": (~step.pairs["probability"].is_between(0, 1 + 1e-6).fill_null(False)).sum(),
        "converged": fit.converged,
        "iterations": len(fit.history),
        "weak": fit.weakness is not None,
        "weakness": weakness[:1].upper() + weakness[1:],
        "faults": len(fit.faults),
        "fault_texts": " ".join(fit.faults),
        "blocking_loss": fit.blocking_loss,
    }
