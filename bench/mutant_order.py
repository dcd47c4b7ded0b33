"""A pytest plugin for the mutation benchmark: the tests most likely to kill a mutant go first."""

import json
import os
from pathlib import Path

STATS = Path("mutmut-stats.json")


def pytest_collection_modifyitems(items: list) -> None:
    mutant = os.environ.get("MUTANT_UNDER_TEST", "").split(".")
    if len(mutant) > 1 and STATS.is_file():
        seconds = json.loads(STATS.read_text(encoding="utf-8"))["duration_by_test"]
        own = f"test_{mutant[-2]}"
        items.sort(key=lambda item: (own not in item.nodeid, seconds.get(item.nodeid, 0.0)))
