import os
import shutil
import subprocess
import sys
from pathlib import Path

import halo

KERNEL = """
from halo.numerics.compiling import kernel
from halo.probe_helper import answer

@kernel
def probe():
    return answer()
"""
HELPER = """
from halo.numerics.compiling import helper

@helper
def answer():
    return {}
"""
CALL = "from halo.probe import probe; print(probe(), sum(probe.stats.cache_hits.values()))"


def test_a_changed_helper_in_another_file_is_compiled_again(tmp_path):
    package = shutil.copytree(
        Path(halo.__file__).parent, tmp_path / "halo", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "probe.py").write_text(KERNEL)
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}

    def answer_and_cache_hits(value):
        (package / "probe_helper.py").write_text(HELPER.format(value))
        return subprocess.check_output([sys.executable, "-c", CALL], cwd=tmp_path, env=environment, text=True).split()

    assert answer_and_cache_hits(1) == ["1", "0"]
    assert answer_and_cache_hits(1) == ["1", "1"]
    assert answer_and_cache_hits(2) == ["2", "0"]
