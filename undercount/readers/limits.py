"""The sizes beyond which a study is refused. Each is listed in docs/input-files.md."""

MAX_FIELDS = 40
MAX_STRATA = 5_000
MAX_COLUMNS = 5_000
MAX_VALUE_LENGTH = 1_000
MAX_UNPACKED_BYTES = 8 * 10**9  # of one packed file: some 80 million records
MAX_PACKING_RATIO = 200  # lists pack 3 to 20 times smaller, and sparse fixed-width text about 50
MAX_SHEET_CELLS = (
    200_000_000  # a full sheet of 190 columns; each cell, filled or not, takes 32 bytes
)
MAX_SHEET_EMPTINESS = 20  # cells spanned for each one filled
# Below these sizes, neither ratio can do harm.
SMALL_FILE_BYTES = 200 * 10**6
SMALL_SHEET_CELLS = 10_000_000
