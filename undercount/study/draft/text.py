"""Writing a plan out as a commented study file."""

import os
import textwrap
from collections.abc import Sequence
from pathlib import Path

from undercount.readers.words import fold, listing, toml_key, toml_text
from undercount.study.draft.plan import FieldPlan, Plan
from undercount.study.draft.portraits import Portrait

_ROLES = {
    "id": "this list's own id for each record",
    "household": "this list's own household number",
    "erroneous": "true where a check found that the record should not be there",
    "erroneous_weight": "CHECK: taken to be the weight of each checked record",
    "imputed": "CHECK: taken to mark whole-person imputations, which are never linked",
    "mover": "whether the person moved between census day and the survey",
    "area_weight": "CHECK: taken to be the weight of the first stage alone",
    "out_of_scope": "true where the person was not in the population on census day",
    "area": "the survey's cluster that each record lies in",
    "weight": "CHECK: taken to be a sample's design weight",
    "cluster": "CHECK: taken to be the unit that was sampled",
    "design_stratum": "CHECK: taken to be the stratum of the sample design",
}


def study_text(plan: Plan, folder: Path, strata: list[str]) -> str:
    """The study file, with its paths relative to `folder`."""
    lines = [
        *_comment(
            "Drafted by `undercount init`. It runs as it is, but read it first, above all any line "
            "marked CHECK. Lists are linked in this order, and coverage is reported for the first."
        ),
        f"name = {toml_text(plan.lists[0].name + ' coverage')}",
        "seed = 1",
    ]
    dates = [found for found in plan.fields if found.kind == "date"]
    if any(column.form == "age" for found in dates for column in found.columns.values()):
        lines += _comment(
            "Ages are compared with dates of birth, as of a day that is inferred from the lists. "
            "If you know it, give it here, like: census_day = 2026-03-01"
        )
    for index in range(len(plan.lists)):
        lines += ["", *_list(plan, index, folder)]
    lines += [
        "",
        "# What is compared, each as a name, category, number, date, code or text.",
        "[fields]",
        *(f'{toml_key(found.name)} = "{found.kind}"' for found in plan.fields),
    ]
    for found, finer in plan.implied:
        lines += _comment(f"{found.name} is left out, because {finer.name} already tells it.")
    lines += [
        "",
        "# The population is estimated separately in each combination of these.",
        "[strata]",
        f"by = [{', '.join(map(toml_text, strata))}]",
        *_age_bands(plan.fields),
        "",
        "# After a run, `undercount review` shows a sample of the links to check by eye. The next",
        "# run corrects the estimate from your verdicts.",
        "[rematch]",
        "size = 400",
        '# path = "verdicts.csv"',
    ]
    return "\n".join(lines) + "\n"


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def _comment(text: str) -> list[str]:
    return textwrap.wrap(_printable(text), 96, initial_indent="# ", subsequent_indent="# ")


def _list(plan: Plan, index: int, folder: Path) -> list[str]:
    entry = plan.lists[index]
    lines = ["[[lists]]", f"name = {toml_text(entry.name)}", f"path = {_path(entry.path, folder)}"]
    if entry.sheets:
        lines.append(f"sheet = {_columns(entry.sheets)}  # CHECK: the workbook has several")
    lines += [f"{key} = {_columns(own)}  # {_ROLES[key]}" for key, own in entry.roles.items()]
    lines += [f"# CHECK: {_printable(doubt)}" for doubt in entry.doubts]
    if "id" not in entry.roles:
        lines.append("# No column gives every record an id of its own, so row numbers are used.")
    own = {found.name: found.columns[index] for found in plan.fields if index in found.columns}
    if order := next((column.date_order for column in own.values() if column.date_order), None):
        lines.append(
            f'date_order = "{order}"  # CHECK: day and month cannot be told apart; "dmy" or "mdy"'
        )
    if calendar := next((column.calendar for column in own.values() if column.calendar), None):
        lines.append(f'calendar = "{calendar}"  # CHECK: as its dates show')
    if index and not any("weight" in other.roles for other in plan.lists):
        lines.append('# If this is a sample survey, add weight = "..." and cluster = "...".')
    used = {name for column in own.values() for name in column.headings}.union(
        *entry.roles.values()
    )
    if unused := [name for name in entry.table.frame.columns if name not in used]:
        lines += _comment(f"Not used: {listing(unused, 40)}.")
    renamed = []
    for found in plan.fields:
        headings = list(own[found.name].headings) if found.name in own else []
        if (
            headings
            != [name for name in entry.table.frame.columns if fold(name) == fold(found.name)]
            or not headings
        ):
            renamed.append(
                f"columns.{toml_key(found.name)} = {_source(own.get(found.name), found)}"
            )
    recoded = []
    for name, column in own.items():
        if codes := plan.codes.get(column):
            why = "as people in both lists show"
        elif codes := dict.fromkeys(column.unknown_codes, ""):
            why = 'so many records have this that it seems to mean "don\'t know"'
        else:
            continue
        recoded.append(f"values.{toml_key(name)} = {_table(codes)}  # CHECK: {why}")
    return lines + renamed + recoded


def _table(codes: dict[str, str]) -> str:
    pairs = (f"{toml_text(old)} = {toml_text(new)}" for old, new in codes.items())
    return f"{{ {', '.join(pairs)} }}"


def _columns(headings: Sequence[str]) -> str:
    quoted = ", ".join(map(toml_text, headings))
    return f"[{quoted}]" if len(headings) > 1 else quoted


def _source(column: Portrait | None, found: FieldPlan) -> str:
    if column is None:
        return '""  # not in this list'
    if len(column.headings) > 1:
        return f"{_columns(column.headings)}  # joined into one"
    coarse = found.kind == "date" and column.form != "date"
    return _columns(column.headings) + f"  # the {column.form} alone" * coarse


def _path(path: Path, folder: Path) -> str:
    """Relative if the file is near the study, so that the two can be moved together."""
    try:
        relative = Path(os.path.relpath(path.resolve(), folder.resolve()))
    except ValueError:  # on another drive
        relative = path.resolve()
    return toml_text((path.resolve() if relative.parts.count("..") > 1 else relative).as_posix())


def _age_bands(fields: list[FieldPlan]) -> list[str]:
    for found in fields:
        if found.kind == "date" or found.first.topic in ("year", "age"):
            breaks = (
                [18, 35, 65]
                if found.kind != "date" and found.first.topic == "age"
                else [1960, 1980, 2000]
            )
            return [
                '# For age groups too, add "band" to `by`, and uncomment:',
                f"# band = {{ from = {toml_text(found.name)}, breaks = {breaks} }}",
            ]
    return []
