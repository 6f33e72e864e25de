"""The keys of the study file."""

import codecs
from collections.abc import Mapping
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, model_validator

from undercount.readers.values.calendars import Calendar
from undercount.readers.words import suggestion
from undercount.records import FieldKind


class _Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, validate_by_name=True
    )


# The column that holds a role, or the several that hold it together.
Columns = str | tuple[str, ...] | None


class ListSettings(_Section):
    name: str
    path: Path | tuple[Path, ...] | None = None
    sheet: str | int | tuple[str | int, ...] | None = None
    dictionary: Path | None = None
    encoding: str | None = None
    query: str | None = None
    connection_env: str | None = None
    connection_secret: str | None = None
    id: Columns = None
    columns: dict[str, str | tuple[str, ...]] = {}
    values: dict[str, dict[str, str]] = {}
    missing: tuple[str, ...] = ()
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    calendar: Calendar | None = None
    decimal: Literal[".", ","] | None = None
    unique: bool = False
    household: Columns = None
    area: Columns = None
    entity: Columns = None
    imputed: Columns = None
    erroneous: Columns = None
    erroneous_weight: Columns = None
    out_of_scope: Columns = None
    weight: Columns = None
    area_weight: Columns = None
    cluster: Columns = None
    design_stratum: Columns = None
    mover: Columns = None

    def headings(self, name: str) -> tuple[str, ...]:
        """This list's columns for a name in the study: one, several to be joined, or none."""
        own = self.columns.get(name, name)
        return tuple(filter(None, [own] if isinstance(own, str) else own))

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        connections = [key for key in (self.connection_env, self.connection_secret) if key]
        if self.query is None and connections:
            raise ValueError("a connection needs a `query` to run.")
        if self.query is not None:
            if self.path or self.sheet or self.encoding or self.dictionary:
                raise ValueError("give either `query` or `path` (with `sheet` and `encoding`).")
            if len(connections) != 1:
                raise ValueError("`query` needs one of `connection_env` and `connection_secret`.")
            if any(mark in connections[0] for mark in ":/@= "):
                raise ValueError(
                    "`connection_env` and `connection_secret` take the name of a variable or a "
                    "secret. Keep the connection string itself out of the study file."
                )
        try:
            codecs.encode("", self.encoding or "utf-8").decode(self.encoding or "utf-8")
        except (LookupError, TypeError, AttributeError):
            raise ValueError(
                f'there is no encoding "{self.encoding}". Use a name like "cp1252" or "utf-16".'
            ) from None
        return self


class DerivedValue(_Section):
    """A stratum value made from a column: a band of a number or of a date's year, or a prefix."""

    source: str = Field(alias="from")
    breaks: tuple[FiniteFloat, ...] | None = None
    prefix: int | None = Field(default=None, ge=1)

    @model_validator(mode="after")
    def _has_one_rule(self) -> Self:
        if bool(self.breaks) == bool(self.prefix):
            raise ValueError("give one of `breaks`, like [1945, 1965], and `prefix`, like 2.")
        if any(low >= high for low, high in pairwise(self.breaks or ())):
            raise ValueError("`breaks` must rise, with none repeated.")
        return self


class StrataSettings(_Section):
    """In the file, each derived value is a key of `[strata]` beside `by`."""

    by: tuple[str, ...] = ()
    derived: dict[str, DerivedValue] = {}

    @model_validator(mode="before")
    @classmethod
    def _gather_derived(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping):
            return keys
        by = keys.get("by", ())
        by = [by] if isinstance(by, str) else by
        derived = {key: value for key, value in keys.items() if key not in cls.model_fields}
        for key, value in derived.items():
            if not isinstance(value, Mapping):
                hint = suggestion(key, ["by"]) or " Name the columns with by = [...]."
                raise ValueError(f'there is no key "{key}".{hint}')
        return {"by": by, "derived": derived or keys.get("derived", {})}

    @model_validator(mode="after")
    def _uses_each_value_once(self) -> Self:
        if len(set(self.by)) < len(self.by):
            raise ValueError("`by` names a column twice. Remove one.")
        return self


class LinkageSettings(_Section):
    keys: tuple[tuple[str, ...], ...] = ()
    false_link_level: float = Field(default=1e-6, gt=0, lt=1)
    missed_link_level: float = Field(default=1e-3, gt=0, lt=1)
    decisions: Path | None = None


class RematchSettings(_Section):
    size: int = Field(default=400, ge=1)
    path: Path | None = None
    reconciled: Path | None = None
    duplicates: Path | None = None


class EstimationSettings(_Section):
    model: str = "auto"
    search: Literal["two_way", "all"] = "two_way"
    stratum_models: dict[str, str] = {}
    covariates: tuple[str, ...] = ()
    area_effects: str | None = None
    domains: tuple[tuple[str, ...], ...] = ()
    content: tuple[str, ...] = ()
    movers: Literal["A", "B", "C"] = "C"
    sex_ratios: Path | None = None

    def names(self) -> list[str]:
        """The columns, and the values derived in [strata], that these keys name."""
        crossed = [name for domain in self.domains for name in domain]
        named = [*self.covariates, self.area_effects, *crossed, *self.content]
        return list(dict.fromkeys(filter(None, named)))

    def for_reading(self) -> "EstimationSettings":
        """Only the keys that bear on how the lists are read."""
        keys = ("covariates", "area_effects", "domains", "content", "movers", "sex_ratios")
        return EstimationSettings(**{key: getattr(self, key) for key in keys})

    @property
    def regression(self) -> bool:
        return bool(self.covariates or self.area_effects)


class DisclosureSettings(_Section):
    round_to: int | None = Field(default=None, ge=2)
    threshold: int | None = Field(default=None, ge=1)


class Study(_Section):
    """Make one with `parse_study`, which also checks the sections against each other."""

    name: str = "study"
    seed: int = Field(default=1, ge=0)
    census_day: date | None = None
    lists: tuple[ListSettings, ...]
    fields: dict[str, FieldKind]
    strata: StrataSettings = StrataSettings()
    linkage: LinkageSettings = LinkageSettings()
    rematch: RematchSettings = RematchSettings()
    estimation: EstimationSettings = EstimationSettings()
    disclosure: DisclosureSettings = DisclosureSettings()

    def groupings(self) -> list[str]:
        """The columns and derived values that people are grouped by, in strata or estimation."""
        adjusted = ("sex", "age") if self.estimation.sex_ratios else ()
        return list(dict.fromkeys([*self.strata.by, *self.estimation.names(), *adjusted]))

    def grouping_columns(self) -> list[str]:
        """The columns that the groupings are or come from."""
        derived = self.strata.derived
        return [derived[name].source if name in derived else name for name in self.groupings()]

    def columns_used(self) -> list[str]:
        return list(dict.fromkeys([*self.fields, *self.grouping_columns()]))
