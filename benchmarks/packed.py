"""How soon `undercount check` refuses a gzip file that holds 10 GB, with 2 GB of address space.

One file is packed far beyond the limit on the ratio. The other stays under it, and so is unpacked
as far as the limit on size. The peer is Python's gzip module, passing once through the whole file.

    python benchmarks/packed.py
"""

import gzip
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIZE, MEMBER, CAP = 10**10, 10**7, 2 * 10**9
STUDY = """
lists = [{ name = "census", path = "census.csv.gz" }, { name = "pes", path = "pes.csv" }]
fields = { name = "name" }
"""


def write(folder: Path, different_rows: int) -> Path:
    rows = b"".join(b"%d,Ann Lee,F,1990-01-02\n" % (n % different_rows) for n in range(500_000))
    path = folder / "census.csv.gz"
    path.write_bytes(gzip.compress(rows[:MEMBER]) * (SIZE // MEMBER))
    (folder / "study.toml").write_text(STUDY)
    return path


def cap() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))


def children() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def main() -> None:
    command = [Path(sys.executable).with_name("undercount"), "check", "study.toml"]
    for different_rows in (1, 200):
        with tempfile.TemporaryDirectory() as folder:
            path = write(Path(folder), different_rows)
            before, start = children(), time.monotonic()
            done = subprocess.run(
                command, cwd=folder, preexec_fn=cap, capture_output=True, text=True
            )
            ours, wall, before = children() - before, time.monotonic() - start, time.process_time()
            with gzip.open(path) as stream:
                while stream.read(1 << 22):
                    pass
            print(
                f"{path.stat().st_size / 1e6:.0f} MB: exit {done.returncode} after {ours:.1f} "
                f"processor seconds ({wall:.1f} s by the clock); gzip alone takes "
                f"{time.process_time() - before:.1f}.\n  {done.stderr.splitlines()[-1]}"
            )


if __name__ == "__main__":
    main()
