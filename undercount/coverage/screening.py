"""Findings are worded where the records are in reach, and are then published."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from undercount.coverage.result import Coverage
from undercount.coverage.tables import Tabulation
from undercount.records import Records
from undercount.study.labels import screen_for
from undercount.study.settings import Study

Found = TypeVar("Found", Tabulation, Coverage)


def screen_findings(found: Found, study: Study, lists: Sequence[Records]) -> Found:
    screen = screen_for(study, lambda: lists, gated=True)
    texts = screen.each([finding.text for finding in found.findings])
    findings = tuple(replace(f, text=text) for f, text in zip(found.findings, texts, strict=True))
    return replace(found, findings=findings)
