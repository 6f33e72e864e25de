"""`undercount link`: linkage alone, without Prefect or the gates."""

from undercount.cli import terminal
from undercount.cli.options import Out, StudyFile


def command(study: StudyFile, out: Out = None) -> None:
    """Link the lists, and save the entities, the scored pairs and the clerical queue."""
    from undercount.cores import side_by_side
    from undercount.results.folder import ENTITIES, PAIRS, QUEUE, ResultsFolder, default_folder
    from undercount.study.lists.ingest import read_lists
    from undercount.study.load import load_study

    settings = load_study(study)
    decisions = settings.linkage.decisions
    folder = ResultsFolder(default_folder(study, out))
    folder.refuse_published()
    with terminal.progress("Reading the lists") as tell:
        lists, _ = side_by_side(lambda: read_lists(settings), _load_linker, None)

        from undercount.coverage.strata.stratify import Stratified
        from undercount.rematch.fingerprint import fingerprints
        from undercount.rematch.review.decisions import link_and_decide
        from undercount.rematch.review.queue import queue_sheet
        from undercount.results.links import entity_table, pair_table, write_links
        from undercount.results.queue import protect_queue

        with folder.locked(tell):
            folder.refuse_published()
            kept = protect_queue(folder, decisions)
            linkage, keys = side_by_side(
                lambda: link_and_decide(settings, lists, terminal.counting(tell)),
                lambda: fingerprints(lists, settings.fields),
                None,
            )
            tell("Saving the links")
            queue, tables = side_by_side(
                lambda: queue_sheet(settings, lists, linkage, keys),
                lambda: (
                    entity_table(lists, Stratified.of(settings, lists, linkage)),
                    pair_table(linkage),
                ),
                None,
            )
            write_links(folder, *tables, queue)

    if decisions and not decisions.exists():
        terminal.warn(f"There are no decisions yet: {decisions} does not exist.")
    if kept:
        terminal.warn(kept)
    for doubt in (*(note for one in lists for note in one.notes), *linkage.cautions()):
        terminal.warn(doubt)
    links = {step.list_name: int(step.pairs["linked"].sum()) for step in linkage.steps}
    columns = ["List", "Records", "People", "Linked to earlier lists"]
    rows = [
        (
            one.name,
            terminal.number(one.frame.height),
            terminal.number(linkage.entities.filter(list=one.name)["person"].n_unique()),
            terminal.number(links.get(one.name)),
        )
        for one in lists
    ]
    terminal.print_table(columns, rows, right=columns[1:])
    terminal.show()
    terminal.show(f"Entities: {folder.root / ENTITIES}")
    terminal.show(f"Scored pairs: {folder.root / PAIRS}")
    terminal.show(f"Clerical queue: {folder.root / QUEUE}")


def _load_linker() -> None:
    """Its imports and its compiled code take seconds to load, which the reading hides."""
    import polars as pl

    import undercount.results.links  # noqa: F401
    from undercount.linkage.prepare.coding import number_values

    number_values(pl.Series([""]))
