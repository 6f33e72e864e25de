"""Why the run can be trusted, and where it cannot: gates, assumptions and provenance."""

import re
from collections.abc import Mapping
from dataclasses import asdict

import polars as pl

from undercount.coverage.result import Assumption
from undercount.disclosure import control as disclosure
from undercount.disclosure.results import Results
from undercount.report.content import Block, Column, Section, Table
from undercount.report.formats import WHOLE, plural, sentence
from undercount.study.settings import Study

_ASSUMPTIONS: dict[Assumption, str] = {
    "linkage": "Records of one person are linked, or the errors are measured. Missed links raise "
    "the estimate and false links lower it.",
    "independence": "Being in one list says nothing about being in another, beyond what the model "
    "allows. If the lists miss the same people, the estimate is too low.",
    "homogeneity": "Within a stratum, everyone is as likely to be listed. If some are hard for "
    "every list to find, the estimate is too low.",
    "closure": "The lists describe the same population at the same time. Births, deaths and "
    "migration between them raise the estimate.",
    "no_overcount": "Every record that remains is a real member of the population, once. "
    "Unnoticed duplicates and erroneous records raise the estimate.",
    "strata": "A person is in the same stratum in every list. Movers and misreports bias the "
    "strata more than the total.",
    "design": "Each list tried to cover the whole population, or is a sample with known weights.",
}
_IN_DOUBT = "in doubt"


def gates(results: Results) -> Section:
    if not results.checks:
        return Section("Gates", ("No gate was applied to this run.",))
    rows = pl.DataFrame([asdict(check) for check in results.checks])
    flagged = rows.filter(pl.col("outcome") != "passed")
    outcome = (
        f"Of {plural(rows.height, 'check', 'checks')}, {flagged.height} gave a warning."
        if flagged.height
        else f"All {rows.height} passed."
    )
    gate, check, subject = Column("gate", "Gate"), Column("name", "Check"), Column("subject", "On")
    detail = Column("detail", "Cause and remedy")
    return Section(
        "Gates",
        (
            f"Checks stand between the stages, and a failure stops the run. {outcome}",
            Table("Warnings", "Warnings", flagged, (check, subject, detail)),
            Table(
                "Checks",
                "Every check",
                rows,
                (gate, check, subject, Column("outcome", "Outcome")),
                strong=pl.col("outcome") != "passed",
                page_rows=0,
            ),
            Table(
                "Gates",
                "Checks by gate",
                rows.group_by("gate", "name", maintain_order=True).agg(
                    passed=(pl.col("outcome") == "passed").sum(),
                    warned=(pl.col("outcome") != "passed").sum(),
                ),
                (gate, check, Column("passed", "Passed", WHOLE), Column("warned", "Warned", WHOLE)),
                ("A check is made once for each list, field or step that it applies to.",),
                strong=pl.col("warned") > 0,
                folded=True,
            ),
        ),
    )


def assumptions(results: Results) -> Section:
    rows = []
    for name, statement in _ASSUMPTIONS.items():
        found = [finding for finding in results.coverage.findings if finding.assumption == name]
        found.sort(key=lambda finding: not finding.doubt)
        standing = _IN_DOUBT if found and found[0].doubt else "assumed"
        text = " ".join(sentence(finding.text) for finding in found) or "Nothing here tests it."
        # Findings on several lists or fields repeat their advice.
        evidence = " ".join(dict.fromkeys(re.split(r"(?<=\.) ", text)))
        rows.append((name.replace("_", " ").capitalize(), standing, statement, evidence))
    doubted = [row[0].lower() for row in rows if row[1] == _IN_DOUBT]
    table = Table(
        "Assumptions",
        "What the estimate assumes",
        pl.DataFrame(rows, ["name", "standing", "statement", "evidence"], orient="row"),
        (
            Column("name", "Assumption"),
            Column("standing", "Standing"),
            Column("statement", "What it says"),
            Column("evidence", "What these data show"),
        ),
        strong=pl.col("standing") == _IN_DOUBT,
    )
    summary = f"In doubt: {', '.join(doubted)}." if doubted else "These data put none in doubt."
    caution = "Most assumptions can fail without leaving a trace in the lists."
    return Section("Assumptions", (f"{summary} {caution}", table))


def reproduction(study: Study, provenance: Mapping[str, str]) -> Section:
    settings = {
        "Lists, in linkage order": ", ".join(entry.name for entry in study.lists),
        "Fields": ", ".join(f"{name} ({kind})" for name, kind in study.fields.items()),
        "Strata": ", ".join(study.strata.by) or "none",
        "Model": study.estimation.model,
        "Seed": str(study.seed),
    }
    if disclosure.is_on(study.disclosure):
        masked = "Numbers in notes and warnings are replaced by #."
        settings["Disclosure control"] = " ".join((*disclosure.describe(study.disclosure), masked))
    rows = pl.DataFrame([*{**settings, **provenance}.items()], ["item", "value"], orient="row")
    blocks: tuple[Block, ...] = (
        "The same lists, study file, verdicts and software give the same figures.",
        Table("Run", "This run", rows, (Column("item", "Item"), Column("value", "Value"))),
    )
    return Section("How to reproduce the run", blocks)
