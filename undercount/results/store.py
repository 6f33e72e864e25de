"""Writes any value that passes between stages as Parquet, numpy and JSON files, and reads it.

There is no pickle, so reading a folder that someone else made runs none of their code. Arrays, and
the numbers of long frames, are mapped from their files, so a task takes memory only for the parts
that it touches. One that it hands on unchanged keeps its file, under a second name.
"""

import dataclasses
import json
from collections.abc import Collection
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import polars as pl
from numpy.typing import NDArray

from undercount.frames import PackedFrame, is_long
from undercount.results import disk

FIRST_TABLE = "0.parquet"
_INDEX = "value.json"
_INLINE = 4096  # an array with no more elements than this is not worth a file
_COMPARED = 2**18  # bytes at once
_NUMBERS = (pl.Int32, pl.Int64, pl.UInt32, pl.Float32, pl.Float64)
_mapped: "WeakValueDictionary[int, np.memmap[Any, Any]]" = WeakValueDictionary()  # by address


class UnreadableValueError(Exception):
    """The stored value is of a type that this release does not have."""


def write_value(folder: Path, value: object) -> None:
    """Store the value in an empty folder. Equal values give equal bytes."""
    numbers = count()

    def table(frame: pl.DataFrame) -> str:
        name = f"{next(numbers)}.parquet"
        frame.rechunk().write_parquet(folder / name, compression_level=1, statistics=False)
        return name

    def array(values: NDArray[Any]) -> str:
        name, flat = f"{next(numbers)}.npy", values.ravel()
        if source := _unchanged_file(flat):
            disk.share(source, folder / name)
            return name
        with (folder / name).open("wb") as file:
            np.lib.format.write_array_header_1_0(
                file, np.lib.format.header_data_from_array_1_0(flat)
            )
            file.write(flat.data)  # numpy's own writing hides why a disk refused it
        return name

    def piece(packed: bytes | Path) -> str:
        name = f"{next(numbers)}.parquet"
        if isinstance(packed, Path):
            disk.share(packed, folder / name)
        else:
            (folder / name).write_bytes(packed)
        return name

    def encode(item: object) -> object:
        match item:
            case np.generic():
                return item.item()
            case None | bool() | int() | float() | str():
                return item
            case tuple():
                return [encode(member) for member in item]
            case dict() if all(isinstance(key, str) for key in item):
                return {"dict": {key: encode(member) for key, member in item.items()}}
            case bytes():
                name = f"{next(numbers)}.bin"
                (folder / name).write_bytes(item)
                return {"bytes": name}
            # A value that is one frame stays one Parquet file, which can be published as it is.
            case pl.DataFrame() if item is not value and any(map(_is_long_array, item)):
                return {
                    "columns": {
                        each.name: array(each.to_numpy())
                        if _is_long_array(each)
                        else table(each.to_frame("values"))
                        for each in item
                    }
                }
            case pl.DataFrame():
                return {"frame": table(item)}
            case PackedFrame():
                pieces = {name: list(map(piece, each)) for name, each in item.pieces.items()}
                kept = None if item.kept is None else table(item.kept.to_frame("kept"))
                return {"pieces": pieces, "heights": item.heights, "kept": kept}
            case np.ndarray() if item.dtype.kind in "biuf":
                values = item.ravel().tolist() if item.size <= _INLINE else array(item)
                return {"array": values, "dtype": item.dtype.name, "shape": item.shape}
        if dataclasses.is_dataclass(item) and not isinstance(item, type):
            names = [field.name for field in dataclasses.fields(item)]
            return {
                "class": f"{type(item).__module__}:{type(item).__name__}",
                "fields": {name: encode(getattr(item, name)) for name in names},
            }
        raise TypeError(f"a {type(item).__name__} cannot pass between stages")

    (folder / _INDEX).write_text(json.dumps(encode(value)), encoding="utf-8")


def _is_long_array(column: pl.Series) -> bool:
    return is_long(len(column)) and column.dtype in _NUMBERS and not column.null_count()


def _unchanged_file(flat: NDArray[Any]) -> Path | None:
    """The file from which an array was mapped, if it is all of that and has not been written to."""
    mapped = _mapped.get(flat.ctypes.data)
    if mapped is None or (mapped.dtype, mapped.shape) != (flat.dtype, flat.shape):
        return None
    path, own = Path(str(mapped.filename)), flat.view(np.uint8)
    with path.open("rb") as file:
        file.seek(mapped.offset)
        pieces = (own[start : start + _COMPARED] for start in range(0, len(own), _COMPARED))
        return path if all(file.read(_COMPARED) == each.tobytes() for each in pieces) else None


def read_value(
    folder: Path, columns: Collection[str] | None = None, member: int | None = None
) -> Any:
    """The value, or one `member` of a tuple. With `columns`, its frames have no others.

    A packed frame is read from the folder as it is used, so the folder must outlive it.
    """

    def table(name: str, columns: Collection[str] | None = None) -> pl.DataFrame:
        scan = pl.scan_parquet(folder / name, glob=False, hive_partitioning=False)
        if columns is not None:
            scan = scan.select(each for each in scan.collect_schema() if each in columns)
        read = scan.collect().get_columns()[::-1]  # each is let go once it has been copied
        return pl.DataFrame([read.pop().rechunk() for _ in range(len(read))])

    def array(name: str) -> NDArray[Any]:
        mapped = np.load(folder / name, mmap_mode="c", allow_pickle=False)
        _mapped[mapped.ctypes.data] = mapped
        return np.asarray(mapped)

    def column(name: str) -> pl.Series:
        return pl.Series(array(name)) if name.endswith(".npy") else table(name).to_series()

    def decode(item: Any) -> Any:
        match item:
            case list():
                return tuple(map(decode, item))
            case {"dict": members}:
                return {key: decode(member) for key, member in members.items()}
            case {"bytes": name}:
                return (folder / name).read_bytes()
            case {"frame": name}:
                return table(name, columns)
            case {"columns": files}:
                wanted = (name for name in files if columns is None or name in columns)
                return pl.DataFrame([column(files[name]).alias(name) for name in wanted])
            case {"pieces": pieces, "heights": heights, "kept": kept}:
                files = {
                    column: tuple(folder / name for name in names)
                    for column, names in pieces.items()
                    if columns is None or column in columns
                }
                return PackedFrame(tuple(heights), files, kept and table(kept).to_series())
            case {"array": values, "dtype": dtype, "shape": shape}:
                if isinstance(values, str) and values.endswith(".npy"):
                    values = array(values)
                elif isinstance(values, str):  # as the first release stored it
                    values = table(values).to_series().to_numpy(writable=True)
                return np.asarray(values, dtype=dtype).reshape(shape)
            case {"class": name, "fields": members}:
                made = _dataclass(name, set(members))
                return made(**{key: decode(member) for key, member in members.items()})
        return item

    index = json.loads((folder / _INDEX).read_text(encoding="utf-8"))
    return decode(index if member is None else index[member])


def _dataclass(name: str, fields: set[str]) -> Any:
    module, _, attribute = name.partition(":")
    try:
        found = getattr(import_module(module), attribute) if _is_ours(module) else None
    except (ImportError, AttributeError):
        found = None
    if not dataclasses.is_dataclass(found):
        raise UnreadableValueError(name)
    # What an earlier release stored lacks the fields added since, which have defaults.
    known = dataclasses.fields(found)
    needed = {f.name for f in known if f.default is f.default_factory is dataclasses.MISSING}
    if not needed <= fields <= {f.name for f in known}:
        raise UnreadableValueError(name)
    return found


def _is_ours(module: str) -> bool:
    return module.startswith("undercount.")
