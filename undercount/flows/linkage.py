"""The part of the full run that links the lists. Long lists are searched in partitions."""

from collections.abc import Sequence
from typing import cast

from undercount.flows.run import Run
from undercount.linkage.blocking.order import count_partitions
from undercount.linkage.candidates.block import Candidates
from undercount.linkage.candidates.narrow import Repairs
from undercount.linkage.prepare.people import People
from undercount.linkage.result import Linkage, Step
from undercount.records import Records
from undercount.results.cache import Stored
from undercount.study.settings import LinkageSettings
from undercount.tasks import clerical, gates, ingest, linkage, partitions
from undercount.tasks.ingest import Lists


def find_people(run: Run, lists: Lists) -> tuple[list[Stored[Records]], list[Stored[People]]]:
    """What linkage reads of each list, and that with its duplicates merged."""
    fields, names = tuple(run.study.fields), [one.name for one in run.study.lists]
    records = [run.do(ingest.select_fields, n, lists, at, fields) for at, n in enumerate(names)]
    return records, _merge_duplicates(run, dict(zip(names, records, strict=True)))


def link_people(
    run: Run, lists: Lists, records: Sequence[Stored[Records]], people: Sequence[Stored[People]]
) -> Stored[Linkage]:
    """The linkage before clerical decisions, which therefore never cause a new one."""
    fields, settings = tuple(run.study.fields), _settings(run)
    names = [one.name for one in run.study.lists]
    steps: tuple[Stored[Step], ...] = ()
    for count, name in enumerate(names[1:], start=2):
        candidates = _block(run, names[:count], people[:count], steps)
        parts = count_partitions(run.sizes[name])
        work = {title: (candidates, *part) for title, part in _parts(name, parts).items()}
        comparisons = run.fan_out(linkage.compare, work)
        steps += (run.send(linkage.link, name, candidates, comparisons, settings).result(),)
        linked = run.do(linkage.collect_entities, name, records[:count], people[:count], steps)
        if count == len(names) and any(one.entity for one in run.study.lists):
            linked = run.do(clerical.import_links, "", linked, lists, fields)
        run.gate(run.do(gates.check_linkage, name, lists, linked), final=count == len(names))
    return linked


def _merge_duplicates(run: Run, records: dict[str, Stored[Records]]) -> list[Stored[People]]:
    """Each stage is sent for every list before any is awaited, so a cluster takes them together."""
    given = run.study.fields, _settings(run), run.study.seed
    counts = {one.name: count_partitions(run.sizes[one.name]) for one in run.study.lists}
    long = [one.name for one in run.study.lists if counts[one.name] > 1 and not one.unique]
    people = {
        name: run.send(partitions.standardise, name, one, run.study.fields)
        if name in long
        else run.send(linkage.merge_duplicates, name, one, *given)
        for name, one in records.items()
    }
    plans = {n: run.send(partitions.plan_duplicates, n, people[n].result(), *given) for n in long}
    for name in long:
        plan, parts = plans[name].result(), _parts(name, counts[name])
        found = run.fan_out(partitions.find_duplicates, {t: (plan, *p) for t, p in parts.items()})
        work = {title: (plan, found, *part) for title, part in parts.items()}
        scored = run.fan_out(partitions.score_duplicates, work)
        people[name] = run.send(partitions.merge_scored, name, people[name].result(), plan, scored)
    return [each.result() for each in people.values()]


def _block(
    run: Run, names: Sequence[str], people: Sequence[Stored[People]], steps: Sequence[Stored[Step]]
) -> Stored[Candidates]:
    name, settings, seed = names[-1], _settings(run), run.study.seed
    given = people, steps, run.study.fields, settings, seed
    if count_partitions(sum(run.sizes[each] for each in names)) == 1:
        return run.send(linkage.block, name, *given).result()
    # The work follows those who are sought: a survey's people, however long the census.
    parts, repairs = _parts(name, count_partitions(run.sizes[name])), None
    while True:
        opening = run.send(partitions.open_search, name, *given, repairs).result()
        found = run.fan_out(
            partitions.search_narrowly, {t: (opening, *p) for t, p in parts.items()}
        )
        weighed = run.fan_out(
            partitions.weigh_narrow, {t: (opening, found, *p) for t, p in parts.items()}
        )
        rest = run.send(partitions.settle_plain, name, opening, weighed, settings).result()
        work = {title: (opening, rest, *part) for title, part in parts.items()}
        found = run.fan_out(partitions.search_widely, work)
        closed = run.send(partitions.close_search, name, opening, rest, found, seed).result()
        if isinstance(closed.load(), Candidates):
            return cast(Stored[Candidates], closed)
        repairs = cast(Stored[Repairs], closed)


def _parts(name: str, count: int) -> dict[str, tuple[int, int]]:
    if count == 1:
        return {name: (0, 1)}
    return {f"{name}, partition {at + 1} of {count}": (at, count) for at in range(count)}


def _settings(run: Run) -> LinkageSettings:
    return run.study.linkage.model_copy(update={"decisions": None})
