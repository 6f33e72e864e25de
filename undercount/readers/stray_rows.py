"""The rows of a table that are not records: totals, headings, notes and the header again."""

from collections.abc import Sequence

import polars as pl

from undercount.frames import Frame, by_batch, take
from undercount.readers.headers import HEAD, Row, shape
from undercount.readers.words import fold

_TOTAL = (
    r"(?i)\b(?:(?:sub|sous|grand)?total(?:s|e|es)?|(?:sub)?totaal|gesamt\w*|(?:teil)?ergebnis"
    r"|zwischensumme|insgesamt|jumlah|toplam|итого?|всего|(?:ال)?مجموع|(?:ال)?[اإ]جمالي)\b"
    r"|[合小总總総][计計]|汇总|集計|[합소총]계|^รวม|^कुल(?:\s|$)|ድምር"
)
# Spreadsheets label subtotals with these too, but each is also somebody's name.
_MAYBE_TOTAL = r"(?i)\b(?:sum|summe|somme|suma|soma|count|average|anzahl|jumla|razem)\b"
_WORD = r"\p{L}"
_NUMBER = r"^\d[\d.,]*$"
_AFTER_DIGITS = ":"  # in the order of text, which is far quicker to test than a pattern
_DATE = r"^\d+[-/.]\d+[-/.]\d+"
_RULE = r"^(?:[-=_]{2,}|`{3})$"
_SAMPLE = 2_000  # records that show what a column is like
_FEW_SHAPES = 10
_NAMES_AGAIN = 0.6  # the share of a row's cells that are column names, if it is a header
_COUNTS_THAT_FIT = 0.8
_ROWS_OF_A_TOTAL = 3  # beside the total's own, such as the men, the women and the households


def copies_of(block: Sequence[Row], cells: Frame) -> pl.Series:
    """The rows that repeat one above the records, as each page of a printout does."""
    found = pl.repeat(False, cells.height, eager=True)
    for row in block:
        if not any(row) or cells.width < 2 or any(row[cells.width :]):
            continue
        pairs = zip([*row, *[None] * cells.width], cells.columns, strict=False)
        same = ~found
        for cell, name in sorted(pairs, key=lambda pair: not pair[0]):
            same &= cells[name].eq_missing(cell) if cell else cells[name].is_null()
            if not same.any():
                break
        found |= same
    return found


def other_headers(frame: Frame, filled: pl.Series) -> list[int]:
    """The rows that name the columns again, perhaps in another order or spelling."""
    names = [name for name in frame.columns if any(map(str.isalpha, name))]
    forms = [form for name in names for form in (name, name.lower(), name.upper(), name.title())]
    leads = pl.any_horizontal(pl.all().is_in(forms))
    likely = by_batch(
        frame, lambda rows: rows.select(leads).to_series(), frame.columns[:4]
    ).arg_true()
    keys, verdicts = set(map(fold, names)), dict[tuple[str | None, ...], bool]()
    found = []
    for index, row, cells in zip(
        likely, take(frame, likely).iter_rows(), filled[likely], strict=True
    ):
        if row not in verdicts:
            named = len(keys.intersection(fold(cell) for cell in row if cell))
            verdicts[row] = named > 1 and named >= _NAMES_AGAIN * cells
        found += [index] * verdicts[row]
    return found


def totals(frame: Frame, filled: pl.Series) -> pl.Series:
    """Rows that are unlike a record, and either say "total" or count the rows above.

    Such a row is emptier than a record, or has a number where the records have words.
    """
    usual = _usual(filled)
    if usual < 3:
        return pl.repeat(False, frame.height, eager=True)
    sample = take(frame, (filled >= usual).arg_true().head(HEAD))
    worded = [
        column.name for column in sample if column.str.contains(_WORD).sum() > len(column) / 2
    ]
    sparse = (filled > 0) & (filled < usual)

    def signs(rows: pl.DataFrame) -> pl.Series:
        count = rows.select(pl.sum_horizontal(pl.all().is_not_null())).to_series()
        numbered = _marked(rows, pl.Series(dtype=pl.UInt32))
        for column in rows.select(worded):
            likely = (column < _AFTER_DIGITS).arg_true()
            numbered |= _marked(rows, likely.filter(column[likely].str.contains(_NUMBER)))
        odd = (((count > 0) & (count < usual)) | numbered).arg_true()
        words = _cells(rows[odd], _WORD)
        wordless = odd.filter(words == 0)
        undated = _cells(rows[odd], _DATE) == 0
        odd, words = odd.filter(undated), words.filter(undated)
        # One more word may name the group that is added up.
        bare = odd.filter(words <= _cells(rows[odd], _TOTAL) + 1)
        labelled = bare.filter(_cells(rows[bare], f"{_TOTAL}|{_MAYBE_TOTAL}") > 0)
        return pl.DataFrame(
            {
                "labelled": _marked(rows, labelled),
                "summing": _marked(rows, bare) & numbered,
                "wordless": _marked(rows, wordless),
            }
        ).to_struct()

    found, summing, wordless = by_batch(frame, signs).struct.unnest()
    subtotals = summing & sparse
    for _ in range(_ROWS_OF_A_TOTAL):
        found |= subtotals & (found.shift(1, fill_value=False) | found.shift(-1, fill_value=False))
    if len(worded) < 2:  # a table of counts has no subtotals to tell by their counts
        return found
    unlabelled = filled.is_between(1, 2) | (wordless & sparse)
    return found | _counts_of_rows(frame, unlabelled & ~found, (filled > 0) & ~unlabelled & ~found)


def _counts_of_rows(frame: Frame, doubtful: pl.Series, records: pl.Series) -> pl.Series:
    """The doubtful rows that count the records above them, if nearly all of them do."""
    above = records.cum_sum().filter(doubtful)
    run = above - above.shift(1, fill_value=0)
    counts = take(frame, doubtful.arg_true()).select(
        pl.any_horizontal(
            (pl.nth(at) == count.cast(pl.String)).fill_null(False)
            for at in range(frame.width)
            for count in (run, above)
        )
    )
    fits = counts.to_series() & (above > 1)
    enough = fits.sum() >= max(2, _COUNTS_THAT_FIT * len(fits))
    return _marked(frame, doubtful.arg_true().filter(fits & enough))


def headings(frame: Frame, filled: pl.Series) -> pl.Series:
    """Rows of a few cells, like "Province: North" or "Page 2", mostly unlike their columns."""
    usual = _usual(filled)
    few = (usual + 1) // 2
    sparse = filled.is_between(1, few)
    if not sparse.any() or usual < 3:
        return pl.repeat(False, frame.height, eager=True)
    records = take(frame, (filled > few).arg_true().head(_SAMPLE))
    odd = by_batch(
        frame.filter(sparse),
        lambda rows: pl.DataFrame(map(_is_heading, rows, records)).sum_horizontal(),
    )
    return _marked(frame, sparse.arg_true().filter(2 * odd > filled.filter(sparse)))


def _is_heading(cells: pl.Series, values: pl.Series) -> pl.Series:
    """The cells with words of a form that none of the column's values has."""
    worded = cells.filter(cells.str.contains(r"\p{L}{2}")).unique()
    shapes = set(map(shape, values.drop_nulls().unique())) if len(worded) else set()
    numbered = all("0" in one for one in shapes)
    # Among numbers, any phrase or plain word. Among words, a phrase with a colon or a number.
    form = r" |^\D+$" if numbered else r":$| .*[:\d]|[:\d].* "
    likely = worded.filter(worded.str.contains(form) & (0 < len(shapes) <= _FEW_SHAPES))
    return cells.is_in([text for text in likely if shape(text) not in shapes]).fill_null(False)


def rules(frame: Frame) -> pl.Series:
    """Lines drawn across the table, as a database's console puts under the header."""
    drawn = frame[frame.columns[0]].str.contains(_RULE).arg_true()
    return _marked(frame, drawn.filter(_cells(take(frame, drawn), r"[^\W_]") == 0))


def footnotes(frame: Frame, filled: pl.Series, rows: pl.Series) -> pl.Series:
    """Last rows that hold a total, a remark such as "Source: ...", or a stray cell far below."""
    notes = pl.repeat(False, frame.height, eager=True)
    first = frame[frame.columns[0]]
    last = [int(index) for index in (filled > 0).arg_true().tail(HEAD)]
    body_end = next((index for index in reversed(last) if filled[index] > 1), None)
    if frame.width < 3 or body_end is None:
        return notes
    spaced = first.head(min(HEAD, body_end + 1)).str.contains(" ", literal=True).any()
    for index in reversed(last[1:]):
        text = first[index] or ""
        gap = rows[index] - rows[body_end] - sum(body_end < other <= index for other in last)
        remark = filled[index] == 1 and (gap > 1 or (" " in text and (gap or not spaced)))
        named = fold(text) in ("total", "totals", "grandtotal")
        if not (remark or (named and filled[index] < frame.width and (first == text).sum() == 1)):
            break
        notes[index] = True
    return notes


def _marked(frame: Frame, rows: pl.Series) -> pl.Series:
    nothing = pl.repeat(False, frame.height, eager=True)
    return nothing.scatter(rows, True) if len(rows) else nothing


def _usual(filled: pl.Series) -> float:
    """How many cells a record fills."""
    return float(pl.select(pl.lit(filled.filter(filled > 0)).quantile(0.75)).item() or 0)


def _cells(rows: pl.DataFrame, pattern: str) -> pl.Series:
    return rows.select(pl.sum_horizontal(pl.all().str.contains(pattern))).to_series()
