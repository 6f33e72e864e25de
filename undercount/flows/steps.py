"""The parts of the full run, in their order."""

from collections.abc import Sequence

from undercount.coverage.estimation.stratum import StratumEstimate
from undercount.coverage.result import Coverage
from undercount.coverage.strata.stratify import Stratified, selects
from undercount.coverage.tables import Tabulation
from undercount.coverage.variance.choice import BATCHES
from undercount.flows.run import Run
from undercount.flows.sources import Sources
from undercount.linkage.prepare.people import People
from undercount.linkage.result import Linkage, Step
from undercount.readers.words import listing
from undercount.rematch.result import Rematch
from undercount.results.cache import Stored
from undercount.results.manifest import Inputs
from undercount.study.settings import Study
from undercount.tasks import clerical, estimate, gates, ingest, linkage
from undercount.tasks.ingest import Lists

Strata = dict[str, Stored[StratumEstimate]]


def ingest_lists(run: Run, sources: Sources) -> Lists:
    columns = run.study.estimation.for_reading()
    study = run.reading("census_day", "strata").model_copy(update={"estimation": columns})
    each = tuple(
        run.do(ingest.read, name, study, index, sources.rows.get(name, sha256))
        for index, (name, sha256) in enumerate(sources.inputs.lists.items())
    )
    lists = run.do(ingest.reconcile, "", study, each)
    run.gate(run.do(gates.check_inputs, "", study, lists))
    run.protect(lists)
    return lists


def link_lists(run: Run, lists: Lists) -> Stored[Linkage]:
    """The linkage before clerical decisions, which therefore never cause a new one."""
    fields, seed = run.study.fields, run.study.seed
    settings = run.study.linkage.model_copy(update={"decisions": None})
    names = [one.name for one in run.study.lists]
    people: list[Stored[People]] = []
    for index, name in enumerate(names):
        records = run.do(ingest.select_fields, name, lists, index, tuple(fields))
        people.append(run.do(linkage.merge_duplicates, name, records, fields, settings, seed))

    steps: tuple[Stored[Step], ...] = ()
    for count, name in enumerate(names[1:], start=2):
        candidates = run.do(linkage.block, name, people[:count], steps, fields, settings, seed)
        chunks = run.do(linkage.count_chunks, name, candidates).load()
        work = {f"{name}, chunk {at + 1} of {chunks}": (candidates, at) for at in range(chunks)}
        comparisons = run.fan_out(linkage.compare, work)
        steps += (run.do(linkage.link, name, candidates, comparisons, settings),)
        linked = run.do(linkage.collect_entities, name, people[:count], steps)
        if count == len(names) and any(one.entity for one in run.study.lists):
            linked = run.do(clerical.import_links, "", linked, lists, tuple(fields))
        run.gate(run.do(gates.check_linkage, name, lists, linked), final=count == len(names))
    return linked


def grouping(run: Run, *sections: str) -> Study:
    """The study as the stages see it that put people into strata, kinds and domains."""
    study = run.reading("seed", "census_day", "strata", "disclosure", *sections)
    return study.model_copy(update={"estimation": run.study.estimation.for_reading()})


def tabulate_strata(
    run: Run,
    lists: Lists,
    linked: Stored[Linkage],
    stratified: Stored[Stratified],
    answered: Stored[Rematch] | None,
    inputs: Inputs,
) -> Stored[Tabulation]:
    study = grouping(run, "rematch")
    tabulation = run.do(
        estimate.tabulate, "", study, lists, linked, stratified, answered, inputs.sex_ratios
    )
    run.gate(run.do(gates.check_tables, "", linked, tabulation))
    return tabulation


def estimate_strata(
    run: Run, tabulation: Stored[Tabulation], labels: Sequence[str], kept: Strata
) -> tuple[Strata, Stored[Coverage]]:
    """Estimate the strata with these labels, and add them up with those that are kept."""
    study = run.reading("seed", "strata", "rematch", "estimation", "disclosure")
    shared = _for_stratum(study, None)
    choice = run.do(estimate.choose_model, "", shared, tabulation)
    batches = {
        f"batch {at + 1} of {BATCHES}": (shared, tabulation, choice, at) for at in range(BATCHES)
    }
    picks = run.fan_out(estimate.replicate, batches)
    work = {
        label: (_for_stratum(study, label), tabulation, label, choice, picks)
        for label in (*kept, *labels)
    }
    chosen = {label: work[label] for label in labels}
    strata = kept | dict(zip(labels, run.fan_out(estimate.estimate, chosen), strict=True))
    if behind := [s for s in kept if not estimate.estimate.is_current(strata[s], *work[s])]:
        run.note(f"Left as they were, though [estimation] has changed for them: {listing(behind)}.")
    coverage = run.do(estimate.summarise, "", study, tabulation, choice, tuple(strata.values()))
    run.gate(run.do(gates.check_estimates, "", coverage))
    return strata, coverage


def _for_stratum(study: Study, label: str | None) -> Study:
    """The study without the models of other strata, whose change then recomputes nothing here."""
    models = study.estimation.stratum_models
    own = {key: model for key, model in models.items() if label and selects(key, label)}
    estimation = study.estimation.model_copy(update={"stratum_models": own})
    return study.model_copy(update={"estimation": estimation})
