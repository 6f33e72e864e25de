"""Break the code in one small way at a time, and see whether the tests notice.

    python benchmarks/mutations.py undercount/disclosure --tests tests/disclosure --count 25

The mutants are a seeded sample of the operators, comparisons and numbers inside functions. Each is
made in a copy of the checkout. Name the quickest tests first, since the first failure ends a trial.
mutmut would route each function through a wrapper, which numba's kernels cannot call.
"""

import argparse
import ast
import copy
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
OPPOSITES = [
    (ast.Add, ast.Sub),
    (ast.Mult, ast.Div),
    (ast.BitAnd, ast.BitOr),
    (ast.And, ast.Or),
    (ast.Lt, ast.GtE),
    (ast.Gt, ast.LtE),
    (ast.Eq, ast.NotEq),
]
OPPOSITE = dict(OPPOSITES) | {two: one for one, two in OPPOSITES}
PATIENCE = 5  # times as long as the tests take unbroken, after which a mutant is taken to hang


def mutated(node):
    """The node with one thing changed, or None if it offers nothing to change."""
    changed = copy.copy(node)
    match node:
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op) if type(op) in OPPOSITE:
            changed.op = OPPOSITE[type(op)]()
        case ast.Compare(ops=[op]) if type(op) in OPPOSITE:
            changed.ops = [OPPOSITE[type(op)]()]
        case ast.UnaryOp(op=ast.Not() | ast.Invert() | ast.USub(), operand=operand):
            return operand
        case ast.Constant(value=int(number) | float(number)) if not isinstance(number, bool):
            changed.value = number * 2 or 1
        case _:
            return None
    return changed


def computing(node):
    """The nodes below one, but for annotations and the text of messages."""
    for name, field in ast.iter_fields(node):
        for child in field if isinstance(field, list) else [field]:
            if isinstance(child, ast.AST) and name not in ("annotation", "returns"):
                yield child
                if not isinstance(child, ast.JoinedStr | ast.Raise):
                    yield from computing(child)


def mutants(path):
    """Each as its file, its line, the change in words, and the file's new text."""
    text = path.read_bytes()
    lines, tree = text.splitlines(keepends=True), ast.parse(text)
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    for node in dict.fromkeys(node for function in functions for node in computing(function)):
        if (changed := mutated(node)) is None:
            continue
        start = len(b"".join(lines[: node.lineno - 1])) + node.col_offset
        end = len(b"".join(lines[: node.end_lineno - 1])) + node.end_col_offset
        new = ast.unparse(changed)
        put = f"({new})" if isinstance(node, ast.expr) else new
        change = f"{ast.unparse(node)[:70]}  →  {new[:70]}"
        yield path, node.lineno, change, text[:start] + put.encode() + text[end:]


def passes(folder, tests, seconds=None):
    command = [sys.executable, "-m", "pytest", "-xq", "-p", "no:cacheprovider", *tests]
    # Python would take a mutant of the same size, written within a second, for its cached original.
    settings = os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
    try:
        done = subprocess.run(
            command, cwd=folder, env=settings, capture_output=True, timeout=seconds
        )
    except subprocess.TimeoutExpired:
        return False
    return done.returncode == 0


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sources", nargs="+", type=Path, help="files or folders to break")
    parser.add_argument("--tests", nargs="+", required=True)
    parser.add_argument("--count", type=int, default=25)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", type=int, help="numbers of mutants to try again")
    arguments = parser.parse_args()
    paths = [file for path in arguments.sources for file in sorted(path.rglob("*.py")) or [path]]
    every = [mutant for path in paths for mutant in mutants(path)]
    chosen = random.Random(arguments.seed).sample(every, min(arguments.count, len(every)))
    trials = [each for each in enumerate(chosen, 1) if each[0] in (arguments.only or each[:1])]

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "checkout")
        shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*"))
        Path(scratch, "shared").symlink_to(ROOT.parent / "shared")
        began = time.monotonic()
        if not passes(folder, arguments.tests):
            sys.exit("The tests fail with nothing broken.")
        seconds, survived = PATIENCE * (time.monotonic() - began) + 120, 0
        for number, (path, line, change, text) in trials:
            target = folder / path.resolve().relative_to(ROOT)
            original = target.read_bytes()
            target.write_bytes(text)
            survives = passes(folder, arguments.tests, seconds)
            target.write_bytes(original)
            survived += survives
            fate = "SURVIVED" if survives else "killed"
            print(f"{number:3} {fate:8} {path}:{line}  {change}", flush=True)
    print(f"{survived} of {len(trials)} survived, sampled from {len(every)}.")


if __name__ == "__main__":
    main()
