"""The rules that tie a study's sections to each other. Each raises ValueError."""

import re

from undercount.estimators.rules import AIC, RULES, read_model
from undercount.estimators.table import MAX_LISTS
from undercount.readers.limits import MAX_FIELDS
from undercount.readers.words import counted, fold, listing, suggestion
from undercount.study.lists.roles import ROLES
from undercount.study.settings import ListSettings, Study

# Lists name columns of counts.csv, terms of a model and files of the cache.
_LIST_NAME = re.compile(r"\w(?:[\w.\- ]{0,58}\w)?")
RESERVED_LISTS = ("stratum", "count")
# Fields name columns of the rematch sample, after these.
RESERVED_FIELDS = ("list", "record_id", "other_list", "verdict", "match_id")
_SURVEY_KEYS = ("weight", "area_weight", "cluster", "design_stratum", "mover")


def check_study(study: Study) -> None:
    _check_lists(study)
    _check_fields(study)
    _check_design(study)
    _check_models(study)


def _check_lists(study: Study) -> None:
    names = [settings.name for settings in study.lists]
    if not 2 <= len(names) <= MAX_LISTS:
        raise ValueError(
            f"the study has {counted(len(names), 'list')}, and needs at least 2 [[lists]], up to "
            f"a limit of {MAX_LISTS}."
        )
    for index, name in enumerate(names):
        if not _LIST_NAME.fullmatch(name):
            raise ValueError(
                f"{name!r} cannot name a list. Use up to 60 letters, digits and underscores, "
                "with spaces, dots or hyphens only between them."
            )
        if name.casefold() in RESERVED_LISTS:
            raise ValueError(f'"{name}" is a column of counts.csv. Give the list another name.')
        if fold(name) in map(fold, names[:index]):
            raise ValueError(f'two lists are called "{name}". Give each its own name.')


def _check_fields(study: Study) -> None:
    if not 1 <= len(study.fields) <= MAX_FIELDS:
        raise ValueError(
            f"[fields] has {counted(len(study.fields), 'field')}, and needs at least one, like "
            f'surname = "name", up to a limit of {MAX_FIELDS}.'
        )
    derived = study.strata.derived
    for name in derived:
        if name not in study.groupings():
            raise ValueError(
                f'in [strata], "{name}" is defined but `by` does not use it.'
                f"{suggestion(name, study.groupings())} Add it to `by`, or remove it."
            )
    names = study.columns_used()
    for name in [*names, *derived]:
        reserved = name in study.fields and fold(name) in map(fold, RESERVED_FIELDS)
        # polars reads "*" and "^...$" as patterns, not as names.
        if reserved or not name.isprintable() or not re.match(r"[^@^*\s]", name):
            raise ValueError(
                f"{name!r} cannot name a field or a stratum. Choose another name, and point it at "
                f'the column in each list with columns.other_name = "{name}".'
            )
    for index, name in enumerate(names):
        if twin := next((n for n in names[:index] if n.casefold() == name.casefold()), None):
            raise ValueError(f'"{twin}" and "{name}" are the same column. Spell it one way.')
    for name, value in derived.items():
        if value.breaks and study.fields.get(value.source) == "name":
            raise ValueError(f"in [strata.{name}], `breaks` need a number or a date, not a name.")
    for settings in study.lists:
        roles = [name for role in ROLES for name in role.names(settings)]
        keys = [role.key for role in ROLES if role.names(settings)]
        for key, given in (("columns", settings.columns), ("values", settings.values)):
            for name in given:
                if name not in [*names, *roles, *(keys if key == "values" else ())]:
                    raise ValueError(
                        f'in the list "{settings.name}", `{key}` names "{name}", which is in '
                        f"neither [fields] nor [strata].{suggestion(name, names)} The study's name "
                        "goes on the left."
                    )
    for name in (name for key in study.linkage.keys for name in key):
        if name not in study.fields:
            raise ValueError(
                f'[linkage] keys names "{name}", which is not in [fields].'
                f"{suggestion(name, study.fields)}"
            )


def _check_design(study: Study) -> None:
    first, *later = study.lists
    surveys = [s for s in study.lists if any(getattr(s, key) for key in _SURVEY_KEYS)]
    if first in surveys:
        raise ValueError(
            f'the first list, "{first.name}", is the one whose coverage is measured, so it cannot '
            f"have {_given(first)}. Put the survey after the census."
        )
    if len(surveys) > 1:
        raise ValueError(
            f"{_given(*surveys)} can describe only one sample survey, but are on "
            f"{listing([s.name for s in surveys])}. Keep them on one list, and give the others "
            "`area`."
        )
    for settings in later:
        if settings.erroneous:
            raise ValueError(
                f'`erroneous` belongs to the first list only, not to "{settings.name}". To leave '
                "records of that list out, use `out_of_scope`."
            )
        for key in ("imputed", "erroneous_weight"):
            if getattr(settings, key):
                raise ValueError(
                    f'`{key}` belongs to the first list only, not to "{settings.name}". Put the '
                    "census first, or remove that key."
                )
    if first.erroneous_weight and not first.erroneous:
        raise ValueError(
            f'the list "{first.name}" has `erroneous_weight` but no `erroneous`. Name the column '
            "that says which checked records are erroneous."
        )
    if any(s.area_weight and not s.cluster for s in surveys):
        raise ValueError("`area_weight` is the weight of a `cluster`. Name that column too.")
    estimation = study.estimation
    if "movers" in estimation.model_fields_set and not any(s.mover for s in later):
        raise ValueError(
            "[estimation] movers names a procedure, but the survey has no `mover`. Name its column "
            "of mover statuses, or remove that key."
        )
    for names in (estimation.covariates, *estimation.domains):
        if len(set(names)) < len(names):
            raise ValueError(f"in [estimation], {list(names)} names a column twice. Remove one.")
    if not all(estimation.domains):
        raise ValueError('each of [estimation] domains needs a column, like [["district"]].')


def _given(*lists: ListSettings) -> str:
    return listing([f"`{key}`" for key in _SURVEY_KEYS if any(getattr(s, key) for s in lists)])


def _check_models(study: Study) -> None:
    names = [settings.name for settings in study.lists]
    estimation = study.estimation
    for model in (estimation.model, *estimation.stratum_models.values()):
        try:
            read_model(model, names)
        except ValueError as error:
            raise ValueError(f"in [estimation]: {error}{suggestion(model, RULES)}") from None
    if AIC in (model.strip().lower() for model in estimation.stratum_models.values()):
        raise ValueError(
            f'in [estimation]: "{AIC}" chooses one model for all strata. Give it as `model`, and '
            "name a model in stratum_models."
        )
    for selector in estimation.stratum_models:
        name = selector.partition("=")[0].strip()
        if name not in study.strata.by and selector != "pooled":
            raise ValueError(
                f'[estimation] stratum_models names "{selector}", which is no stratum.'
                f'{suggestion(name, study.strata.by)} Write it like "sex=F", with a name from '
                "`by` under [strata]."
            )
