"""The gate after ingestion: are the lists fit to link?"""

from collections.abc import Sequence
from dataclasses import replace

from undercount.checks import Check
from undercount.expectations.gate import Rule, apply
from undercount.expectations.profiles import MOST, column_profile, list_profile
from undercount.records import Records
from undercount.study.labels import screen_for
from undercount.study.settings import Study

_SHOW_CODINGS = (
    'The list "{list}" has {ours}, where the lists before it have {theirs}. If these are the same '
    'things, give that list values.{key} = {{ "its value" = "their value", ... }} in the study '
    "file."
)

LIST_RULES = (
    Rule("ids are present and unique", "faulty_ids", "stopped", "{id_fault}", most=0),
    Rule("no label is a personal value", "personal", "stopped", "{personal_fault}", most=0),
    Rule("the list was read without guessing", "guesses", "warned", "{notes}", most=0),
    Rule(
        "records have something to compare",
        "blank_records",
        "warned",
        "{blank_records:.1%} of its records are blank in every field. They cannot be linked, so "
        "they raise the estimate. Fill them in, or mark them `out_of_scope`.",
        most=0,
    ),
    Rule(
        "the list shares a field with those before it",
        "shared_fields",
        "stopped",
        "It has no field in common with the lists before it, so it cannot be linked to them. "
        "Add such a field to [fields], or change the order of the lists.",
        least=1,
    ),
    Rule(
        "the list is not a copy of another",
        "copies",
        "warned",
        "It holds exactly the same records as an earlier list, so nobody will seem to be missed. "
        "Check its `path`.",
        most=0,
    ),
    Rule(
        "a small list is not a sample",
        "relative_size",
        "warned",
        "It is only {relative_size:.0%} of the size of the first list, and has no weight. Is it a "
        "sample? If so, give it `weight` and `cluster`, or the estimate and its interval may be "
        "wrong.",
        least=0.25,
    ),
    Rule(
        "the survey's clusters are areas of the list",
        "clusters_found",
        "stopped",
        "Only {clusters_found:.0%} of the survey's clusters appear in its `area` column. Both "
        "must use the same codes: correct them, or remove `area`.",
        least=0.5,
    ),
)

COLUMN_RULES = (
    Rule(
        "the column is present",
        "filled",
        "stopped",
        "The column is blank in every record. Export it again, take it out of the study, or say "
        'that this list lacks it with columns.{key} = "".',
        least=1,
    ),
    Rule(
        "most values are filled in",
        "missing",
        "warned",
        "{missing:.0%} of its values are missing, so it says little. Check that it is the right "
        "column.",
        most=0.5,
    ),
    Rule(
        "values are of the stated kind",
        "unreadable",
        "stopped",
        "{unreadable:.0%} of its values cannot be read as a {kind}. {kind_remedy}",
        most=0.5,
    ),
    Rule(
        "values are plausible",
        "implausible",
        "warned",
        "{implausible:.0%} of its values are not a possible {quantity}. If some stand for "
        '"not known", name them in the list\'s missing = [...].',
        most=0.1,
    ),
    Rule(
        "no value is a placeholder",
        "commonest",
        "warned",
        'One value fills {commonest:.0%} of its records. If it stands for "not known", name it in '
        "the list's missing = [...].",
        most=0.3,
    ),
    Rule("strata are coded alike", "strata_overlap", "stopped", _SHOW_CODINGS, least=MOST),
    Rule("no stratum has two names", "rest", "warned", _SHOW_CODINGS, least=0.98),
    Rule("categories are coded alike", "category_overlap", "warned", _SHOW_CODINGS, least=0.9),
    Rule(
        "values recur in the other lists",
        "overlap",
        "warned",
        "Almost none of its values is in the lists before it. Check that `columns` pairs the "
        "right columns, and that they are written the same way.",
        least=0.02,
    ),
)


def check_inputs(study: Study, lists: Sequence[Records]) -> list[Check]:
    """Check the lists, once they are reconciled."""
    checks = [
        *apply("inputs", LIST_RULES, list_profile(study, lists)),
        *apply("inputs", COLUMN_RULES, column_profile(study, lists)),
    ]
    screen = screen_for(study, lambda: lists, gated=False)
    details = screen.each([check.detail for check in checks])
    return [replace(check, detail=text) for check, text in zip(checks, details, strict=True)]
