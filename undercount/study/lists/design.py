"""Reading the columns of a list's roles: its ids, areas, weights, flags and movers."""

import functools
import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from undercount import records as col
from undercount.errors import InputError
from undercount.frames import Frame, by_batch, changed, picked
from undercount.readers.table import TextTable, blanked
from undercount.readers.values.numbers import read_numbers, recode
from undercount.readers.words import fold, listing
from undercount.study.lists.roles import ROLES, Role, part_name
from undercount.study.settings import ListSettings

_TRUE = "1 true t yes y x oui vrai si sim verdadero verdadeiro vero ja j wahr waar да истина"
_FALSE = "0 false f no n non faux nao falso nein nee falsch onwaar нет ложь"
_TRUTHS = {fold(word): word in _TRUE.split() for word in f"{_TRUE} {_FALSE}".split()}
_MOVERS = {fold(status): status for status in col.MOVER_STATUSES}
_WHAT_A_WEIGHT_IS = "A weight is the number of people that a record stands for, such as 20."


def truth_of(text: str) -> bool | None:
    """What a spreadsheet's way of writing true or false means, if it is one."""
    if text[-1:].isdigit():
        return {"0": False, "1": True}.get(text.removesuffix(".0").removesuffix(",0"))
    return _TRUTHS.get(fold(text))


def read_roles(
    table: TextTable,
    frame: Frame,
    headings: Mapping[str, Sequence[str]],
    settings: ListSettings,
    movers: str,
) -> Frame:
    """The cleaned frame with the "@" columns, typed and first, in place of their parts.

    `movers` is the procedure, which says whose census records are looked for.
    """
    readers = {
        role.column: _Reader(table, role, frame, headings[role.column])
        for role in ROLES
        if role.column in headings
    }
    parts = {name for reader in readers.values() for name in reader.names}
    fields = [name for name in frame.columns if name not in parts]
    read = {name: reader.flags() for name, reader in readers.items() if reader.role.form == "flag"}
    for name in sorted(read.keys() - {col.ERRONEOUS}):  # where blank means not checked
        read[name] = read[name].fill_null(False)
        if read[name].all():
            state = name.removeprefix("@").replace("_", " ")
            readers[name].refuse(read[name], f"every record is {state}. Is it reversed?")
    checked = nobody = pl.repeat(False, frame.height, eager=True)
    in_scope = ~read.get(col.OUT_OF_SCOPE, nobody)
    if col.ERRONEOUS in read:
        read[col.UNRESOLVED] = readers[col.ERRONEOUS].unresolved() & ~read[col.ERRONEOUS].fill_null(
            False
        )
        read[col.ERRONEOUS] = blanked(read[col.ERRONEOUS], read[col.UNRESOLVED])
        checked = read[col.ERRONEOUS].is_not_null() | read[col.UNRESOLVED]
    for name, reader in readers.items():
        role = reader.role
        needing = in_scope & (checked if name == col.ERRONEOUS_WEIGHT else role.needed)
        reader.require(needing, "checked" if name == col.ERRONEOUS_WEIGHT else "sampled")
        if role.form == "weight":
            weights = reader.weights(needing, settings)
            read[name] = blanked(weights, ~checked) if name == col.ERRONEOUS_WEIGHT else weights
        elif role.form == "mover":
            read[name] = reader.movers(in_scope)
            read[col.UNSOUGHT] = read[name] == (col.OUT_MOVER if movers == "B" else col.IN_MOVER)
    # Each key takes the place of its first part, so one with no other is not packed again.
    keys = {name: readers[name].names for name in readers if name not in read}
    for name, own in keys.items():
        if len(own) > 1:
            key = joined_key(picked(frame, {n: n for n in own}), readers[name].role.form == "id")
            frame = frame.with_columns(key.alias(own[0]))
    if col.ENTITY in keys:
        frame = changed(frame, keys[col.ENTITY][0], without_point_zero)
    frame = frame.with_columns(*(values.alias(name) for name, values in read.items()))
    return picked(frame, {n: keys[n][0] if n in keys else n for n in (*readers, *read, *fields)})


def without_point_zero(codes: pl.Series) -> pl.Series:
    """Codes as they were before they passed through floating point."""
    return codes.str.replace(r"^(\d+)\.0$", "${1}") if codes.str.ends_with(".0").any() else codes


def joined_key(parts: Frame, is_id: bool = False) -> pl.Series:
    """One value for each combination of the parts, like "3-12-7".

    An id keeps its parts as they were typed, blank or not. Any other key is missing if a part is,
    and its numbers lose their leading zeros, which another list or file may lack.
    """
    if parts.width == 1:
        return parts[parts.columns[0]]
    return by_batch(parts, lambda batch: _joined(batch, is_id))


def _joined(parts: pl.DataFrame, is_id: bool) -> pl.Series:
    written = {}
    for index, part in enumerate(parts):
        typed = part.drop_nulls().unique()
        # A hyphen inside a part is marked, so that 1-2 with 3 differs from 1 with 2-3.
        text = typed.str.replace_all(r"[\\-]", r"\${0}")
        text = text if is_id else text.str.replace(r"^0*([0-9]+)(?:[.,]0{1,2})?$", "${1}")
        written[str(index)] = recode(part, typed, text)
    frame = pl.DataFrame(written)
    each = pl.all().fill_null("") if is_id else pl.all()
    whole = frame.select(pl.concat_str(each, separator="-")).to_series()
    return blanked(whole, whole == "-" * (parts.width - 1))


@dataclass(frozen=True)
class _Reader:
    table: TextTable
    role: Role
    frame: Frame
    headings: Sequence[str]

    @property
    def names(self) -> list[str]:
        return [part_name(self.role.column, at) for at in range(len(self.headings))]

    @property
    def parts(self) -> Iterator[pl.Series]:
        """Each under its heading."""
        pairs = zip(self.names, self.headings, strict=True)
        return (self.frame[name].alias(heading) for name, heading in pairs)

    def refuse(self, faulty: pl.Series, cause: str, part: pl.Series | None = None) -> None:
        if faulty.any():
            column = " + ".join(self.headings if part is None else [part.name])
            place = f'{self.table.place}, column "{column}", {self.table.where(faulty)}'
            raise InputError(f"{place}: {cause}")

    def require(self, needing: pl.Series, records: str) -> None:
        what = self.role.key.replace("_", " ")
        for part in self.parts if needing.any() else ():
            cause = f"the {what} is missing, and every {records} record needs one. Fill it in."
            self.refuse(needing & part.is_null(), cause, part)

    def flags(self) -> pl.Series:
        """True where any part is, and null where all are blank."""
        flags = {}
        for index, text in enumerate(self.parts):
            meanings = {value: truth_of(value) for value in text.drop_nulls().unique()}
            truths = text.replace_strict(meanings, default=None, return_dtype=pl.Boolean)
            self.refuse(
                text.is_not_null() & truths.is_null() & ~self._says_unresolved(text),
                f"`{self.role.key}` must be true, false or blank (or yes and no, or 1 and 0). "
                f"Correct those values, or say what they mean, like values.{self.role.key} = "
                '{ "1" = "yes", "2" = "no" }.',
                text,
            )
            flags[str(index)] = truths
        return pl.DataFrame(flags).max_horizontal()

    def unresolved(self) -> pl.Series:
        """Where a record was checked, and the check left it in doubt."""
        return functools.reduce(operator.or_, map(self._says_unresolved, self.parts))

    def _says_unresolved(self, text: pl.Series) -> pl.Series:
        return text.str.contains("(?i)^unresolved$").fill_null(False) & (
            self.role.column == col.ERRONEOUS
        )

    def weights(self, needing: pl.Series, settings: ListSettings) -> pl.Series:
        remedy = "Correct it, or mark the record `out_of_scope`."
        factors = []
        for part in self.parts:
            factor = read_numbers(self.table, part, settings.decimal).cast(pl.Float64, strict=False)
            for faulty, cause in (
                (~factor.is_finite().fill_null(False), f"not a number. {_WHAT_A_WEIGHT_IS}"),
                (factor <= 0, f"zero or negative. {_WHAT_A_WEIGHT_IS} {remedy}"),
            ):
                self.refuse(needing & faulty, f"the weight is {cause}", part)
            factors.append(factor)
        return functools.reduce(operator.mul, factors)

    def movers(self, in_scope: pl.Series) -> pl.Series:
        """Each record's status. A blank is a non-mover."""
        text = joined_key(picked(self.frame, {name: name for name in self.names}))
        text = text.fill_null(col.NON_MOVER)
        meanings = {value: _MOVERS.get(fold(value)) for value in text.unique()}
        statuses = text.replace_strict(meanings, return_dtype=pl.String)
        self.refuse(
            in_scope & statuses.is_null(),
            f"`mover` must be one of {listing(col.MOVER_STATUSES)}. Correct those values, or say "
            'what they mean, like values.mover = { "1" = "non_mover", "2" = "in_mover" }.',
        )
        return statuses.fill_null(col.NON_MOVER)
