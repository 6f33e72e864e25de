"""The keys of a scenario: a made-up population, and how each list sees it."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from undercount.study.load import parse_keys, parse_study, read_toml

PersonField = Literal["forename", "surname", "born", "sex", "address", "postcode"]
StratumColumn = Literal["sex", "age", "region", "group", "hard_to_count"]
NameForm = Literal["split", "whole", "surname_first", "any_order"]

Share = Annotated[float, Field(ge=0, le=1)]
Chance = Annotated[float, Field(gt=0, le=1)]
Level = Annotated[float, Field(ge=0, le=50)]
Name = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")]

OTHERS = "others"  # the group of those who are in no named one
_LEAST_AREAS = 10  # at about 2.5 people a household


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class ListPlan(_Section):
    """How one list captures people and writes them down."""

    name: Name
    capture: Chance
    noise: Level = 1.0  # multiplies every rate of error; 0 is a faultless list
    whole_households: Share = 0.0  # of the people missed, those missed with their household
    duplicates: Share = 0.0  # this and the next two are extra records per person captured
    erroneous: Share = 0.0
    out_of_scope: Share = 0.0
    checked: Chance = 0.1  # the records for which it is known whether they are erroneous
    name_form: NameForm = "split"
    name_variants: Share = 0.0  # records whose name is right, but written another way
    placeholders: Share = 0.0  # records that bear a stock name, like John Doe
    born_as: Literal["date", "year", "age"] = "date"
    heaping: Share = 0.0  # records with 1 January for a birthday, or a round year or age
    calendar: Literal["gregorian", "ethiopian", "buddhist"] = "gregorian"
    visitors: Share = 0.0  # records that are repeated, in a row for each visit
    visits: float = Field(default=12, ge=2, le=1000)  # a visitor's rows, on average


class Group(_Section):
    """Households with their own level of noise, or their own chances of capture."""

    name: Name
    share: Chance
    noise: Level = 1.0  # multiplies each list's level
    capture: dict[str, Chance] = {}  # by list, in place of the list's own
    lacks: dict[str, tuple[PersonField, ...]] = {}  # by list, the fields that are left blank


class AreaSample(_Section):
    """One list is a survey of some areas, drawn at a higher rate where counting is hard."""

    list: str
    fraction: Chance = 0.05  # of all areas
    hard_share: float = Field(default=0.2, gt=0, lt=1)  # of all areas
    oversampling: float = Field(default=3.0, gt=0)  # a hard area's chance over an easy one's
    hard_odds: float = Field(default=3.0, gt=0)  # multiplies other lists' odds of a miss there
    survey_hard_odds: float = Field(default=3.0, gt=0)  # and this the survey's
    households: int = Field(default=25, ge=1)  # in an area
    area_on_other_lists: bool = True


class Scenario(_Section):
    name: str = "scenario"
    size: int = Field(ge=10)
    lists: tuple[ListPlan, ...] = Field(min_length=2)
    fields: tuple[PersonField, ...] = Field(
        default=("forename", "surname", "born", "sex", "address", "postcode"), min_length=1
    )
    households: bool = True  # whether the lists give their household numbers
    groups: tuple[Group, ...] = ()
    sample: AreaSample | None = None
    strata: tuple[StratumColumn, ...] = ()  # besides `group` and `hard_to_count`
    rematch: int = Field(default=400, ge=1)
    model: str = "auto"
    common_surname: Share = 0.0  # households that all bear one surname
    crowded_address: int = Field(default=0, ge=0)  # people who all live at one address
    naming: Literal["english", "spanish", "arabic", "chinese", "korean"] = "english"
    middle_names: Share = 0.0  # people who have a second forename

    @property
    def whole_names(self) -> bool:
        """Whether forename and surname are one field, as they are if any list holds them so."""
        return any(plan.name_form != "split" for plan in self.lists)

    @property
    def stratum_columns(self) -> tuple[str, ...]:
        """Groups are always strata, and so are kinds of area where the survey's capture varies."""
        uneven = self.sample is not None and self.sample.survey_hard_odds != 1
        implied = ["group"] * bool(self.groups) + ["hard_to_count"] * uneven
        return tuple(dict.fromkeys([*self.strata, *implied]))

    @model_validator(mode="after")
    def _agree(self) -> Self:
        names = [plan.name for plan in self.lists]
        if len({name.lower() for name in [*names, "truth"]}) <= len(names):
            raise ValueError('each list needs a name of its own, other than "truth"')
        if len({OTHERS, *(group.name for group in self.groups)}) <= len(self.groups):
            raise ValueError(f'each group needs a name of its own, other than "{OTHERS}"')
        if sum(group.share for group in self.groups) > 1 + 1e-9:
            raise ValueError("the groups' shares add up to more than 1")
        for group in self.groups:
            if unknown := sorted({*group.capture, *group.lacks} - set(names)):
                raise ValueError(f'group "{group.name}" names "{unknown[0]}", which is not a list')
        if self.sample is not None and self.sample.list not in names[1:]:
            raise ValueError(f"sample.list must be one of: {', '.join(names[1:])}")
        if self.sample is not None and self.size < _LEAST_AREAS * 2.5 * self.sample.households:
            raise ValueError("there are too few areas to sample. Raise size, or lower households")
        if any(plan.erroneous for plan in self.lists[1:]):
            raise ValueError("only the first list can have erroneous records")
        if self.crowded_address > self.size:
            raise ValueError("crowded_address is more people than size")
        if self.whole_names and not {"forename", "surname"} <= set(self.fields):
            raise ValueError('name_form needs both "forename" and "surname" in fields')
        if self.middle_names and self.naming not in ("english", "spanish"):
            raise ValueError('middle_names goes only with naming = "english" or "spanish"')
        return self


def load_scenario(path: Path) -> Scenario:
    scenario = parse_keys(Scenario, read_toml(path), str(path))
    # The lists' names and the model must also do for a study.
    lists = [{"name": plan.name} for plan in scenario.lists]
    keys = {"lists": lists, "fields": {"born": "date"}, "estimation": {"model": scenario.model}}
    parse_study(keys, str(path))
    return scenario
