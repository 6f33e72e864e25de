"""The two flows: a full run, and a rerun of some strata."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from undercount.errors import InputError
from undercount.flows import clerical, rematch, steps
from undercount.flows.linkage import find_people, link_people
from undercount.flows.publishing import Outcome, publish_run
from undercount.flows.run import start_run
from undercount.flows.sources import find_sources
from undercount.report.charts import start_renderer
from undercount.results.designs import DrawnFrom
from undercount.results.folder import (
    DESIGN,
    DESIGN_LISTS,
    DUPLICATE_PAIRS,
    DUPLICATES_DESIGN,
    ENTITIES,
    PAIRS,
    QUEUE,
    WEIGHTS,
)
from undercount.results.manifest import read_manifest
from undercount.results.published import Stages, current_result, read_stages, reopen
from undercount.results.queue import protect_queue
from undercount.results.rerun import refuse_stale, select_strata
from undercount.study.load import load_study
from undercount.tasks import estimate, gates, linkage
from undercount.tasks.clerical import write_queue
from undercount.tasks.rematch import fingerprint_lists


def _run_name() -> str:
    path = Path(flow_run.parameters["study"]).expanduser()
    name = path.stem
    with suppress(InputError, OSError):  # the run itself will say what is wrong
        name = load_study(path).name
    strata = flow_run.parameters.get("strata", ())
    return " ".join([name, *strata[:3], f"{datetime.now(UTC):%Y-%m-%d %H:%M}"]).translate(
        dict.fromkeys(map(ord, "/%&><"), "-")  # Prefect refuses these in a name
    )


@flow(name="undercount-run", flow_run_name=_run_name, persist_result=False)
def full_run(study: str, out: str | None = None, dask: str | None = None) -> Outcome:
    """Link a study's lists, estimate the population of each stratum, and publish the report.

    Args:
        study: The path of the study file.
        out: The results folder. By default it is results/ beside the study file.
        dask: The address of a Dask scheduler, to work on its cluster.
    """
    with start_run(study, out, dask) as run:
        if kept := protect_queue(run.folder, run.study.linkage.decisions):
            run.note(kept)
        sources = find_sources(run)
        lists = steps.ingest_lists(run, sources)
        records, people = find_people(run, lists)
        fingerprints = run.send(fingerprint_lists, "", lists, tuple(run.study.fields))
        undecided = link_people(run, lists, records, people)
        keys = fingerprints.result()
        samples = rematch.draw_and_read(run, lists, keys, undecided, sources.inputs)
        answered = samples.answered
        decided, linked = clerical.apply_decisions(
            run, lists, keys, undecided, answered, sources.inputs
        )

        # What the estimate does not need is sent early, for a cluster's idle workers.
        grouping = steps.grouping(run)
        strata_found = run.send(estimate.stratify, "", grouping, lists, linked)
        tables = {
            PAIRS: run.send(linkage.list_pairs, "", decided),
            DUPLICATE_PAIRS: run.send(linkage.list_duplicate_pairs, "", decided),
        }
        stratified = as_decided = strata_found.result()
        counting = run.send(estimate.count_agreements, "", grouping, lists, stratified)
        tabulating = steps.tabulate_strata(run, lists, linked, stratified, answered, sources.inputs)
        if decided.digest != linked.digest:
            as_decided = run.do(estimate.stratify, "as decided", grouping, lists, decided)
        tables[ENTITIES] = run.send(linkage.list_entities, "", lists, as_decided)
        sheets = rematch.write_sheets(run, lists, linked, samples)
        queue = run.send(write_queue, "", run.reading("seed"), lists, keys, decided)
        classifying = run.send(estimate.classify_records, "", grouping, lists, stratified)

        tabulation = run.do(estimate.add_agreements, "", tabulating.result(), counting.result())
        start_renderer()
        run.gate(run.do(gates.check_tables, "", linked, tabulation))
        labels = run.do(estimate.name_strata, "", tabulation).load()
        strata, coverage = steps.estimate_strata(run, tabulation, labels, kept={})
        kinds = classifying.result()
        tables[WEIGHTS] = run.send(estimate.list_weights, "", kinds, coverage)
        confidential: dict[str, bytes | Path] = {
            **{name: table.result().table_file() for name, table in tables.items()},
            QUEUE: queue.result().load(),
            **samples.design_files(),
            DESIGN_LISTS: DrawnFrom(lists=sources.inputs.lists).model_dump_json().encode(),
        }
        stages = Stages(
            lists=lists.name,
            linkage=linked.name,
            diagnostics=run.do(linkage.extract_diagnostics, "", linked).name,
            sheets={name: sheet.result().name for name, sheet in sheets.items()},
            tabulation=tabulation.name,
            kinds=kinds.name,
            strata={label: stored.name for label, stored in strata.items()},
        )
        return publish_run(run, sources.inputs, coverage, stages, confidential)


@flow(name="undercount-stratum", flow_run_name=_run_name, persist_result=False)
def stratum_rerun(
    study: str, strata: list[str], out: str | None = None, dask: str | None = None
) -> Outcome:
    """Estimate some strata of a published run again, and refresh its total and its report.

    Args:
        study: The path of the study file.
        strata: Labels or parts of labels. sex=F selects every stratum with that value.
        out: The results folder. By default it is results/ beside the study file.
        dask: The address of a Dask scheduler, to work on its cluster.
    """
    with start_run(study, out, dask) as run:
        result = current_result(run.folder)
        manifest, stages = read_manifest(result), read_stages(result)
        inputs = find_sources(run).inputs
        refuse_stale(manifest, run.study, inputs)
        labels = select_strata(strata, tuple(stages.strata))

        run.checks += [check for check in manifest.gates if check.gate != "estimates"]
        kept = {label: reopen(run.folder, entry) for label, entry in stages.strata.items()}
        tabulation = reopen(run.folder, stages.tabulation)
        estimated, coverage = steps.estimate_strata(run, tabulation, labels, kept)

        names = {label: stored.name for label, stored in estimated.items()}
        stages = stages.model_copy(update={"strata": names})
        designs = (DESIGN, DUPLICATES_DESIGN, DESIGN_LISTS)
        links = (ENTITIES, PAIRS, DUPLICATE_PAIRS, QUEUE)
        same = {name: result / name for name in (*links, *designs)}
        kinds = reopen(run.folder, stages.kinds)
        same[WEIGHTS] = run.do(estimate.list_weights, "", kinds, coverage).table_file()
        return publish_run(run, inputs, coverage, stages, same, labels)
