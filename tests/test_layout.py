"""The file list reads as the method, and a name means one thing."""

import ast
from collections import Counter, defaultdict
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MODULES = [path for path in (ROOT / "undercount").rglob("*.py") if path.name != "__init__.py"]


def test_no_folder_but_the_commands_has_more_than_fifteen_modules():
    sizes = Counter(path.parent.relative_to(ROOT).as_posix() for path in MODULES)
    assert [folder for folder, size in sizes.items() if size > 15] in ([], ["undercount/cli"])


def test_no_public_class_name_is_defined_twice():
    places = defaultdict(list)
    for path in MODULES:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                places[node.name].append(path.relative_to(ROOT).as_posix())
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}
