"""Reading clerical decisions, and keeping them from spoiling the rematch."""

from collections.abc import Collection, Sequence
from pathlib import Path

import polars as pl

from undercount.linkage.clerical.constraints import DECISIONS
from undercount.linkage.clerical.fix import apply_decisions, with_faults
from undercount.linkage.link import Progress, link_lists
from undercount.linkage.result import Linkage
from undercount.readers.formats.typed import from_frame
from undercount.records import Records
from undercount.rematch.answers import open_verdicts, read_rows, refuse, with_our_headers
from undercount.rematch.fingerprint import Fingerprints, fingerprints
from undercount.rematch.result import Rematch
from undercount.study.settings import Study

# The level of the test in `_from_the_sample`. At twice this, more copied verdicts are caught where
# each stands for few people, and more decisions are set aside that fell in the sample by chance.
_BY_CHANCE = 0.01
_RECORD = ["list", "record_id"]


def read_decisions(
    given: Path | pl.DataFrame,
    study: Study,
    lists: Sequence[Records],
    keys: Fingerprints | None = None,
) -> pl.DataFrame:
    """DECISIONS. A row that is blank or `unresolved` decides nothing."""
    if isinstance(given, Path):
        table = open_verdicts(given)
    else:
        table = with_our_headers(from_frame("the frame of decisions", given))
    rows = read_rows(table, lists, (), keys or fingerprints(lists, study.fields), "any")
    refuse(table.place, [(row.fault, [row.number]) for row in rows if row.fault])
    decided = [
        (*row.question, row.answer.match_id, row.number)
        for row in rows
        if row.question and row.answer.verdict in ("match", "no_match")
    ]
    return pl.DataFrame(decided, DECISIONS, orient="row")


def link_and_decide(
    study: Study, lists: Sequence[Records], progress: Progress | None = None
) -> Linkage:
    """The links under the study's decisions, if their file exists yet."""
    path = study.linkage.decisions
    decisions = (
        read_decisions(path, study, lists) if path and path.exists() else DECISIONS.to_frame()
    )
    linkage = link_lists(lists, study.fields, study.linkage, study.seed, progress=progress)
    return apply_decisions(linkage, lists, study.fields, decisions)


def linkage_to_correct(
    undecided: Linkage,
    decided: Linkage,
    lists: Sequence[Records],
    fields: Collection[str],
    decisions: pl.DataFrame,
    rematch: Rematch,
) -> Linkage:
    """The linkage for the estimate: the `decided` one, unless decisions were made from verdicts.

    A sampled error stands for others like it. If it is mended because the sample found it, the
    sample shows none and the others remain. Such decisions are left out, for the verdicts to count.
    """
    about_duplicates = pl.col("list") == pl.col("other_list")
    copied = pl.concat(
        _from_the_sample(decisions.filter(about), design, verdicts)
        for about, design, verdicts in (
            (~about_duplicates, rematch.design, rematch.verdicts),
            (about_duplicates, rematch.duplicates_design, rematch.duplicates),
        )
    )
    if copied.is_empty():
        return decided
    linkage = apply_decisions(undecided, lists, fields, decisions.join(copied, "row", "anti"))
    fault = (
        "More clerical decisions are on records of the rematch sample than chance explains, as "
        "when verdicts are copied into the decisions. That would hide the errors that those "
        "records stand for. So the estimate goes by their verdicts, and those decisions change "
        "only the links."
    )
    return with_faults(linkage, [(copied["list"][0], fault)])


def _from_the_sample(
    decisions: pl.DataFrame, design: pl.DataFrame, verdicts: pl.DataFrame
) -> pl.DataFrame:
    """The decisions on answered records, in the sampling strata where too many are on those.

    Decisions made without regard to the draw fall on the sample in hypergeometric numbers.
    """
    from scipy.stats import hypergeom  # slow to load

    def among(rows: pl.DataFrame) -> pl.Expr:
        return pl.struct(_RECORD).is_in(rows.select(pl.struct(_RECORD)).to_series().implode())

    marked = design.with_columns(
        decided=among(decisions), checked=pl.col("drawn") & among(verdicts.drop_nulls("verdict"))
    )
    strata = marked.group_by("list", "bin").agg(
        pl.sum("checked", "decided"),
        size=pl.len(),
        both=(pl.col("checked") & pl.col("decided")).sum(),
    )
    both, *counts = strata.select("both", "size", "checked", "decided").cast(pl.Int64).to_numpy().T
    suspect = strata.filter(hypergeom.sf(both - 1, *counts) < _BY_CHANCE)
    sampled = marked.filter("checked").join(suspect, on=["list", "bin"], how="semi")
    return decisions.join(sampled, on=_RECORD, how="semi", maintain_order="left")
