"""Our survey estimates beside those of R's survey package, on the same frames.

    python -m benchmarks.survey_package

It needs Rscript and the package (Debian's r-cran-survey). R linearises, and we resample.
"""

import subprocess
import tempfile
from pathlib import Path

import polars as pl

from tests.coverage.survey.peer_frames import our_figures, people
from undercount import records as col


def write_frames(folder: Path) -> None:
    everyone, status = people(), pl.col(f"b:{col.MOVER}")
    counted, surveyed = pl.col("seen").str.starts_with("1"), pl.col("seen").str.ends_with("1")
    shared = {"cluster": f"b:{col.CLUSTER}", "design_stratum": f"b:{col.DESIGN_STRATUM}"}
    p_sample = everyone.filter(surveyed).select(
        "sex",
        "tenure",
        **shared,
        weight=f"b:{col.WEIGHT}",
        non=status == col.NON_MOVER,
        out=status == col.OUT_MOVER,
        inn=status == col.IN_MOVER,
        m_non=(status == col.NON_MOVER) & counted,
        m_out=(status == col.OUT_MOVER) & counted,
    )
    erroneous = pl.col(f"a:{col.ERRONEOUS}")
    e_sample = everyone.filter(counted, erroneous.is_not_null()).select(
        "sex",
        "tenure",
        **shared,
        weight=f"a:{col.ERRONEOUS_WEIGHT}",
        checked=True,
        correct=~erroneous,
    )
    both = pl.concat([p_sample, e_sample], how="diagonal").cast({pl.Boolean: pl.Int8})
    both.fill_null(0).write_csv(folder / "samples.csv")
    census = everyone.filter(counted).group_by("sex", "tenure").len("people")
    census.sort("sex", "tenure").write_csv(folder / "census.csv")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_frames(Path(folder))
        command = ["Rscript", str(Path(__file__).with_suffix(".R")), folder]
        lines = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    ours = our_figures()
    for line in lines.splitlines():
        name, *theirs = line.split(";")
        gaps = (own / float(other) - 1 for own, other in zip(ours[name], theirs, strict=True))
        print("{}: R {} (se {}); ours differ by {:+.1e} and {:+.1%}".format(name, *theirs, *gaps))
