"""The part of the full run that draws the rematch's samples and reads the verdicts on them."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from undercount.errors import InputError
from undercount.flows.run import Pending, Run
from undercount.linkage.result import Linkage
from undercount.readers.words import listing
from undercount.rematch.answers import About
from undercount.rematch.result import Rematch
from undercount.results.cache import Stored
from undercount.results.designs import find_draw
from undercount.results.folder import DESIGN, DISPUTED, DUPLICATES, DUPLICATES_DESIGN, SAMPLE
from undercount.results.manifest import Inputs
from undercount.tasks import gates, rematch
from undercount.tasks.ingest import Lists
from undercount.tasks.rematch import AnswerFile, Design, Keys


@dataclass(frozen=True)
class Samples:
    """The designs in use, and the verdicts on them if there are any."""

    keys: Keys
    links: Design
    duplicates: Design
    answered: Stored[Rematch] | None

    def design_files(self) -> dict[str, Path]:
        return {DESIGN: self.links.table_file(), DUPLICATES_DESIGN: self.duplicates.table_file()}


def draw_and_read(
    run: Run, lists: Lists, keys: Keys, linked: Stored[Linkage], inputs: Inputs
) -> Samples:
    settings, seed = run.study.rematch, run.study.seed
    verdicts, reconciled, duplicates = files = tuple(
        (path, sha256) if path and sha256 else None
        for path, sha256 in (
            (settings.path, inputs.verdicts),
            (settings.reconciled, inputs.reconciled),
            (settings.duplicates, inputs.duplicates),
        )
    )
    first = run.send(rematch.draw_sample, "", linked, settings.size, seed)
    second = run.send(rematch.draw_duplicates, "", linked, lists, settings.size, seed)
    links, changed = _answered_design(run, lists, inputs, first.result(), verdicts, "earlier")
    twice, also_changed = _answered_design(run, lists, inputs, second.result(), duplicates, "own")

    answered, changed = None, changed or also_changed
    if any(files):
        since = f"Lists changed after this sample was first drawn: {listing(changed)}."
        given = run.reading(), lists, keys, links, twice, verdicts, reconciled, duplicates
        try:
            answered = run.do(rematch.read_verdicts, "", *given)
        except InputError as error:
            raise InputError(f"{error}\n{since}" if changed else str(error)) from None
        if changed:
            run.note(f"{since} Verdicts given before that may no longer hold.")
    run.gate(run.do(gates.check_rematch, "", answered))
    return Samples(keys, links, twice, answered)


def write_sheets(
    run: Run, lists: Lists, linked: Stored[Linkage], samples: Samples
) -> dict[str, Pending[bytes]]:
    """The blank questions, by the name of their file."""
    given = run.reading("seed"), lists, samples.keys, linked
    if samples.answered is not None:
        waiting = run.do(rematch.count_unsettled, "", linked, samples.answered).load()
        if waiting:
            run.note(
                f"Verdicts that disagree with the linkage and await a second look: {waiting:,}. "
                "Have someone else answer them with `undercount review`, or in "
                f"{run.folder.root / DISPUTED}; then point [rematch] reconciled at the answers."
            )
    return {
        SAMPLE: run.send(rematch.write_sheet, "", *given, samples.links),
        DUPLICATES: run.send(rematch.write_duplicates_sheet, "", *given, samples.duplicates),
        DISPUTED: run.send(rematch.write_disputed_sheet, "", *given, samples.answered),
    }


def _answered_design(
    run: Run, lists: Lists, inputs: Inputs, fresh: Design, file: AnswerFile | None, about: About
) -> tuple[Stored[pl.DataFrame], tuple[str, ...]]:
    """The draw that a file answers, and the lists that have changed since it was made."""
    if file is None:
        return fresh, ()
    key, name = ("duplicates", DUPLICATES_DESIGN) if about == "own" else ("path", DESIGN)
    asked = run.do(rematch.read_questions, "", *file, lists, about).load()
    draw = find_draw(run.folder, name, asked, rematch.scan_design(fresh), inputs.lists)
    if draw.earlier is None:
        return fresh, draw.changed
    run.note(
        f"The verdicts in {file[0]} answer an earlier sample of the same lists, so that sample is "
        f"kept. For a new one, point [rematch] {key} at a new file."
    )
    return run.keep("earlier_design", draw.earlier), draw.changed
