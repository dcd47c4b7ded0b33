"""Single bits flipped in run files, bad sectors, and files cut short, through every reader."""

import os
import signal
import sys
import tempfile
import traceback
from collections import Counter
from contextlib import chdir
from pathlib import Path
from random import Random

from tests.support import flips

# Cases for each way of reading. A report takes some hundred times as long as the reader alone.
CASES = {"reader": 20_000, "report": 100, "plot": 300, "window": 300, "resume": 300}
USUAL_CASES = 600
LONGEST = 60  # s, after which a command is taken to hang


class Hang(BaseException):
    pass


def _hang(*_: object) -> None:
    raise Hang


def judge(way, sound, files, checked: bool) -> str:
    """An earlier format has no checksums, so all that is asked of it is an orderly end."""
    flips.lay_out(files)
    signal.alarm(LONGEST)
    try:
        found = flips.verdict(sound, way())
    except Hang:
        return "HANG"
    except Exception:
        traceback.print_exc(-3)
        return "TRACEBACK"
    finally:
        signal.alarm(0)
    return found if checked or found.islower() else "changed"


def sweep(title: str, files, spoilt, ways, share: float, checked: bool = True) -> int:
    """`spoilt(count, seed)` gives each case's name and files. Returns the number of failures."""
    failures = 0
    for seed, way in enumerate(ways):
        flips.lay_out(files)
        sound, tally = way(), Counter[str]()
        assert not (sound.refused or sound.warned), sound
        for case, damaged in spoilt(round(share * CASES.get(way.__name__, USUAL_CASES)), seed):
            tally[found := judge(way, sound, damaged, checked)] += 1
            if found.isupper():
                failures += 1
                print(f"  {found}: {way.__name__}, {case}", flush=True)
            if way is flips.window:
                _delete_closed_windows()
        listed = ", ".join(f"{count:,} {name}" for name, count in tally.most_common())
        print(f"{title:22}{way.__name__:9}{tally.total():7,}: {listed}", flush=True)
    return failures


def _delete_closed_windows() -> None:
    from PySide6.QtCore import QCoreApplication, QEvent

    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def bits_of(files):
    def spoilt(count, seed):
        for bit in flips.some_bits(files[""], count, seed):
            yield f"bit {bit}", files | {"": flips.flipped(files[""], bit)}

    return spoilt


def bits_of_log(files):
    """Not in its last transaction, whose loss is that of a crash a moment sooner."""
    log, frame = files["-wal"], 24 + 4096
    commits = [at + frame for at in range(32, len(log), frame) if any(log[at + 4 : at + 8])]
    headers = [*range(32), *(at + n for at in range(32, commits[-2], frame) for n in range(24))]

    def spoilt(count, seed):
        chance = Random(seed)
        for n in range(count):
            bit = 8 * chance.choice(headers if n % 2 else range(commits[-2])) + chance.randrange(8)
            yield f"bit {bit}", files | {"-wal": flips.flipped(log, bit)}

    return spoilt


def cuts_of(files):
    def spoilt(count, seed):
        chance = Random(seed)
        for n in range(count):
            length = chance.randrange(0, len(files[""]), 4096 if n % 2 else 1)
            yield f"{length} bytes", {"": files[""][:length]}

    return spoilt


def sectors_of(files):
    """One to three sectors of the disk, each wiped or filled with noise."""

    def spoilt(count, seed):
        chance = Random(seed)
        for _ in range(count):
            content, size = bytearray(files[""]), chance.choice((512, 4096))
            starts = chance.sample(range(0, len(content), size), chance.randint(1, 3))
            for start in starts:
                content[start : start + size] = chance.choice((bytes, chance.randbytes))(size)
            yield f"{size} bytes at {starts}", {"": bytes(content)}

    return spoilt


def main(share: float = 1.0) -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PySide6.QtCore import qInstallMessageHandler
    from PySide6.QtWidgets import QApplication

    _application = QApplication.instance() or QApplication([])
    qInstallMessageHandler(lambda *message: None)  # it remarks on every window off screen
    signal.signal(signal.SIGALRM, _hang)
    escaped: list[BaseException] = []  # Qt only prints what its slots raise
    sys.excepthook = lambda kind, error, trace: (
        escaped.append(error),
        traceback.print_exception(error),
    )
    ways = (flips.reader, *flips.COMMANDS, flips.window)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        whole, crashed = flips.sample(), flips.sample(crashed=True)
        failures = sweep("format 3", whole, bits_of(whole), ways, share)
        failures += sweep("format 3, cut short", whole, cuts_of(whole), ways, share / 10)
        failures += sweep("format 3, bad sectors", whole, sectors_of(whole), ways, share / 10)
        failures += sweep("crashed, in the file", crashed, bits_of(crashed), ways[:1], share / 10)
        failures += sweep(
            "crashed, in its -wal", crashed, bits_of_log(crashed), ways[:1], share / 10
        )
        for version in (1, 2):
            old = {"": Path(flips.FIXTURES, f"format-{version}.chf").read_bytes()}
            failures += sweep(f"format {version}", old, bits_of(old), ways[1:], share / 2, False)
    sys.excepthook = sys.__excepthook__
    print(f"{failures + len(escaped)} failures")
