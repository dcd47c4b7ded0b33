"""What is always in view: the state, the heater, the power, STOP, and any alarm or result."""

import math

from PySide6.QtWidgets import QProgressBar, QSizePolicy, QWidget

from chfrig.analysis.stored_run import Attempt
from chfrig.formats.units import CELSIUS
from chfrig.gui.feed import Feed
from chfrig.gui.heaters import OFF, ON, UNKNOWN, Heaters
from chfrig.gui.look import ALARM, CALM, CAUTION, NEUTRAL, PURPLE, Look
from chfrig.gui.stop_control import StopButton
from chfrig.gui.widgets import Text, column, row
from chfrig.output import wording
from chfrig.protocols.journal import State
from chfrig.protocols.procedures import campaign
from chfrig.protocols.reasons import EventKind, Flag
from chfrig.protocols.safety.actuation import PREHEATER
from chfrig.protocols.safety.power_watch import OFF_BELOW
from chfrig.rig.guard.core import REQUEST
from chfrig.rig.run.status import RunStatus

MOST_WARNINGS = 3


def tests_left(feed: Feed) -> int:
    if feed.setup.sources.monitoring:
        return 0
    results = [attempt.result for attempt in feed.attempts if attempt.result]
    return len(campaign.tests_left(feed.setup.plan, results))


class Header(QWidget):
    def __init__(self, feed: Feed, look: Look, heaters: Heaters) -> None:
        super().__init__()
        self._feed, self._look, self._heaters = feed, look, heaters
        self.state, self.heater, self.power = Text(points=20), Text(points=17), Text(points=17)
        self._detail, self._asked, self.banner = Text(), Text(), Text(points=12, wrap=True)
        self.mark = Text(points=17)
        self.damage = Text(wrap=True)
        self.steady = QProgressBar()  # placed by the page
        self.stop = StopButton()
        for text in (self.state, self._detail):
            text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.power.setMinimumWidth(290)
        state, power = column(self.state, self._detail), column(self.power, self._asked)
        top = row(state, self.mark, self.heater, power, self.stop)
        top.setStretch(0, 1)
        top.setSpacing(12)
        self.setLayout(column(top, self.banner, self.damage))
        self._show_origin()
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)

    def refresh(self, attempt: Attempt | None) -> None:
        feed, look, status = self._feed, self._look, self._feed.contact.status
        plan, running = feed.setup.plan, feed.running
        meter = plan.channel("power")
        watts, stale = feed.value(meter), bool(running and meter and feed.is_stale(meter))
        alarm = self._alarm()
        state = (status.state or "connecting") if running else self._ending()
        self.state.say(state.capitalize(), colour=look.theme.faint if stale else None)
        self._detail.say(" · ".join(self._details()))
        self.heater.say(*(UNKNOWN if alarm or stale else self._heater(watts)))
        flux = watts / plan.section.base_area
        self.power.say(
            f"{look.text(watts, 'power')} · {look.text(flux, 'heat_flux')}",
            colour=look.theme.faint if stale or not running else None,
        )
        measured = "STALE" if stale else "measured" if running else "last measured"
        self._asked.say(f"{measured}; commanded {look.text(feed.value(REQUEST), 'power')}")
        self._show_steadiness(running and state in (State.SETTLE, State.ESTABLISH))
        text, colour = self._verdict(attempt)
        if trouble := alarm or self._past_a_limit(attempt):
            text, colour = trouble if alarm else f"{trouble} {text}".strip(), ALARM
        self.banner.say(text, colour)
        self.banner.setVisible(bool(text))
        self._show_origin()

    def _show_origin(self) -> None:
        provenance, warnings = self._feed.reader.provenance, self._feed.reader.warnings
        emulating = self._feed.running and provenance.sessions[-1].emulated
        self.mark.say("SIMULATED" if emulating else provenance.mark, PURPLE)
        self.mark.setVisible(provenance.synthetic)
        more = ["`chfrig inspect` names the rest."] * (len(warnings) > MOST_WARNINGS)
        self.damage.say("\n".join([*warnings[:MOST_WARNINGS], *more]), CAUTION)
        self.damage.setVisible(bool(warnings))

    def _ending(self) -> str:
        feed = self._feed
        if not feed.ended:
            return "broken off"
        if not tests_left(feed):
            return "finished"
        last = feed.attempts[-1].summary if feed.attempts else None
        return "stopped" if last is None or last.outcome == "stopped" else "halted"

    def _details(self) -> list[str]:
        feed, status = self._feed, self._feed.contact.status if self._feed.running else RunStatus()
        tests, details = len(feed.setup.plan.tests), []
        if status.test is not None:
            details.append(f"Test {status.test + 1} of {tests}")
        elif feed.attempts and (feed.monitoring or not feed.running):
            left = tests_left(feed)
            details.append(f"Halted with {left} of {tests} left" if left else "Every test is done")
        details.append(wording.clock(feed.now))
        if status.cooling and feed.monitoring and status.bench and status.bench.latched:
            details.append(f"the loop cools for {wording.clock(status.cooling)}")
        return details + ["by hand"] * bool(status.manual)

    def _heater(self, watts: float) -> tuple[str, str]:
        """Off is said only of a heater that has read back off."""
        feed, contact = self._feed, self._feed.contact
        if other := self._heaters.elsewhere(contact.run_file if feed.running else None):
            return (f"ANOTHER {other[0]}", other[1]) if feed.running else other
        if not feed.running:
            went_off = feed.seen_live and feed.events[-1].data.get("heater_off")
            return OFF if went_off else self._heaters.state
        if math.isnan(watts):
            return UNKNOWN
        if watts > OFF_BELOW * feed.setup.plan.max_power or feed.value(REQUEST) > 0:
            return ON
        if contact.status.outputs.get(PREHEATER):
            return ("PREHEATER ON", CAUTION)
        if not (feed.reader.simulated or contact.guard.off):
            return ("CONFIRMING OFF…", CAUTION)
        still_on = [f"{name[:16]} NOT CUT" for name in feed.setup.uncut_supplies]
        return (f"{OFF[0]} · {still_on[0]}", CAUTION) if still_on else OFF

    def _alarm(self) -> str:
        feed, contact = self._feed, self._feed.contact
        guarded = not feed.reader.simulated and contact.status.state != State.DONE
        if feed.running and guarded and contact.silent("guard"):
            return "THE LINK TO THE GUARD IS LOST. Check the heater."
        if contact.live and not contact.silent("guard") and contact.guard.warning:
            return contact.guard.warning
        if feed.running and contact.silent("runner"):
            return "THE RUN DOES NOT ANSWER: what you see is stale."
        if feed.running and contact.status.bench and contact.status.bench.trouble:
            return contact.status.bench.trouble
        if not feed.running and not feed.ended:
            return "This run broke off without an end. Check the heater, or press STOP."
        danger = feed.ended and len(feed.events) > 1 and feed.events[-2].kind == EventKind.DANGER
        return feed.events[-2].text if danger else ""

    def _past_a_limit(self, attempt: Attempt | None) -> str:
        feed, look = self._feed, self._look
        for channel in feed.setup.plan.channels if feed.running else ():
            if channel.trip_above is not None and feed.value(channel) > channel.trip_above:
                reading = look.text(feed.value(channel), feed.setup.gauges[channel.name].kind)
                return f"{channel.name} IS PAST ITS LIMIT, at {reading}."
        limit = max(
            (wall.trip_above or math.inf for wall in feed.setup.plan.walls), default=math.inf
        )
        peak = attempt.summary.peak_wall_c if attempt and attempt.summary else None
        if peak is not None and peak + CELSIUS > limit:
            return (
                f"A WALL PASSED ITS LIMIT, and reached {look.text(peak + CELSIUS, 'temperature')}."
            )
        return ""

    def _verdict(self, attempt: Attempt | None) -> tuple[str, str | None]:
        feed, look = self._feed, self._look
        if not (attempt and (summary := attempt.summary)):
            cut = feed.contact.status.state in (State.TRIPPED, State.COOL)
            cuts = (e for e in reversed(feed.events) if e.data.get("to") == State.TRIPPED)
            cause = next(cuts, None) if cut else None
            return (cause.text[0].upper() + cause.text[1:], CAUTION) if cause else ("", None)
        test = f"Test {summary.test}" + ", SIMULATED" * feed.simulated_among_measured(attempt)
        text = f"{test}: {wording.headline(summary, look.unit('heat_flux'))}"
        colour = {"chf": CALM, "fault": ALARM}.get(summary.outcome, NEUTRAL)
        if summary.outcome == "chf":
            notes = filter(None, [wording.confirmation(summary), *wording.doubts(summary)])
            text += f" ({summary.detail})" + "".join(
                f" · {note.replace('_', ' ')}" for note in notes if note != Flag.UNCONFIRMED
            )
            bench = feed.contact.status.bench
            halt = bench.halt if bench and feed.monitoring else ""
            text += f". Then it halted: {halt}." if halt else ""
            colour = CAUTION if halt or Flag.UNCONFIRMED in summary.flags else colour
        return text, colour

    def _show_steadiness(self, settling: bool) -> None:
        status = self._feed.contact.status
        steadiness = status.steadiness
        self.steady.setVisible(self._feed.running and not self._feed.monitoring)
        if not (settling and steadiness):
            self.steady.setValue(0)
            self.steady.setFormat("No step is settling")
            return
        filled = min(
            status.time_in_state / (status.least_time or self._feed.setup.plan.steady.window), 1.0
        )
        ratio = steadiness.ratio
        self.steady.setValue(round(100 * min(filled, 1 / (1 + math.log(max(ratio, 1.0))))))
        times = f"{ratio:.1f}" if ratio < 10 else f"{ratio:.0f}"
        why = f"{steadiness.channel} {steadiness.why}, {times} × limit".replace("%", "％")
        self.steady.setFormat("Steady %p%: " + (why if ratio > 1 else "filling the window"))
