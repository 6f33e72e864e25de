"""The sizes beyond which a study is refused. Each is listed in docs/input-files.md."""

MAX_FIELDS = 40
MAX_STRATA = 5_000
MAX_COLUMNS = 5_000
MAX_VALUE_LENGTH = 1_000
