"""The tables of a run file, and how records are stored in them. docs/run-file.md describes it."""

import json
from dataclasses import asdict
from datetime import datetime
from itertools import chain, count
from pathlib import Path
from typing import Any

from chfrig.protocols.detection.steady import Stats
from chfrig.protocols.journal import CriterionMet, Point, Result
from chfrig.protocols.plan import Conditions
from chfrig.protocols.reasons import Flag, Reason

VERSION = 3
APPLICATION_ID = 0x43484652  # "CHFR"
SUFFIX = ".chf"
PAGE_SIZES = (4096, 65536)  # SQLite's usual, and a fast rig's
ROW = "<f8"  # a block is rows of these: the time, then each of its source's channels

# The tables that every format has.
SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE readings (
    source TEXT NOT NULL, first_row INTEGER NOT NULL, rows INTEGER NOT NULL,
    last_time REAL NOT NULL, data BLOB NOT NULL, UNIQUE (source, first_row)
);
CREATE TABLE traces (source TEXT NOT NULL, first_time REAL NOT NULL, data BLOB NOT NULL);
CREATE TABLE events (
    time REAL NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL, test INTEGER, data TEXT NOT NULL
);
CREATE TABLE points (test INTEGER NOT NULL, time REAL NOT NULL, point TEXT NOT NULL);
CREATE TABLE results (test INTEGER NOT NULL, result TEXT NOT NULL, summary TEXT NOT NULL);
"""


def default_path(rig: str, simulated: bool) -> Path:
    stem = Path(rig).stem.removesuffix(".rig") + "-sim" * simulated
    stem += f"-{datetime.now():%Y%m%d-%H%M%S}"
    names = chain([stem], (f"{stem}-{number}" for number in count(2)))
    return next(path for name in names if not (path := Path(name + SUFFIX)).exists())


def is_run_file(path: Path) -> bool:
    """Either of its marks will do, since the other may be damaged."""
    try:
        with path.open("rb") as file:
            head = file.read(72)
    except OSError:
        return False
    return head[:16] == b"SQLite format 3\0" or (head[68:] == b"CHFR" and b"\0" in head)


def names_a_run(target: str) -> bool:
    """Rather than a rig. A run file that is missing or damaged is still told by its name."""
    return target.endswith(SUFFIX) or is_run_file(Path(target))


def point_to_json(point: Point) -> str:
    stats = {name: each._asdict() for name, each in point.stats.items()}
    return json.dumps(vars(point) | {"stats": stats})


def point_from_json(text: str) -> Point:
    fields: dict[str, Any] = json.loads(text)
    fields["stats"] = {name: Stats(**each) for name, each in fields["stats"].items()}
    fields["flags"] = tuple(map(Flag, fields["flags"]))
    return Point(**fields)


def result_to_json(result: Result) -> str:
    sightings = {name: each._asdict() for name, each in result.sightings.items()}
    named = {"conditions": result.conditions._asdict(), "sightings": sightings}
    return json.dumps(asdict(result) | named)


def result_from_json(text: str) -> Result:
    fields: dict[str, Any] = json.loads(text)
    fields["reason"] = Reason(fields["reason"])
    fields["conditions"] = Conditions(**fields["conditions"])
    fields["bracket"] = fields["bracket"] and tuple(fields["bracket"])
    fields["flags"] = tuple(map(Flag, fields["flags"]))
    fields["sightings"] = {
        Reason(n): CriterionMet(**each) for n, each in fields.get("sightings", {}).items()
    }
    if "approaches" not in fields:  # format 1 told of a second approach by a flag
        fields["approaches"] = 1 + any(f.startswith("second_approach") for f in fields["flags"])
    return Result(**fields)
