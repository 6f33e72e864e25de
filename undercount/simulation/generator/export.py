"""Generated lists as files that `undercount run` reads."""

import json
from pathlib import Path

from undercount.frames import unpacked
from undercount.records import ID
from undercount.simulation.generator.population import Population
from undercount.study.settings import Study


def write_population(population: Population, folder: Path, *, append: bool = False) -> Path:
    """Write a CSV for each list, truth.csv and study.toml, and return the path of the last."""
    folder.mkdir(parents=True, exist_ok=True)
    frames = {"truth": population.truth}
    for one, settings in zip(population.lists, population.study.lists, strict=True):
        # The reader makes these from other columns.
        frame = unpacked(one.frame).drop(*settings.columns)
        frames[one.name] = frame.rename(lambda at: "record_id" if at == ID else at.lstrip("@"))
    for name, frame in frames.items():
        with (folder / f"{name}.csv").open("ab" if append else "wb") as file:
            frame.write_csv(file, include_header=not append)
    path = folder / "study.toml"
    path.write_text(_study_text(population.study), encoding="utf-8")
    return path


def _study_text(study: Study) -> str:
    sections: list[tuple[str, dict[str, object]]] = [("", {"name": study.name, "seed": study.seed})]
    sections += [
        ("[[lists]]\n", one.model_dump(mode="json", exclude_defaults=True)) for one in study.lists
    ]
    sections.append(("[fields]\n", dict(study.fields)))
    if study.strata.by:
        sections.append(("[strata]\n", {"by": study.strata.by}))
    if estimation := study.estimation.model_dump(exclude_defaults=True):
        sections.append(("[estimation]\n", estimation))
    sections.append(("[rematch]\n", study.rematch.model_dump(mode="json", exclude_none=True)))
    day = f"census_day = {study.census_day}\n" if study.census_day else ""
    return day + "\n".join(header + _lines(keys) for header, keys in sections)


def _lines(keys: dict[str, object], prefix: str = "") -> str:
    # JSON's strings, numbers, booleans and arrays are TOML's too.
    return "".join(
        _lines(value, f"{key}.")
        if isinstance(value, dict)
        else f"{prefix}{key} = {json.dumps(value, ensure_ascii=False)}\n"
        for key, value in keys.items()
    )
