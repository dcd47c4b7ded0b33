"""Whether the tests notice a changed safety rule: some deliberate changes, and then all of mutmut's.

The survivors, with what was changed in each, are written to build/survivors.txt. After adding
tests, `python -m bench.mutations` tries only those again, or the mutants that match its arguments.
"""

import difflib
import json
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import tomli_w

from bench.removing import ROOT, run_without
from tests.support.removals import DELIBERATE

MUTATED = ("protocols/safety", "rig/guard")
# Only tests that run in one process can tell mutmut what they cover.
TESTS = [
    "tests/protocols/safety",
    "tests/rig/guard/parts",
    *(f"tests/rig/guard/test_{name}.py" for name in ("times", "confirming_off", "stopping")),
]
TOO_SLOW = "test_no_sequence"  # Hypothesis first reads all the source, with every mutant in it.
SURVIVED = (0, 5, 33)  # mutmut's exit codes where every test passed, or none reached the mutant
TEST_FAILED = 1
# A test that spins is ended by pytest. A limit on all of a mutant's tests together would, on a busy
# machine, count a slow survivor as killed, so mutmut's own is set far beyond what they take.
LONGEST_TEST, TIMEOUT_MULTIPLIER = 10, 5.0
WORK, SURVIVORS = ROOT / "build/mutations", ROOT / "build/survivors.txt"


def main() -> None:
    pytest = ("-m", "pytest", "-x", "-q", "-p", "no:cacheprovider", *TESTS)
    assert run_without(None, *pytest).returncode == 0, "the tests fail as it is"
    for name, removal in DELIBERATE.items():
        failed = re.search(
            r"^(?:FAILED|ERROR) \S+::(\w+)", run_without(removal, *pytest).stdout, re.M
        )
        print(f"If {name}: {f'{failed[1]} fails' if failed else 'NO TEST FAILS'}", flush=True)
    mutate()


def mutate(*names: str) -> None:
    _lay_out()
    # The copy must be what is imported, and pytest starts once for each mutant.
    environment = os.environ | {"PYTHONPATH": "", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    with (WORK / "mutmut.log").open("w") as log:
        command = [sys.executable, "-m", "mutmut", "run", *names]
        subprocess.run(command, cwd=WORK, env=environment, stdout=log, stderr=log, check=True)
    report()


def report() -> None:
    counts, survivors = Counter[str](), []
    for meta in sorted((WORK / "mutants/src").rglob("*.meta")):
        codes = json.loads(meta.read_text(encoding="utf-8"))["exit_code_by_key"]
        tried = [code for code in codes.values() if code is not None]
        left = [name for name, code in codes.items() if code in SURVIVED]
        killed = len(tried) - len(left)
        counts.update(killed=killed, tried=len(tried), crashed=killed - tried.count(TEST_FAILED))
        survivors += [_change(meta.with_suffix(""), name) for name in left]
        if tried:
            print(f"{meta.parent.name}/{meta.stem}: {killed} of {len(tried)}")
    print(
        f"Killed {counts['killed']} of {counts['tried']}, {counts['killed'] / counts['tried']:.1%}. "
        f"Of these, {counts['crashed']} hung or crashed the tests instead of failing one."
    )
    SURVIVORS.write_text("".join(survivors), encoding="utf-8")


def _lay_out() -> None:
    shutil.rmtree(WORK, ignore_errors=True)
    for folder in ("src", "tests", "docs"):
        shutil.copytree(ROOT / folder, WORK / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for path in (p for folder in MUTATED for p in (WORK / "src/chfrig" / folder).glob("*.py")):
        # mutmut passes over whatever has a decorator, so each property is given a plain method.
        method = r"    \1 = property(lambda self: self._get_\1())\n\n    def _get_\1("
        text = re.sub(r"    @property\n    def (\w+)\(", method, path.read_text(encoding="utf-8"))
        path.write_text(text, encoding="utf-8")
    settings = {
        "source_paths": ["src"],
        "only_mutate": [f"src/chfrig/{folder}/*" for folder in MUTATED],
        "also_copy": ["tests", "docs", "mutant_order.py"],
        "pytest_add_cli_args_test_selection": [*TESTS, "-k", f"not {TOO_SLOW}"],
        "timeout_multiplier": TIMEOUT_MULTIPLIER,
        "timeout_constant": 2.0,
    }
    options = "--import-mode=importlib --assert=plain --tb=no -p no:cacheprovider -p pytest_timeout"
    shutil.copy(ROOT / "bench/mutant_order.py", WORK)
    pytest = {"pythonpath": ["."], "addopts": f"{options} -p mutant_order", "timeout": LONGEST_TEST}
    tools = {"mutmut": settings, "pytest": {"ini_options": pytest}}
    (WORK / "pyproject.toml").write_text(tomli_w.dumps({"tool": tools}), encoding="utf-8")


def _change(file: Path, name: str) -> str:
    """The lines in which a mutant differs from its original."""
    text, function = file.read_text(encoding="utf-8"), name.rpartition(".")[2]

    def lines(of: str) -> list[str]:
        body = re.search(
            rf"^( *)def {of}(\(.*?\n)(?=\n*\1(?:def |@)|\n*[^\s)]|\Z)", text, re.M | re.S
        )
        return [line.strip() for line in body[2].splitlines()] if body else []

    difference = difflib.ndiff(lines(re.sub(r"\d+$", "orig", function)), lines(function))
    return f"{name}\n" + "".join(f"  {line}\n" for line in difference if line[0] in "+-")


if __name__ == "__main__":
    mutate(*sys.argv[1:] or re.findall(r"^\S+", SURVIVORS.read_text(encoding="utf-8"), re.M))
