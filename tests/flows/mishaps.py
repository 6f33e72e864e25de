"""Ways to make each reader and each gate fail, on lists in which every name is marked."""

import gzip
import io
import re
import shutil
import zipfile
from dataclasses import replace

import polars as pl

from tests.flows.project import MARK
from undercount.errors import InputError
from undercount.tasks import estimate, linkage, rematch

ROW = pl.int_range(pl.len())
NAME = pl.format(MARK + "{}", "forename").fill_null(MARK)


def _saved(suffix, content, key=""):
    """The survey as a file of another kind, made from its table."""

    def mishap(project, patch):
        frame = project.table("pes").with_columns(forename=NAME)
        (project.folder / f"pes.{suffix}").write_bytes(content(frame))
        project.edit('"pes.csv"', f'"pes.{suffix}"\n{key}')

    return mishap


def _changed(*keys, lists=("pes",), **columns):
    """The lists with other columns, and the last of them with further keys."""

    def mishap(project, patch):
        for name in lists:
            project.change_list(name, lambda frame: frame.with_columns(**columns))
        project.edit(f'"{lists[-1]}.csv"', "\n".join([f'"{lists[-1]}.csv"', *keys]))

    return mishap


def _faulty(entry, module, function, fault):
    """A stage whose result is spoilt, which only a bug could do."""

    def mishap(project, patch):
        if module is rematch.verdicts:
            project.answer()
        for folder in project.out.glob(f"confidential/cache/{entry}-*"):
            shutil.rmtree(folder)
        sound = getattr(module, function)
        patch.setattr(module, function, lambda *given, **keys: fault(sound(*given, **keys)))

    return mishap


def _text(frame, **options):
    return frame.write_csv(**options).encode()


def _binary(write, **options):
    def content(frame):
        write(frame, buffer := io.BytesIO(), **options)
        return buffer.getvalue()

    return content


def _fixed_width(frame):
    rows = frame.fill_null("").rows()
    return "\n".join("".join(value.ljust(30) for value in row) for row in rows).encode()


def _zipped(frame):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", _text(frame[:400]))
        archive.writestr("b.csv", _text(frame[400:].drop("sex"), include_header=False))
    return buffer.getvalue()


def _with_dictionary(project, patch):
    """One that puts a number where the names are."""
    items = [("FORENAME", 1, "DataType=Alpha"), ("BORN", 31, "")]
    text = "".join(f"[Item]\nName={name}\nStart={at}\nLen=30\n{more}\n" for name, at, more in items)
    (project.folder / "pes.dcf").write_text(f"[Dictionary]\n[Level]\n[Record]\n{text}")
    _saved("dat", _fixed_width)(project, patch)


def _names_in(section, key, header):
    """Another of the study's files, with a name in every cell."""

    def mishap(project, patch):
        project.answer()
        (project.folder / "other.csv").write_text(f"{header}\n{re.sub('[^,]+', MARK, header)}\n")
        if section not in project.study.read_text():
            project.add(section)
        project.edit(section, f'{section}\n{key} = "other.csv"')

    return mishap


def _in_verdicts(project, patch):
    project.answer()
    marks = dict.fromkeys(("record_id", "verdict", "match_id"), pl.lit(MARK))
    project.change_list("verdicts", lambda frame: frame.with_columns(**marks))


def _verdicts_without_header(project, patch):
    project.answer()
    frame = project.table("verdicts").with_columns(record_id=pl.lit(MARK))
    frame.write_csv(project.folder / "verdicts.csv", include_header=False)


def _careless_message(tabulation):
    raise InputError(f'The record of "{MARK}" is at fault.') from ValueError(MARK)


def _bug(tabulation):
    pl.Series([MARK]).cast(pl.Int64)


def _doubled_link(linked):
    return replace(linked, entities=linked.entities.with_columns(pl.col("entity") // 2))


def _lost_people(tabulation):
    return replace(tabulation, margins=tabulation.margins.with_columns(pl.col("people") * 0.9))


def _wrong_total(coverage):
    factor = pl.when(stratum="total").then(2.0).otherwise(1.0)
    return replace(coverage, estimates=coverage.estimates.with_columns(pl.col("estimate") * factor))


def _few(rows, column):
    return pl.when(rows > ROW).then(NAME).otherwise(column)


_SWAP = {"sex": "surname", "surname": "sex"}
_TABULATE = ("tabulate", estimate.tabulating, "tabulate")
_ANSWERS = "list,record_id,other_list,verdict,match_id"
_LATIN = f"\n1,{MARK}\xe9\n".encode("latin-1")

UNREADABLE = {
    "no header": _saved("csv", lambda frame: _text(frame, include_header=False)),
    "a ragged row": _saved("csv", lambda frame: _text(frame) + f"{MARK},".encode() * 30),
    "an open quote": _saved("csv", lambda frame: _text(frame) + f'1,"{MARK}\n2,3\n'.encode()),
    "a wrong encoding": _saved("csv", lambda frame: _text(frame) + _LATIN, 'encoding = "utf-8"'),
    "fixed width": _saved("txt", _fixed_width),
    "a dictionary that does not fit": _with_dictionary,
    "a cut gzip": _saved("csv.gz", lambda frame: gzip.compress(_text(frame))[:-99]),
    "a narrower part with no header": _saved("zip", _zipped),
    "a sheet with no header": _saved(
        "xlsx", _binary(pl.DataFrame.write_excel, include_header=False)
    ),
    "a cut workbook": _saved("xlsx", lambda frame: _binary(pl.DataFrame.write_excel)(frame)[:-99]),
    "cut Parquet": _saved("parquet", lambda frame: _binary(pl.DataFrame.write_parquet)(frame)[:-9]),
    "not SPSS": _saved("sav", _text),
    "not Stata": _saved("dta", _text),
    "a long value": _changed(surname=pl.lit(MARK * 999)),
    "names for weights": _changed('weight = "w"', w=NAME),
    "names for flags": _changed('out_of_scope = "w"', w=NAME),
    "names for movers": _changed('weight = "w"', 'mover = "m"', w=1, m=NAME),
    "names in verdicts": _in_verdicts,
    "verdicts with no header": _verdicts_without_header,
    "names in decisions": _names_in("[linkage]", "decisions", _ANSWERS),
    "names in the second look": _names_in("[rematch]", "reconciled", _ANSWERS),
    "names in verdicts on duplicates": _names_in("[rematch]", "duplicates", _ANSWERS),
    "a careless message": _faulty(*_TABULATE, _careless_message),
}

# By the gate that must stop the run.
STOPPED = {
    "inputs: names for ids": _changed(record_id=pl.lit(MARK)),
    "inputs: names for dates": _changed(born=NAME),
    "inputs: names among other codes": _changed(sex=_few(40, pl.lit("?!"))),
    "inputs: swapped in one list": _changed(**_SWAP),
    "inputs: swapped in all": _changed(lists=("census", "pes", "admin"), **_SWAP),
    "inputs: heads for areas": _changed(
        'area = "head"',
        lists=("census",),
        head=pl.format("{} {}", "forename", "surname").first().over(ROW // 3),
    ),
    "linkage": _faulty("collect_entities", linkage, "collect", _doubled_link),
    "rematch": _faulty(
        "read_verdicts",
        rematch.verdicts,
        "read_rematch",
        lambda r: replace(r, verdicts=pl.concat([r.verdicts, r.verdicts[:1]])),
    ),
    "tables": _faulty(*_TABULATE, _lost_people),
    "estimates": _faulty("summarise", estimate.summary, "summarise", _wrong_total),
}

BUG = _faulty(*_TABULATE, _bug)
