"""`undercount link`: linkage alone, without Prefect or the gates."""

from undercount.cli import terminal
from undercount.cli.options import Out, StudyFile


def command(study: StudyFile, out: Out = None) -> None:
    """Link the lists, and save the entities and the scored pairs."""
    from undercount.linkage.link import link_lists
    from undercount.results.folder import ENTITIES, PAIRS, ResultsFolder, default_folder
    from undercount.results.links import entity_table, pair_table, refuse_published, write_links
    from undercount.study.lists.ingest import read_lists
    from undercount.study.load import load_study

    settings = load_study(study)
    folder = ResultsFolder(default_folder(study, out))
    refuse_published(folder)
    with terminal.progress("Reading the lists") as tell:
        lists = read_lists(settings)
        with folder.locked(tell):
            refuse_published(folder)
            linkage = link_lists(
                lists,
                settings.fields,
                settings.linkage,
                settings.seed,
                progress=terminal.counting(tell),
            )
            tell("Saving the links")
            write_links(folder, entity_table(settings, lists, linkage), pair_table(linkage))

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
