"""What is damaged in a run file, and the words for it."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from chfrig.errors import count

MOST_NAMED = 40


class Damage(NamedTuple):
    """Rows that are left out. Whatever is not known of them is None."""

    table: str
    name: str = ""  # of the source
    test: int | None = None
    start: float | None = None
    end: float | None = None


def in_words(damage: Iterable[Damage]) -> list[str]:
    """A test's points are named together, and so are the events."""
    groups: dict[object, list[Damage]] = {}
    for each in damage:
        key = {"points": ("points", each.test), "events": "events"}.get(each.table, each)
        groups.setdefault(key, []).append(each)
    named = [" ".join(_parts(group)) for group in groups.values()]
    more = [f"{len(named) - MOST_NAMED:,} more parts"] if len(named) > MOST_NAMED else []
    return [*named[:MOST_NAMED], *more]


def _parts(group: list[Damage]) -> Iterator[str]:
    table, name, test, *_ = group[0]
    yield {
        "results": "a result" if test is None else "the result",
        "points": count(len(group), "steady point"),
        "events": count(len(group), "event"),
        "readings": f"the readings of {name}",
        "traces": f"the full-rate samples of {name}",
    }[table]
    if test is not None and table != "events":
        yield f"of test {test + 1}"
    times = [time for each in group for time in (each.start, each.end) if time is not None]
    if table == "results" or not times:
        return
    if math.isinf(max(times)):
        yield f"from {min(times):.2f} s on, if there were any"
    elif min(times) < max(times):
        yield f"from {min(times):.2f} s to {max(times):.2f} s"
    else:
        yield f"{'from' if table == 'traces' else 'at'} {times[0]:.2f} s"
