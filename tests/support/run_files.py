"""Run files that are changed behind the product's back."""

import shutil
import sqlite3
from contextlib import closing, contextmanager

from chfrig.rig.runfile.writer import RunWriter
from tests.support.virtual.lab import STEPS, Lab, rig

BLANK_WALLS = """power (W),tc1,tc2,tc3,tc4,t_in,p_out (bar),flow (g/s)
100,50,55,60,65,30,1.13,0.9
200,,,,,30,1.13,0.9
400,100,105,110,115,30,1.13,0.9
"""
WITHOUT_CHECKSUMS = """
DROP TABLE checksums;
DROP TABLE spare_meta;
DELETE FROM meta WHERE key IN ('format', 'sessions');
PRAGMA user_version = 2;
"""


def as_release_1_1_wrote_it(path):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(WITHOUT_CHECKSUMS)


@contextmanager
def rewritten(path):
    """What is changed through this connection gets checksums, as if chfrig had written it."""
    as_release_1_1_wrote_it(path)
    with closing(sqlite3.connect(path)) as db, db:
        yield db
    RunWriter(path, None).close()


def mixed_run(path, emulated_first):
    """Two tests that end in CHF: one on instruments that pass for real, and one on emulators."""
    with Lab(rig(STEPS + "[campaign]\nrepeats = 2\n")) as lab:
        lab.plant.emulated = emulated_first
        lab.start().until(lambda: lab.said("Test 2 of 2"), within=600)
        lab.ask("stop")
        lab.finish()
        lab.plant.emulated = not emulated_first
        assert lab.resume().finish(600).complete
        return shutil.copy(lab.run_file, path)
