"""The parts of the full run, in their order."""

from collections.abc import Mapping, Sequence
from functools import partial

from undercount.coverage.estimation.stratum import StratumEstimate
from undercount.coverage.result import Coverage
from undercount.coverage.strata.stratify import Stratified, selects
from undercount.coverage.tables import Tabulation
from undercount.coverage.variance.choice import BATCHES
from undercount.flows.forecast import forecast_needs, refuse_small_disk
from undercount.flows.run import Pending, Run
from undercount.flows.sources import Sources
from undercount.linkage.blocking.order import LONG_LIST
from undercount.linkage.result import Linkage
from undercount.readers.words import listing
from undercount.rematch.result import Rematch
from undercount.results.cache import Stored
from undercount.results.manifest import Inputs
from undercount.study.lists.files import guess_records
from undercount.study.settings import Study
from undercount.tasks import estimate, gates, ingest
from undercount.tasks.ingest import Lists

Strata = dict[str, Stored[StratumEstimate]]


def ingest_lists(run: Run, sources: Sources) -> Lists:
    columns = run.study.estimation.for_reading()
    study = run.reading("census_day", "strata").model_copy(update={"estimation": columns})
    work = {
        name: (study, index, sources.rows.get(name, sha256))
        for index, (name, sha256) in enumerate(sources.inputs.lists.items())
    }
    # The length of a list that is not plain text shows only once it has been read.
    run.pace.sizes = guessed = {one.name: guess_records(one) for one in study.lists}
    if all(guessed.values()):
        _foresee(run, guessed, ingest.read.is_kept(run.folder, *work[study.lists[0].name]))
    each = tuple(run.do(ingest.read, name, *arguments) for name, arguments in work.items())
    lists = run.do(ingest.reconcile, "", study, each)
    run.pace.sizes = {one.name: one.frame.height for one in ingest.load_columns(lists)}
    if not all(guessed.values()):
        _foresee(run, run.sizes, begun=True)
    run.gate(run.do(gates.check_inputs, "", study, lists))
    run.protect(lists)
    return lists


def _foresee(run: Run, sizes: Mapping[str, int], begun: bool) -> None:
    """Say what long lists need, and stop if the disk is too small."""
    if sum(sizes.values()) > LONG_LIST:
        needs = forecast_needs(list(sizes.values()), len(run.study.fields))
        run.say(str(needs))
        refuse_small_disk(needs, run.folder.root, run.folder.cache.size() if begun else 0)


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
) -> Pending[Tabulation]:
    given = grouping(run, "rematch"), lists, linked, stratified, answered, inputs.sex_ratios
    if inputs.sex_ratios:  # a file of the user's, which a cluster may not see
        return Pending(partial(run.do, estimate.tabulate, "", *given))
    return run.send(estimate.tabulate, "", *given)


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
