"""The user's choice of units and colours."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from PySide6.QtCore import QSettings
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from chfrig.formats.units import KINDS, from_si
from chfrig.output.palette import PALETTE

# The first of each is the default.
UNITS = {
    "temperature": ("°C", "K", "°F"),
    "heat_flux": ("W/cm²", "kW/m²", "MW/m²"),
    "pressure": ("bar", "kPa", "psi"),
    "mass_flow": ("g/s", "g/min", "kg/h", "kg/s"),
}
RED = "#E53935"  # for text and marks, on either theme
ALARM, CAUTION, CALM, NEUTRAL, PURPLE = "#B71C1C", "#F2B01E", "#00695C", "#546E7A", "#6A1B9A"


class Theme(NamedTuple):
    paper: str
    ink: str
    window: str
    faint: str


THEMES = {
    "light": Theme("#FFFFFF", "#1A1A1A", "#EFF1F3", "#9AA0A6"),
    "dark": Theme("#14171A", "#E8EAED", "#24282C", "#7A8088"),
}


def _pretty(unit: str) -> str:
    return unit.replace("^2", "²").replace("^3", "³").replace("*", "·").replace("ohm", "Ω")


@dataclass
class Look:
    settings: QSettings
    stamp: str = ""  # what a saved plot must say of the run in view
    _chosen: dict[str, str] = field(default_factory=dict)
    _lines: dict[tuple[str, str], tuple[float, float]] = field(default_factory=dict)

    def choice(self, key: str, options: tuple[str, ...]) -> str:
        """What was last chosen, or else the first option."""
        if key not in self._chosen:
            self._chosen[key] = str(self.settings.value(key, ""))
        return self._chosen[key] if self._chosen[key] in options else options[0]

    def choose(self, key: str, chosen: str) -> None:
        self._chosen[key] = chosen
        self.settings.setValue(key, chosen)

    @property
    def theme(self) -> Theme:
        return THEMES[self.choice("theme", tuple(THEMES))]

    def unit(self, kind: str) -> str:
        if kind == "temperature_difference":
            return "°F" if self.unit("temperature") == "°F" else "K"
        if kind == "heat_transfer_coefficient":
            return self.unit("heat_flux").replace("/", "/(") + "·K)"
        kind = kind.removesuffix("_difference")
        return (
            self.choice(f"units/{kind}", UNITS[kind]) if kind in UNITS else _pretty(KINDS[kind].si)
        )

    def line(self, kind: str) -> tuple[float, float]:
        """A value in SI is shown as the first of these times it, plus the second."""
        unit = self.unit(kind)
        if (kind, unit) not in self._lines:
            zero = from_si(0.0, unit, kind)
            self._lines[kind, unit] = (from_si(1.0, unit, kind) - zero, zero)
        return self._lines[kind, unit]

    def shown(self, value: float, kind: str) -> float:
        scale, zero = self.line(kind)
        return value * scale + zero

    def text(self, value: float | None, kind: str, unit: bool = True) -> str:
        if value is None or math.isnan(value):
            return "–"
        style = "z.1f" if kind.startswith("temperature") or kind == "power" else "z.4g"
        number = format(self.shown(value, kind), style)
        return f"{number} {self.unit(kind)}" if unit else number

    def colour(self, index: int) -> QColor:
        """Beyond the palette, hues a golden angle apart, so that none comes twice."""
        hue, light = index * 0.381966 % 1, (0.33, 0.48)[index % 2]
        colour = (
            QColor(PALETTE[index]) if index < len(PALETTE) else QColor.fromHslF(hue, 0.7, light)
        )
        return colour.lighter(130) if self.theme is THEMES["dark"] else colour

    def apply(self) -> None:
        theme, role = self.theme, QPalette.ColorRole
        palette = QPalette(QColor(theme.window), QColor(theme.window))
        palette.setColor(role.Base, QColor(theme.paper))
        palette.setColor(role.AlternateBase, QColor(theme.window))
        palette.setColor(role.PlaceholderText, QColor(theme.faint))
        palette.setColor(role.Highlight, QColor(PALETTE[0]))
        palette.setColor(role.HighlightedText, QColor("white"))
        for each in (role.WindowText, role.Text, role.ButtonText):
            palette.setColor(each, QColor(theme.ink))
            palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(theme.faint))
        QApplication.setStyle("Fusion")
        QApplication.setPalette(palette)
