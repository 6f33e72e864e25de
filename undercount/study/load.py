"""Reading a study file, and saying plainly what is wrong with it."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from undercount.errors import InputError
from undercount.readers.files import read_bytes
from undercount.readers.formats.encodings import to_utf8
from undercount.readers.words import listing, suggestion
from undercount.study.consistency import check_study
from undercount.study.settings import Study

Model = TypeVar("Model", bound=BaseModel)


def load_study(path: Path) -> Study:
    """The study in a TOML file, with its paths made absolute."""
    path = Path(path)
    if path.is_dir() and (path / "study.toml").is_file():
        path = path / "study.toml"
    study = parse_study(read_toml(path), str(path))
    folder = path.absolute().parent

    def absolute(given: Path | tuple[Path, ...]) -> Path | tuple[Any, ...]:
        if isinstance(given, tuple):
            return tuple(map(absolute, given))
        given = folder / Path(str(given).replace("\\", "/")).expanduser()
        # A file that is a link stays one: a run's results are links to a folder that moves.
        return given.parent.resolve() / given.name

    def located(section: Model, *keys: str) -> Model:
        paths = {key: absolute(getattr(section, key)) for key in keys if getattr(section, key)}
        return section.model_copy(update=paths)

    for settings in study.lists:
        if not settings.path and settings.query is None:
            raise InputError(f'{path}: the list "{settings.name}" needs a `path` or a `query`.')
    return study.model_copy(
        update={
            "lists": tuple(located(one, "path", "dictionary") for one in study.lists),
            "linkage": located(study.linkage, "decisions"),
            "rematch": located(study.rematch, "path", "reconciled", "duplicates"),
            "estimation": located(study.estimation, "sex_ratios"),
        }
    )


def parse_study(keys: Mapping[str, Any], place: str) -> Study:
    """The study that these keys describe, as they are written in a study file."""
    study = parse_keys(Study, keys, place)
    try:
        check_study(study)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    return study


def read_toml(path: Path) -> dict[str, Any]:
    text = to_utf8(read_bytes(path), str(path))[0].decode()
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_advice(text)}") from None


def parse_keys(model: type[Model], keys: Mapping[str, Any], place: str) -> Model:
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        faults = error.errors()
    # A misspelt key is also reported as the right one missing.
    faults = [fault for fault in faults if fault["type"] == "extra_forbidden"] or faults
    lines = dict.fromkeys(f"{place}: {_explain(model, fault, keys)}" for fault in faults[:10])
    raise InputError("\n".join(lines))


def _advice(text: str) -> str:
    if any(mark in text for mark in "“”‘’"):
        return 'Replace curly quotation marks with straight ones (").'
    if "\\" in text:
        return "Write paths with / and not \\."
    return 'Put text in quotation marks, like name = "census".'


def _explain(model: type[BaseModel], fault: ErrorDetails, keys: Mapping[str, Any]) -> str:
    location = [part for part in fault["loc"] if part != "derived" and not _is_type(part)]
    *section, key = location or [""]
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
        return f"in {_section(location, keys)}, {cause}" if location else cause
    where = f" in {_section(section, keys)}" if section else ""
    if fault["type"] == "extra_forbidden":
        known = _keys_at(model, fault["loc"][:-1])
        hint = suggestion(str(key), known) or f" The keys there are {listing(known, 30)}."
        return f'there is no key "{key}"{where}.{hint}'
    if fault["type"] == "missing":
        draft = ", or draft a study with `undercount init`" if model is Study else ""
        return f"`{key}` is missing{where}. Add it{draft}."
    if fault["type"] == "literal_error":
        expected = fault["ctx"]["expected"]
        hint = suggestion(str(fault["input"]), expected.split("'")[1::2])
        return f'{key} = "{fault["input"]}"{where} must be {expected}.{hint}'
    if fault["type"] == "tuple_type":
        example = "[[lists]] with double brackets" if key == "lists" else f"{key} = [...]"
        return f"`{key}`{where} must be a list. Write {example}."
    if fault["type"] in ("model_type", "dict_type"):
        return f"`{key}`{where} must be a table of keys, like {key} = {{ ... }}."
    return f"`{key}`{where} {fault['msg'].removeprefix('Input ').removeprefix('String ')}."


def _is_type(part: int | str) -> bool:
    """Where a key may have several types, pydantic reports a fault under the name of each."""
    return isinstance(part, str) and (part in ("str", "int") or "[" in part)


def _section(location: list[int | str], keys: Mapping[str, Any]) -> str:
    if location[0] == "lists" and len(location) > 1 and isinstance(location[1], int):
        entry = keys["lists"][location[1]]
        name = entry.get("name") if isinstance(entry, Mapping) else None
        return f'the list "{name}"' if name else f"list {location[1] + 1}"
    return f"[{'.'.join(part for part in location if isinstance(part, str))}]"


def _keys_at(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    for part in location:
        if isinstance(part, str) and part in model.model_fields:
            annotation = model.model_fields[part].annotation
            model = next(
                option
                for option in (annotation, *get_args(annotation))
                if isinstance(option, type) and issubclass(option, BaseModel)
            )
    return [field.alias or name for name, field in model.model_fields.items()]
