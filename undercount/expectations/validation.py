"""The one call of Great Expectations, which takes seconds to import."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd
from great_expectations import ExpectationSuite, get_context
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from great_expectations.expectations.core.expect_column_values_to_be_between import (
    ExpectColumnValuesToBeBetween,
)
from great_expectations.expectations.metadata_types import FailureSeverity

_SEVERITY = {"stopped": FailureSeverity.CRITICAL, "warned": FailureSeverity.WARNING}

# Great Expectations keeps its current context in a global.
_ONE_AT_A_TIME = threading.Lock()


class Bounds(NamedTuple):
    name: str
    measured: Sequence[float]
    least: float | None
    most: float | None
    failure: str


def validate(gate: str, rules: Sequence[Bounds]) -> list[list[int]]:
    """For each rule, the places of the measurements that break it."""
    frame = pd.DataFrame({rule.name: rule.measured for rule in rules})
    expectations = [
        ExpectColumnValuesToBeBetween(
            column=rule.name,
            min_value=rule.least,
            max_value=rule.most,
            severity=_SEVERITY[rule.failure],
        )
        for rule in rules
    ]
    configuration = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    with _ONE_AT_A_TIME:
        context = get_context(project_config=configuration, mode="ephemeral")
        asset = context.data_sources.add_pandas("undercount").add_dataframe_asset(gate)
        batch = asset.add_batch_definition_whole_dataframe(gate).get_batch({"dataframe": frame})
        outcome = batch.validate(ExpectationSuite(gate, expectations), result_format="COMPLETE")
    failed = {
        result.expectation_config.kwargs["column"]: result.result["unexpected_index_list"]
        for result in outcome.results
        if result.expectation_config is not None
    }
    return [failed[rule.name] for rule in rules]
