"""Opening the files that init is given, each as one list or, for a workbook, as several."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from undercount.errors import InputError
from undercount.estimators.table import MAX_LISTS
from undercount.quoting import is_header
from undercount.readers.files import open_table, sheet_groups
from undercount.readers.paths import find_files
from undercount.readers.table import TextTable
from undercount.readers.words import counted
from undercount.study.draft.headings import evident


@dataclass(frozen=True)
class Opened:
    title: str  # what the list might be called
    path: Path
    sheets: tuple[str, ...]  # none unless the workbook has several
    table: TextTable


def open_sources(paths: Sequence[Path]) -> list[Opened]:
    files = [(one.path.resolve(), one.members) for path in paths for one in find_files(path)]
    if len(set(files)) < len(files):
        raise InputError("The same file is named twice. Name each list once.")
    found = [one for path in paths for one in _lists_in(path, alone=len(paths) == 1)]
    if not 2 <= len(found) <= MAX_LISTS:
        raise InputError(
            f"That is {counted(len(found), 'list')}, and a study needs at least 2, up to a limit "
            f"of {MAX_LISTS}. Name the census first: undercount init census.csv survey.xlsx. For "
            'a list in many files, put a pattern in quotes, like "provinces/*.csv".'
        )
    for table in (one.table for one in found):
        if table.frame.is_empty():
            raise InputError(f"{table.place} has column names but no records. Export it again.")
        if table.lacks_header() or not is_header(table.frame, evident(table.frame.columns)):
            raise InputError(
                f"{table.place} has no row of column names above its records. Add one, with "
                'headings like "name" and "born".'
            )
    return found


def _lists_in(path: Path, *, alone: bool) -> list[Opened]:
    """A workbook's sheets are the lists if it is `alone`, and otherwise parts of one."""
    named = path if any(map(str.isalnum, path.name.partition(".")[0])) else path.absolute().parent
    title = Path(named.name.removesuffix(".gz")).stem
    cells = sheet_groups(path)
    if sum(map(len, cells)) < 2:
        return [Opened(title, path, (), open_table(path))]
    tables = {sheets: open_table(path, sheet=sheets) for sheets in cells}
    if alone:
        return [Opened(sheets[0], path, sheets, table) for sheets, table in tables.items()]
    columns = set(tables[max(cells, key=cells.__getitem__)].frame.columns)
    alike = [group for group, table in tables.items() if set(table.frame.columns) == columns]
    sheets = tuple(sheet for group in alike for sheet in group)
    table = tables[sheets] if sheets in tables else open_table(path, sheet=sheets)
    return [Opened(title, path, sheets, table)]
