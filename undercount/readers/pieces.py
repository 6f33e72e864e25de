"""A file's contents a piece at a time, so that a large one is never held whole."""

import io
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from undercount.readers.limits import SMALL_FILE_BYTES

Pieces = Callable[[], Iterator[bytes]]  # each call starts again from the first byte

STEP = 1 << 22  # bytes in a piece: some 40,000 records. Larger pieces are parsed no faster


def held(data: bytes) -> Pieces:
    return lambda: (data[start : start + STEP] for start in range(0, len(data), STEP))


def start_of(pieces: Pieces, size: int) -> bytes:
    start = bytearray()
    for piece in pieces():
        start += piece[: size - len(start)]
        if len(start) == size:
            break
    return bytes(start)


def whole(pieces: Pieces) -> bytes:
    """A large file is gone through before it is kept, so that refusing it takes little memory."""
    kept, rest = io.BytesIO(), pieces()
    while kept.tell() < SMALL_FILE_BYTES and (piece := next(rest, None)) is not None:
        kept.write(piece)
    if sum(map(len, rest)):
        kept = io.BytesIO()
        kept.writelines(pieces())
    return kept.getvalue()


def whole_lines(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """The same bytes, cut only where a line has surely ended."""
    waiting: list[bytes] = []
    for piece in pieces:
        end = piece.rfind(b"\n") + 1 or piece.rstrip(b"\r\x00\x1a").rfind(b"\r") + 1
        if end:
            yield b"".join(chain(waiting, [memoryview(piece)[:end]]))
            waiting = []
        waiting.append(piece[end:])
    if last := b"".join(waiting):
        yield last


def unix_lines(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
