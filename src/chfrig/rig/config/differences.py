"""How one of a rig's files differs from an earlier copy, key by key."""

from collections.abc import Iterator, Mapping
from typing import Any

from chfrig.rig.config.validation import load_toml

Key = tuple[str, ...]
# What can change in the middle of a campaign without changing what its readings mean.
FREE_TABLES = ("instruments", "actuators", "shutdown", "simulation", "heater", "heaters")
FREE_IN_A_CHANNEL = ("trip_above", "trip_below", "protective", "warn_above", "warn_below", "input")
LONGEST = 60


def differences(old: str, new: str) -> list[str]:
    """Comments and layout do not count."""
    try:
        return [_in_words(*change) for change in _changes(old, new)]
    except (ValueError, RecursionError):
        return [] if old.split() == new.split() else ["its content"]


def unsafe_to_change(old: str, new: str) -> list[str]:
    return [_in_words(*change) for change in _changes(old, new) if not _is_free(change[0])]


def _is_free(key: Key) -> bool:
    in_channel = key[0] == "channels" and key[-1] in FREE_IN_A_CHANNEL
    return (
        in_channel or key == ("rig", "name") or (key[0] in FREE_TABLES and "uncertainty" not in key)
    )


def _changes(old: str, new: str) -> list[tuple[Key, Any, Any]]:
    before, after = (dict(_flat(load_toml(text))) for text in (old, new))
    pairs = ((key, before.get(key), after.get(key)) for key in before | after)
    return [(key, was, now) for key, was, now in pairs if was != now]


def _flat(table: Mapping[str, Any], at: Key = ()) -> Iterator[tuple[Key, Any]]:
    for name, value in table.items():
        yield from _flat(value, (*at, name)) if isinstance(value, dict) else [((*at, name), value)]


def _in_words(key: Key, was: Any, now: Any) -> str:
    was, now = ("not set" if value is None else repr(value)[:LONGEST] for value in (was, now))
    return f"{'.'.join(key)} was {was}, and is {now}"
