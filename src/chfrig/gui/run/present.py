"""The rig as it is now: what follows from its latest readings, and each of its loops."""

import math
import time

from PySide6.QtWidgets import QGridLayout, QLineEdit, QWidget

from chfrig.boiling import Measured
from chfrig.gui.feed import Feed
from chfrig.gui.look import Look
from chfrig.gui.widgets import Text, column
from chfrig.output.quantities import QUANTITIES
from chfrig.protocols.detection.steady import Stats
from chfrig.protocols.journal import Point
from chfrig.protocols.plan import Conditions
from chfrig.protocols.readings import CONDITION_ROLES
from chfrig.protocols.regulation.loop import ACTUATORS
from chfrig.rig.commands import Word
from chfrig.rig.config.channels import ROLE_KINDS
from chfrig.rig.results.points import Reduction, reduce_last

EVERY = 0.5
SHOWN = {
    "mass_flux": "Mass flux",
    "inlet_subcooling": "Subcooling",
    "outlet_quality": "Outlet quality",
    "superheat": "Superheat",
    "heat_transfer_coefficient": "h",
    "pressure_drop": "Pressure drop",
}
OF_A_POOL = ("inlet_subcooling", "superheat", "heat_transfer_coefficient")
EXAMPLES = {"pump": "40 % or 0.8 g/s", "valve": "40 % or 1.2 bar", "preheater": "60 degC or off"}


class PresentPanel(QWidget):
    def __init__(self, feed: Feed, look: Look) -> None:
        super().__init__()
        self._feed, self._look, self._shown_at = feed, look, -math.inf
        wanted = SHOWN if feed.setup.section.has_flow else OF_A_POOL
        self._quantities = {q.key: q for key in wanted for q in QUANTITIES if q.key == key}
        figures, loops = QGridLayout(), QGridLayout()
        self.values = {key: Text("–", points=12) for key in self._quantities}
        for at, (key, quantity) in enumerate(self._quantities.items()):
            figures.addWidget(Text(SHOWN[key]), 0, at)
            figures.addWidget(self.values[key], 1, at)
            figures.addWidget(Text(look.unit(quantity.kind)), 2, at)
            figures.setColumnStretch(at, 1)
        figures.setVerticalSpacing(0)
        self.loops: dict[str, tuple[Text, Text, Text, QLineEdit]] = {}
        for at, name in enumerate(feed.setup.plan.loops):
            typed = QLineEdit(placeholderText=EXAMPLES.get(name, "40 % or 30 degC"))
            typed.returnPressed.connect(lambda name=name: self._set(name))
            self.loops[name] = (Text(), Text(), Text(), typed)
            for place, part in enumerate((Text(name.capitalize()), *self.loops[name])):
                loops.addWidget(part, at, place)
                loops.setColumnStretch(place, (1, 2, 2, 2, 2)[place])
        loops.setVerticalSpacing(2)
        self.setLayout(column(figures, loops))

    def refresh(self) -> None:
        feed, look, status = self._feed, self._look, self._feed.contact.status
        self.setVisible(feed.running)
        if not feed.running or time.perf_counter() < self._shown_at + EVERY:
            return
        self._shown_at = time.perf_counter()
        reduction, wall = self._reduced(), feed.setup.plan.outlets[-1]
        for key, quantity in self._quantities.items():
            value = quantity.of(reduction, wall) if reduction else None
            value = value.value if isinstance(value, Measured) else value
            self.values[key].setText(look.text(value, quantity.kind, unit=False))
        for name, (target, reading, output, typed) in self.loops.items():
            role = ACTUATORS[name]
            aim, share = status.targets.get(role), status.outputs.get(name)
            measured = feed.fresh(feed.setup.plan.channel(role))
            target.setText(f"target {look.text(aim, ROLE_KINDS[role])}")
            reading.setText(f"reads {look.text(measured, ROLE_KINDS[role])}")
            output.setText("output not set" if share is None else f"output {100 * share:.0f} %")
            typed.setEnabled(feed.monitoring)

    def _reduced(self) -> Reduction | None:
        """As if the latest readings were a steady point. No target stands in for a failed one."""
        feed, plan = self._feed, self._feed.setup.plan
        values = {channel.name: feed.fresh(channel) for channel in plan.channels}
        stats = {n: Stats(v, 0.0, 0.0, 0.0, 1) for n, v in values.items() if math.isfinite(v)}
        power = feed.fresh(plan.channel("power"))
        targets = feed.contact.status.conditions
        unmetered = (
            None if plan.channel(r) else t for r, t in zip(CONDITION_ROLES, targets, strict=True)
        )
        point = Point(0, feed.now, max(power, 0.0) if math.isfinite(power) else 0.0, stats)
        return reduce_last(feed.setup, [point], Conditions(*unmetered)) if stats else None

    def _set(self, name: str) -> None:
        typed = self.loops[name][-1]
        self._feed.contact.send(Word.SET, f"{name} {typed.text()}")
        typed.clear()
