"""All that a reader of a results folder can see."""

import zipfile


def public_bytes(folder):
    """Every file outside confidential/, with workbooks unpacked."""
    for path in folder.rglob("*"):
        if path.is_file() and "confidential" not in path.relative_to(folder).parts:
            if path.suffix == ".xlsx":
                with zipfile.ZipFile(path) as book:
                    yield from map(book.read, book.namelist())
            else:
                yield path.read_bytes()
