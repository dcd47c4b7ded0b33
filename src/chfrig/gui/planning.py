"""The start page's form for a protocol's conditions and steps."""

import tomllib
from dataclasses import replace
from typing import Any

import tomli_w
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from chfrig.gui.widgets import combo, row
from chfrig.rig.config.protocol_file import ALTERNATIVES, overlay
from chfrig.rig.config.sources import Sources
from chfrig.rig.config.validation import parse_toml

FIELDS = {
    "First step": ("steps", "first"),
    "Largest step": ("steps", "size"),
    "Highest heat flux": ("steps", "max"),
    "Resolution": ("steps", "resolution"),
    "Steady window": ("steady", "window"),
    "Gradient below": ("chf", "gradient_below"),
}


def words(key: str) -> str:
    return key.replace("_", " ").capitalize()


class PlanForm(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        self.conditions = [
            (combo(map(words, pair)), QLineEdit(placeholderText="as found; for several, a; b; c"))
            for pair in ALTERNATIVES
        ]
        for which, value in self.conditions:
            form.addRow(which, value)
        self.strategy = combo(("adaptive", "fixed"))
        form.addRow("Steps", row(self.strategy, None))
        self.fields = {place: QLineEdit(placeholderText="the default") for place in FIELDS.values()}
        for label, place in FIELDS.items():
            form.addRow(label, self.fields[place])
        for line in (*self.fields.values(), *(value for _, value in self.conditions)):
            line.textEdited.connect(self.changed)
        for choice in (self.strategy, *(which for which, _ in self.conditions)):
            choice.activated.connect(self.changed)
        self._as_loaded: dict[tuple[str, str], Any] = {}

    def load(self, sources: Sources) -> None:
        typed = overlay(
            tomllib.loads(sources.base_protocol),
            parse_toml(sources.protocol, sources.protocol_name),
        )

        def value(table: str, key: str) -> str:
            found = typed[table].get(key, "") if isinstance(typed.get(table), dict) else ""
            return "; ".join(map(str, found)) if isinstance(found, list) else str(found)

        for (which, line), pair in zip(self.conditions, ALTERNATIVES, strict=True):
            which.setCurrentIndex(int(bool(value("conditions", pair[1]))))
            line.setText(value("conditions", pair[which.currentIndex()]))
        self.strategy.setCurrentText(value("steps", "strategy") or "adaptive")
        for place, line in self.fields.items():
            line.setText(value(*place))
        self._as_loaded = self._typed()

    def applied_to(self, sources: Sources) -> Sources:
        """The files as they are or, if the form has been edited, with its changes."""
        typed = self._typed()
        if typed == self._as_loaded:
            return sources
        protocol = parse_toml(sources.protocol, sources.protocol_name)
        for table, key in self._as_loaded.keys() | typed.keys():
            if isinstance(keys := protocol.setdefault(table, {}), dict):
                keys.pop(key, None)
                keys |= {key: typed[table, key]} if typed.get((table, key)) else {}
        return replace(sources, protocol=tomli_w.dumps(protocol), protocol_name="the form")

    def _typed(self) -> dict[tuple[str, str], Any]:
        typed: dict[tuple[str, str], Any] = {
            place: line.text().strip() for place, line in self.fields.items()
        }
        for (which, line), pair in zip(self.conditions, ALTERNATIVES, strict=True):
            typed["conditions", pair[which.currentIndex()]] = [
                part.strip() for part in line.text().split(";") if part.strip()
            ]
        return typed | {("steps", "strategy"): self.strategy.currentText()}
