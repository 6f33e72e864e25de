"""The coverage report: its answer, then its sections in order."""

from collections.abc import Mapping
from dataclasses import replace

from undercount.disclosure.results import Results
from undercount.report.answer import answer
from undercount.report.content import Report
from undercount.report.sections import (
    assurance,
    comparison,
    content_error,
    domains,
    linkage,
    population,
    survey,
    uncertainty,
)
from undercount.study.settings import Study


def compose(results: Results, study: Study, provenance: Mapping[str, str]) -> Report:
    sections = (
        population.undercount(results),
        *domains.sections(results),
        *survey.sections(results, study),
        *content_error.sections(results),
        population.overlap(results, study),
        comparison.estimators(results),
        comparison.models(results),
        uncertainty.sources(results),
        uncertainty.sensitivity(results),
        linkage.quality(results),
        assurance.gates(results),
        assurance.assumptions(results),
        assurance.reproduction(study, provenance),
    )
    nothing = ("There is no figure to show here.",)
    return Report(
        f"Coverage report · {study.name}",
        answer(results, study),
        tuple(replace(section, blocks=section.blocks or nothing) for section in sections),
    )
