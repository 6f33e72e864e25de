import subprocess
import sys

CALLER = """
from undercount.compiled import kernel
from loops import callee

@kernel
def twice():
    return 2 * callee.value()
"""
CALLEE = """
from undercount.compiled import inlined

@inlined
def value():
    return {}
"""
CALL = "from loops.caller import twice; print(twice(), sum(twice.stats.cache_hits.values()))"


def test_a_kernel_is_cached_until_a_callee_in_another_file_changes(tmp_path):
    package = tmp_path / "loops"
    package.mkdir()
    (package / "caller.py").write_text(CALLER)

    def result_and_hits(value):
        (package / "callee.py").write_text(CALLEE.format(value))
        command = [sys.executable, "-B", "-c", CALL]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert [result_and_hits(value) for value in (1, 1, 5)] == [["2", "0"], ["2", "1"], ["10", "0"]]
