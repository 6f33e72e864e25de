"""Link the lists of real people with Splink 5, tuned for them.

    python splink_real.py study.toml entities.parquet

Beyond the comparisons of splink_link.py it has distances between numbers, Splink's comparison of
dates of birth, and the overlap of words in a whole name. Values are in lower case, without accents
or punctuation, as a user of Splink would prepare them.
"""

import sys
import tomllib
from pathlib import Path

import duckdb
import splink.comparison_library as cl
from splink import DuckDBAPI, Linker, SettingsCreator, block_on
from splink_link import comparison

WORDS = "list_sort(string_split(name,' '))"
A_WORD = "l.state = r.state and list_has_any(string_split(l.name,' '), string_split(r.name,' '))"
# By study: the rule for the prior and its recall, the training rules, and the blocking rules.
RULES = {
    "legislators": (
        ([WORDS, "born"], 0.75),
        [[WORDS], ["born", "state"]],
        [[WORDS], ["born", "state"], A_WORD],
    ),
    "ballplayers": (
        (["last", "born"], 0.95),
        [["last", "city"], ["born"], ["first", "last"]],
        [["last"], ["born"], ["city", "substr(born,1,4)"]],
    ),
}


def levels(field: str, *conditions: str) -> dict[str, object]:
    left, right = f'"{field}_l"', f'"{field}_r"'
    return {
        "output_column_name": field,
        "comparison_levels": [
            {"sql_condition": f"{left} is null or {right} is null", "is_null_level": True},
            {"sql_condition": f"{left} = {right}", "tf_adjustment_column": field},
            *({"sql_condition": each} for each in (*conditions, "ELSE")),
        ],
    }


def tuned(field: str, kind: str) -> object:
    if kind == "number":
        gap = f'abs(try_cast("{field}_l" as int) - try_cast("{field}_r" as int))'
        return levels(field, *(f"{gap} <= {most}" for most in (1, 2, 5)))
    if kind == "date":
        return cl.DateOfBirthComparison(
            field,
            input_is_string=True,
            datetime_thresholds=[3, 1, 1],
            datetime_metrics=["day", "month", "year"],
        )
    if field != "name":
        return comparison(field, kind)
    left, right = (f"list_distinct(string_split(name_{side},' '))" for side in "lr")
    shared, alike = f"len(list_intersect({left},{right}))", "jaro_winkler_similarity(name_l,name_r)"
    return levels(
        field,
        f"{shared} >= 2 and {shared} = least(len({left}),len({right}))",
        f"{alike} >= 0.92",
        f"{shared} >= 2",
        f"{alike} >= 0.8",
        f"{shared} >= 1",
    )


def cleaned(field: str, kind: str) -> str:
    if kind not in ("name", "text"):
        return f'"{field}"'
    letters = f"regexp_replace(lower(strip_accents(\"{field}\")), '[^\\pL\\pN ]', '', 'g')"
    return f"nullif(trim(regexp_replace({letters}, ' +', ' ', 'g')), '') as \"{field}\""


def main(path: Path, out: str) -> None:
    study = tomllib.loads(path.read_text())
    fields, names = study["fields"], [each["name"] for each in study["lists"]]
    (prior, recall), training, blocking = RULES[study["name"]]
    connection = duckdb.connect(config={"threads": 1})
    api, tables = DuckDBAPI(connection), []
    columns = ", ".join(cleaned(*item) for item in fields.items())
    for each in study["lists"]:
        connection.execute(
            f"create table src_{each['name']} as "
            f"select record_id, {columns} from read_csv(?, all_varchar=true)",
            [str(path.parent / each["path"])],
        )
        tables.append(api.register(f"src_{each['name']}", dataset_display_name=each["name"]))
    settings = SettingsCreator(
        link_type="link_only",
        unique_id_column_name="record_id",
        comparisons=[tuned(*item) for item in fields.items()],
        blocking_rules_to_generate_predictions=[
            rule if isinstance(rule, str) else block_on(*rule) for rule in blocking
        ],
        retain_matching_columns=False,
    )
    linker = Linker(tables, settings, log_level="ERROR")
    linker.training.estimate_probability_two_random_records_match([block_on(*prior)], recall=recall)
    linker.training.estimate_u_using_random_sampling(2e6 if "name" in fields else 1e7, seed=1)
    for rule in training:
        linker.training.estimate_parameters_using_expectation_maximisation(
            block_on(*rule), estimate_without_term_frequencies=True, max_pairs=5e6
        )
    pairs = linker.inference.predict(threshold_match_probability=0.5)
    clusters = linker.clustering.cluster_using_single_best_links(
        pairs, names, threshold_match_probability=0.5
    )
    connection.sql(
        "select cluster_id as entity, source_dataset as list, record_id "
        f"from {clusters.physical_name}"
    ).write_parquet(out)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
