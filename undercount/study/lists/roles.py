"""The columns that say what a record is in the study: its id, area, weights and flags."""

from dataclasses import dataclass
from typing import Literal

from undercount import records as col
from undercount.study.settings import ListSettings

# How a role's values are read, and what several columns make together:
# an id or a key is their values joined, a flag is true if any is, and a weight is their product.
Form = Literal["id", "key", "flag", "weight", "mover"]


@dataclass(frozen=True)
class Role:
    column: str  # in Records
    form: Form
    needed: bool = False  # by every record in scope
    across_lists: bool = False  # whether its values mean the same in another list

    @property
    def key(self) -> str:
        """Its name in the study file."""
        return self.column.removeprefix("@")

    def names(self, settings: ListSettings) -> tuple[str, ...]:
        """What the study file gives for this role."""
        given: str | tuple[str, ...] | None = getattr(settings, self.key)
        return tuple(filter(None, [given] if isinstance(given, str) else given or ()))

    def headings(self, settings: ListSettings) -> tuple[str, ...]:
        """The list's own columns for this role, each of which `columns` may have renamed."""
        return tuple(h for name in self.names(settings) for h in settings.headings(name) or [name])


ROLES = (
    Role(col.ID, "id"),
    Role(col.HOUSEHOLD, "key"),
    Role(col.AREA, "key", across_lists=True),
    Role(col.CLUSTER, "key", needed=True, across_lists=True),
    Role(col.DESIGN_STRATUM, "key", needed=True, across_lists=True),
    Role(col.ENTITY, "key", across_lists=True),
    Role(col.WEIGHT, "weight", needed=True),
    Role(col.AREA_WEIGHT, "weight", needed=True),
    Role(col.ERRONEOUS_WEIGHT, "weight"),
    Role(col.ERRONEOUS, "flag"),
    Role(col.OUT_OF_SCOPE, "flag"),
    Role(col.IMPUTED, "flag"),
    Role(col.MOVER, "mover"),
)


def part_name(column: str, at: int) -> str:
    """What one of a role's own columns is called while the list is read."""
    return f"{column} {at}"


def role_headings(settings: ListSettings) -> dict[str, tuple[str, ...]]:
    """The list's own columns for each "@" column that it has."""
    return {role.column: headings for role in ROLES if (headings := role.headings(settings))}
