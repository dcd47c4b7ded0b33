"""Every command in the manual is run, page by page, in a folder with the files that it names."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from chfrig.protocols.reasons import Reason
from chfrig.rig.config.sources import preset_text
from scripts import reference
from tests.support.isolation import on_free_ports
from tests.support.live import until

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DESCRIBED = ROOT / "docs/describe.md"  # whose rig the other how-to pages go on with
FIXTURE = ROOT / "tests/fixtures/format-1.chf"


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def lay_out_files(text):
    """What a reader of the page would have of their own."""
    for name in set(re.findall(r"[\w-]+\.chf", text)) - set(
        re.findall(r"--out ([\w-]+\.chf)", text)
    ):
        shutil.copy(FIXTURE, name)
    if "chfrig init" not in text:
        for name, part in (
            ("rig.toml", "rig"),
            ("my.rig.toml", "rig"),
            ("corrected.toml", "rig"),
            ("protocol.toml", "protocol"),
        ):
            Path(name).write_text(preset_text("qu-mudawar", part), encoding="utf-8")
    time = np.arange(600.0)
    pd.DataFrame(
        {"time (s)": time, "tc4 (C)": 120 + np.maximum(time - 580, 0), "power (W)": 500}
    ).to_csv("old-test.csv", index=False)
    Path("points.csv").write_text("q (W/cm2),dT (K)\n10,20\n20,25\n30,28\n40,45\n")
    Path("bath.csv").write_text("bath (C),tc1 (C)\n20,20.3\n50,50.4\n80,80.5\n")
    table = pd.read_csv(files("chfrig.boiling") / "qu-mudawar-2004.csv", comment="#")
    table.to_excel("points.xlsx", index=False)
    table.assign(**{"diameter (mm)": 0.38, "length (mm)": 44.8}).to_csv("tubes.csv", index=False)


def write_if_named(text):
    if named := re.match(r"# (add to )?(\S+\.(?:toml|csv|py))\n", text):
        with Path(named[2]).open("a" if named[1] else "w", encoding="utf-8") as file:
            file.write("\n" * bool(named[1]) + text)


@pytest.mark.parametrize(
    "page",
    [
        page
        for page in PAGES
        if re.search(r"^(chfrig \w+ .*\n)+```", page.read_text(encoding="utf-8"), re.M)
    ],
    ids=lambda page: page.name,
)
def test_its_commands_work(chfrig, page, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    code = "\n".join(text for _, text in blocks(page))
    lay_out_files(code)
    if "lab.toml" in code and page != DESCRIBED:
        for _, text in blocks(DESCRIBED):
            write_if_named(text)
    with ExitStack() as stack:
        for _, text in blocks(page):
            write_if_named(text)
            for line in (line for line in text.splitlines() if line.startswith("chfrig ")):
                words = shlex.split(line, comments=True)[1:]
                if words[0] == "emulate":
                    rig = Path(words[1])  # A preset's own ports may be another suite's, or a run's.
                    rig.write_text(on_free_ports(rig.read_text("utf-8"), stack), "utf-8")
                    command = [sys.executable, "-m", "chfrig", *words]
                    emulator = stack.enter_context(
                        subprocess.Popen(
                            command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
                        )
                    )
                    stack.callback(emulator.terminate)
                    assert any(line.startswith("Ready") for line in emulator.stderr)
                else:
                    ran = chfrig(*words)
                    assert ran.status == line.endswith("# ends with status 1"), (words, ran.err)
                    assert "Not confirmed" not in ran.out, (words, ran.err)
                    assert "went above its trip_above" not in ran.out, (words, ran.err)
    if "tell_me.py" in code:
        news = Path("news.txt")
        until(lambda: news.exists() and "\nend " in news.read_text(encoding="utf-8"), "told")


@pytest.mark.parametrize("page", ["physics.md", "design.md"])
def test_its_python_runs(page, capsys):
    (example,) = (text for language, text in blocks(ROOT / "docs" / page) if language == "python")
    names = {}
    exec(example, names)
    assert len(names) > 3


def test_every_link_outside_the_site_leads_somewhere():
    """MkDocs checks those inside it."""
    for page in (ROOT / "README.md", ROOT / "CHANGELOG.md"):
        links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
        assert links
        for target, anchor in links:
            text = (ROOT / target).read_text(encoding="utf-8", errors="replace")
            headings = re.findall(r"^#+ (.*)", text, re.M)
            anchors = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in ["", *anchors], (page.name, anchor)


@pytest.mark.parametrize("name", reference.PAGES)
def test_the_reference_is_that_of_the_source(name):
    written = (ROOT / "docs" / name).read_text(encoding="utf-8")
    assert written == reference.PAGES[name](), "run python scripts/reference.py"


def test_each_reason_that_halts_a_campaign_has_its_advice():
    advised = re.findall(r"`(\w+)`", (ROOT / "docs/faults.md").read_text(encoding="utf-8"))
    assert {reason for reason in Reason if not reason.goes_on} - set(advised) == {
        Reason.STOP,
        Reason.RUN_ENDED,
    }
