"""Whether the tests notice a changed safety rule: some deliberate changes, and then all of mutmut's.

The survivors, with what was changed in each, are written to build/survivors.txt.
"""

import json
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
    *(
        f"tests/rig/guard/test_{name}.py"
        for name in ("times", "confirming_off", "stopping", "parts")
    ),
]
SURVIVED, UNTESTED = 0, (5, 33)  # mutmut's exit codes
WORK = ROOT / "build/mutations"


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
    with (WORK / "mutmut.log").open("w") as log:
        command = [sys.executable, "-m", "mutmut", "run", *names]
        subprocess.run(command, cwd=WORK, stdout=log, stderr=log, check=True)
    report()


def report() -> None:
    counts, survivors = Counter[str](), []
    for meta in sorted((WORK / "mutants/src").rglob("*.meta")):
        codes = json.loads(meta.read_text())["exit_code_by_key"]
        left = [name for name, code in codes.items() if code in (SURVIVED, *UNTESTED)]
        tried = sum(code is not None for code in codes.values())
        counts.update(killed=tried - len(left), tried=tried)
        survivors += [_change(meta.with_suffix(""), name) for name in left]
        if tried:
            print(f"{meta.parent.name}/{meta.stem}: {tried - len(left)} of {tried}")
    print(
        f"Killed {counts['killed']} of {counts['tried']}, {counts['killed'] / counts['tried']:.1%}"
    )
    (ROOT / "build/survivors.txt").write_text("".join(survivors), encoding="utf-8")


def _lay_out() -> None:
    shutil.rmtree(WORK, ignore_errors=True)
    for folder in ("src", "tests", "docs"):
        shutil.copytree(ROOT / folder, WORK / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for path in (p for folder in MUTATED for p in (WORK / "src/chfrig" / folder).glob("*.py")):
        # mutmut passes over whatever has a decorator, so each property is given a plain method.
        method = r"    \1 = property(lambda self: self._get_\1())\n\n    def _get_\1("
        path.write_text(re.sub(r"    @property\n    def (\w+)\(", method, path.read_text()))
    settings = {
        "source_paths": ["src"],
        "only_mutate": [f"src/chfrig/{folder}/*" for folder in MUTATED],
        "also_copy": ["tests", "docs"],
        "pytest_add_cli_args_test_selection": TESTS,
        "timeout_multiplier": 3.0,
        "timeout_constant": 5.0,
    }
    pytest = {"pythonpath": ["."], "addopts": "--import-mode=importlib -p no:pytest-qt"}
    tools = {"mutmut": settings, "pytest": {"ini_options": pytest}}
    (WORK / "pyproject.toml").write_text(tomli_w.dumps({"tool": tools}))


def _change(file: Path, name: str) -> str:
    """The lines in which a mutant differs from its original."""
    text, function = file.read_text(encoding="utf-8"), name.rpartition(".")[2]

    def lines(of: str) -> list[str]:
        body = re.search(
            rf"^( *)def {of}(\(.*?\n)(?=\n*\1(?:def |@)|\n*[^\s)]|\Z)", text, re.M | re.S
        )
        return [line.strip() for line in body[2].splitlines()] if body else []

    before, after = lines(re.sub(r"\d+$", "orig", function)), lines(function)
    changed = [f"  - {line}\n" for line in before if line not in after]
    changed += [f"  + {line}\n" for line in after if line not in before]
    return f"{name}\n{''.join(changed)}"
