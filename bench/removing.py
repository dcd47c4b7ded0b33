"""Runs Python on a copy of the source from which one safety rule has been taken out."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.removals import Removal

ROOT = Path(__file__).resolve().parents[1]


def run_without(removal: Removal | None, *words: str) -> subprocess.CompletedProcess[str]:
    with tempfile.TemporaryDirectory() as folder:
        source = shutil.copytree(ROOT / "src/chfrig", Path(folder) / "chfrig")
        if removal:
            text = (source / removal.file).read_text(encoding="utf-8")
            assert text.count(removal.rule) == 1, removal
            (source / removal.file).write_text(text.replace(*removal[1:]), encoding="utf-8")
        environment = os.environ | {"PYTHONPATH": folder}
        return subprocess.run(
            [sys.executable, *words], cwd=ROOT, env=environment, capture_output=True, text=True
        )
