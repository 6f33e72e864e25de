"""The opening of the report: the result in plain words, and whatever qualifies it."""

from collections.abc import Iterator

import polars as pl

from undercount.coverage.estimation.stratum import UNSETTLED
from undercount.disclosure import control as disclosure
from undercount.disclosure.results import IS_TOTAL, Results
from undercount.disclosure.suppression import WITHHELD
from undercount.report.content import Notice, Opening
from undercount.report.formats import WHOLE, interval, plural, sentence
from undercount.report.rates import rate_format, with_rate_limits
from undercount.report.sections.glossary import BOUNDS
from undercount.study.settings import Study


def answer(results: Results, study: Study) -> Opening:
    total = results.total
    controls = disclosure.describe(study.disclosure)
    if total["note"] == WITHHELD:
        return Opening("The estimate is withheld, because the lists hold too few people.", controls)
    cautions = (*_linkage_notices(results), *_estimate_notices(results))
    if total["estimate"] is None:
        reason = Notice("No estimate.", sentence(total["note"] or ""))
        return Opening(
            "These lists give no estimate of the population.",
            (*_standing(results), *controls),
            (reason, *cautions),
        )
    return Opening(
        _headline(results),
        (_limits(results) + _bounds(results), _counted(results), *_standing(results), *controls),
        cautions,
    )


def _headline(results: Results) -> str:
    total, first = results.total, results.lists[0]
    population = f"The population is estimated at {WHOLE(total['estimate'])} people"
    if not results.coverage.verified and any(step.weakness for step in results.steps.values()):
        return (
            "These lists cannot be linked well enough for a reliable estimate. Taken at face "
            f"value, they give {WHOLE(total['estimate'])} people."
        )
    if total["undercount_rate"] is None:
        return f"{population}."
    if round(total["undercount"]) < 0:
        return f"{population}, which is {WHOLE(-total['undercount'])} fewer than “{first}” counted."
    rate = rate_format(results)(total["undercount_rate"])
    return f"{population}, of whom “{first}” missed {WHOLE(total['undercount'])}, or {rate}."


def _limits(results: Results) -> str:
    rows = with_rate_limits(results.coverage.estimates.filter(IS_TOTAL, pl.col("headline")))
    total = rows.row(0, named=True)
    if total["lower"] is None:
        return "The estimate has no interval."
    people = interval(total["lower"], total["upper"], WHOLE)
    rates = interval(total["rate_lower"], total["rate_upper"], rate_format(results))
    return f"The 95% interval is {people} for the population, and {rates} for the share missed."


def _bounds(results: Results) -> str:
    rows = results.coverage.estimates.filter(IS_TOTAL, pl.col("estimator").is_in(BOUNDS))
    if rows["estimate"].count() < len(BOUNDS):
        return ""
    low, high = map(WHOLE, rows["estimate"].sort())
    return (
        f" Settling the rematch’s unresolved cases would put the estimate between {low} and {high}."
    )


def _counted(results: Results) -> str:
    text = f"The list “{results.lists[0]}” counted {WHOLE(results.total['counted'])} people."
    for row in results.coverage.balance.filter(IS_TOTAL).to_dicts():
        extra = {
            "duplicate or erroneous records": row["overcount"],
            "imputed records": row.get("imputed"),
        }
        held = [f"{WHOLE(count)} {kind}" for kind, count in extra.items() if count and count >= 1]
        if held and (net := row["net_undercount"]) is not None:
            text += (
                f" It also holds {' and '.join(held)}, so the net "
                f"{'undercount' if net >= 0 else 'overcount'} is {WHOLE(abs(net))}."
            )
    return text


def _standing(results: Results) -> Iterator[str]:
    """Points to the doubts that lie further down."""
    doubted = dict.fromkeys(each.assumption for each in results.coverage.findings if each.doubt)
    warned = sum(check.outcome != "passed" for check in results.checks)
    parts = []
    if results.coverage.verified and results.total["estimate"] is not None:
        parts.append("The figures are corrected for linkage error, from a rematched sample.")
    if doubted:
        parts.append(f"Assumptions in doubt: {', '.join(doubted).replace('_', ' ')}.")
    if warned:
        parts.append(f"{plural(warned, 'check', 'checks')} on the run gave a warning.")
    if parts:
        yield " ".join(parts)


def _linkage_notices(results: Results) -> Iterator[Notice]:
    if not results.coverage.verified and results.total["estimate"] is not None:
        yield Notice(
            "The linkage is unverified.",
            "No finished rematch has checked the links. The figure could be off by more "
            "than its interval, since a linkage model cannot see its own mistakes.",
        )
    if UNSETTLED in (results.total["note"] or ""):
        yield Notice(
            UNSETTLED,
            "The correction rests on verdicts that disagree with the linkage, and that one "
            "reviewer alone has seen. If they are slips, the figure is off, and the interval "
            "allows for that. The table of assumptions says how much rests on them.",
        )
    for name, step in results.steps.items():
        if step.weakness:
            yield Notice(
                f"The fields are too weak to link “{name}” with confidence.",
                sentence(step.weakness),
            )
        for fault in step.faults:
            yield Notice(f"A fault was found in linking “{name}”.", fault)
        if not step.converged:
            yield Notice(
                f"The linkage of “{name}” did not converge.", "Its links may not be reliable."
            )


def _estimate_notices(results: Results) -> Iterator[Notice]:
    total = results.total
    if total["status"] == "boundary":
        yield Notice("The fit is on a boundary.", sentence(total["note"] or ""))
    if total["lower"] is not None and total["upper"] is None:
        yield Notice("There is no upper limit.", "The population could be far larger.")
    lacking = results.strata.filter(
        pl.col("estimate").is_null(), pl.col("note").ne_missing(WITHHELD)
    )
    if lacking.height and total["estimate"] is not None:
        yield Notice(
            f"{plural(lacking.height, 'stratum has', 'strata have')} no estimate.",
            "The notes to the table of strata give the reasons.",
        )
