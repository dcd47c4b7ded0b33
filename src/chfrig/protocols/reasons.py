"""The fixed words of a run: why a test ends, what casts doubt on it, and what its events are."""

from enum import StrEnum
from typing import Literal, NamedTuple, Self

Outcome = Literal["chf", "no_chf", "fault", "stopped"]


class Reason(StrEnum):
    """Why a test ends. Unless it says otherwise, a reason is a fault that ends the run."""

    words: str
    outcome: Outcome
    latches: bool  # the guard gives no more power in this run
    goes_on: bool  # a campaign may go on to its next test

    def __new__(
        cls,
        value: str,
        words: str = "",
        outcome: Outcome = "fault",
        latches: bool = True,
        goes_on: bool = False,
    ) -> Self:
        member = str.__new__(cls, value)
        member._value_, member.words, member.outcome = value, words, outcome
        member.latches, member.goes_on = latches, goes_on
        return member

    EXCURSION = "excursion", "excursion", "chf", False, True
    GRADIENT = "gradient", "gradient", "chf", False, True
    WALL_TEMPERATURE = "wall_temperature", "wall temperature", "chf", False, True
    SUPERHEAT = "superheat", "superheat", "chf", False, True
    COEFFICIENT_FALL = "coefficient_fall", "falling coefficient", "chf", False, True
    INTERMITTENT_DRYOUT = "intermittent_dryout", "intermittent dryout", "chf", False, True
    BURNOUT = "burnout", "burnout", "chf"
    # A fast runaway may pass the limit a scan before it is found, so this too may prove a CHF.
    TEMPERATURE_LIMIT = "temperature_limit", "temperature limit", "no_chf", False, False
    SUPERHEAT_LIMIT = "superheat_limit", "superheat limit", "no_chf", False, True
    POWER_LIMIT = "power_limit", "power limit", "no_chf", False, True
    COMPLETED = "completed", "as planned", "no_chf", False, True
    NEVER_SETTLED = "never_settled", "never settled", "no_chf"
    STOP = "stop", "stop", "stopped"
    RUN_ENDED = "run_ended", "run ended", "stopped"  # The runner's own stop, which ends no test.
    SKIPPED = "skipped", "skipped", "stopped", False, True
    FLOW_LIMIT = "flow_limit", "flow limit"
    PRESSURE_LIMIT = "pressure_limit", "pressure limit"
    LIMIT = "limit", "limit"
    SENSOR_FAULT = "sensor_fault", "sensor fault"
    INSTRUMENT_SILENT = "instrument_silent", "instrument silent"  # but see Alarm.passing
    FLOW_LOST = "flow_lost", "flow lost"
    PRESSURE_RISE = "pressure_rise", "pressure rise"
    UNEXPLAINED_RISE = "unexplained_rise", "unexplained rise"
    POWER_SURGE = "power_surge", "power surge"
    POWER_NOT_SET = "power_not_set", "power not set"
    POWER_MISMATCH = "power_mismatch", "power mismatch"
    HEATER_OPEN = "heater_open", "heater open"
    HEATER_LINK = "heater_link", "heater link"
    CONDITIONS_NOT_REACHED = "conditions_not_reached", "conditions not reached"
    NOT_COOLED = "not_cooled", "not cooled"
    RUNNER_LOST = "runner_lost", "runner lost"
    GUARD_LOST = "guard_lost", "guard lost"
    RUN_FILE = "run_file", "run file"

    @property
    def may_be_chf(self) -> bool:
        return self.outcome == "chf" or self is Reason.TEMPERATURE_LIMIT

    @property
    def cut_in_doubt(self) -> bool:
        """The off command may not have arrived, or may not be obeyed."""
        return self.name in ("HEATER_LINK", "INSTRUMENT_SILENT", "GUARD_LOST", "POWER_SURGE")


class Flag(StrEnum):
    """A reason to doubt a point or a result."""

    words: str

    def __new__(cls, value: str, words: str = "") -> Self:
        member = str.__new__(cls, value)
        member._value_, member.words = value, words
        return member

    UNSETTLED = "unsettled", "the step timed out before it was steady"
    OFF_TARGET = "off_target", "the loop's conditions were off target"
    OSCILLATING = "oscillating", "the rig oscillated, so this is the mean over whole cycles"
    CYCLING = (
        "cycling",
        "the inlet or the pressure cycled slowly, and the walls were steady only apart from that",
    )
    FORCED = "forced", "recorded by the operator, steady or not"
    BACKFLOW = "backflow", "vapour flowed back into the inlet, which makes CHF premature"
    INLET_WARMED = "inlet_warmed", "the inlet warmed by itself; has the chiller failed?"
    FLOW_ASSUMED = "flow_assumed", "the flow was not measured, so its target was assumed"
    INLET_ASSUMED = "inlet_assumed", "the inlet was not measured, so its target was assumed"
    PRESSURE_ASSUMED = (
        "pressure_assumed",
        "the pressure was not measured, so its target was assumed",
    )
    FLOW_OSCILLATION = "flow_oscillation", "the flow oscillated, which makes CHF premature"
    COARSE_BRACKET = (
        "coarse_bracket",
        "it tripped on a coarse step, so the bracket is wider than was asked for",
    )
    NO_STABLE_POINT = (
        "no_stable_point",
        "it tripped on the first step, so no stable heat flux is known",
    )
    SPIKE_REWETTED = (
        "spike_rewetted",
        "the wall fell straight back: this may be a spike that would have rewetted",
    )
    SECOND_APPROACH = "second_approach", "found on a later, finer approach"
    SECOND_APPROACH_FAILED = (
        "second_approach_failed",
        "the last approach did not reach CHF, so an earlier one's trip stands",
    )
    UNCONFIRMED = "unconfirmed", "the trip was not seen to come again, so it may be false"
    IMPLAUSIBLE = (
        "implausible",
        "a crisis is unlikely at this place, so a repeat does not confirm it",
    )
    DEFINITION_NOT_MET = (
        "definition_not_met",
        "another criterion cut the power before the definition that counts was met",
    )
    INTERRUPTED = (
        "interrupted",
        "a fault or a stop came before it was confirmed; `chfrig resume` runs it again",
    )
    RETRIED = "retried", "an instrument fell silent, and the test was tried again when it came back"


class EventKind(StrEnum):
    TEST = "test"
    STATE = "state"
    ALARM = "alarm"
    SPIKE = "spike"
    CRITERION = "criterion"  # one that is switched off has been met
    PROCEDURE = "procedure"
    PROMPT = "prompt"
    OPERATOR = "operator"
    NOTE = "note"
    INSTRUMENT = "instrument"
    WARNING = "warning"
    DANGER = "danger"  # the heater may be on
    END = "end"


class Alarm(NamedTuple):
    """A reason to cut."""

    time: float
    reason: Reason
    channel: str | None
    detail: str
    level: float | None = None  # for a wall: its temperature before the event
    passing: bool = False  # the silence of an instrument that only measures, which may come back


class Notice(NamedTuple):
    """Something that the guard has seen, but has not cut for."""

    time: float
    kind: EventKind
    text: str
    channel: str | None = None
