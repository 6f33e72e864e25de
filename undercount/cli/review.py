"""`undercount review`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from undercount.cli import terminal
from undercount.cli.options import Out, StudyFile

if TYPE_CHECKING:
    from undercount.rematch.review.cases import Cases
    from undercount.rematch.review.desk import Desk
    from undercount.study.settings import Study

_HOLDS = ".review.lock"


def command(
    study_path: StudyFile,
    out: Out = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, show_default=False, help="Default: any that is free.")
    ] = 0,
) -> None:
    """Answer the rematch, its second look and the clerical queue on a local web page.

    Each answer is saved at once to the file that the study names, or else beside the study file:
    verdicts.csv, duplicates.csv, reconciled.csv or decisions.csv. Several people can work at once.
    """
    import secrets
    import threading
    from contextlib import suppress

    from undercount.rematch.review.git_ignore import is_tracked
    from undercount.rematch.review.piles import FILES
    from undercount.rematch.review.server import HOST, listen, make_server
    from undercount.study.load import load_study

    study = load_study(study_path)
    with listen(port) as socket:
        with terminal.progress("Opening the run"):
            cases, desk = _open(study, study_path, out)
        threading.Thread(target=cases.prepare_search, daemon=True).start()

        token = secrets.token_urlsafe(24)
        server = make_server(study.name, cases, desk, token)
        for ledger in desk.ledgers.values():
            if is_tracked(ledger.path):
                terminal.warn(
                    f"{ledger.path} holds personal values, and Git tracks it. Take it out with "
                    "`git rm --cached`, and out of any history that is shared."
                )
        _say_progress(desk)
        terminal.say("Open this link, and share it only with reviewers. Stop with Ctrl+C any time.")
        with suppress(KeyboardInterrupt):
            terminal.show(f"http://{HOST}:{socket.getsockname()[1]}/?token={token}")
            server.run([socket])

    _say_progress(desk)
    for pile, ledger in desk.ledgers.items():
        one = FILES[pile]
        if one.named_by(study) is None and ledger.path.exists() and ledger.questions:
            terminal.say(f'Add {one.key} = "{one.default}" under [{one.section}] in {study_path}.')
    terminal.say("Run the study again to use these answers.")


def _open(study: "Study", study_path: Path, out: Path | None) -> tuple["Cases", "Desk"]:
    """A published run, or else what `undercount link` left, whose links are made again."""
    from undercount.rematch.review.cases import Cases, home_fields
    from undercount.rematch.review.holds import Holds
    from undercount.rematch.review.piles import open_desk
    from undercount.results.folder import QUEUE, ResultsFolder, default_folder
    from undercount.results.published import open_run
    from undercount.results.queue import refuse_queue_as_decisions

    folder = ResultsFolder(default_folder(study_path, out))
    refuse_queue_as_decisions(folder, study.linkage.decisions)
    if folder.current() is None and (folder.root / QUEUE).is_file():
        from undercount.rematch.review.decisions import link_and_decide
        from undercount.study.lists.ingest import read_lists

        lists, designs = read_lists(study), None
        linkage = link_and_decide(study, lists)
    else:
        run = open_run(folder.root, study)
        lists, linkage, designs = run.lists, run.linkage, (run.design, run.duplicates_design)
    study_path = study_path.absolute()
    beside = study_path if study_path.is_dir() else study_path.parent
    holds = Holds(folder.confidential / _HOLDS)
    desk = open_desk(study, beside, lists, linkage, designs, holds, terminal.warn)
    return Cases(lists, study.fields, home_fields(linkage, study.fields)), desk


def _say_progress(desk: "Desk") -> None:
    for ledger in desk.ledgers.values():
        if asked := len(ledger.questions):
            answered = asked - len(ledger.open_places())
            terminal.say(f"{answered:,} of {asked:,} questions are answered in {ledger.path}.")
