"""When power may return after a cut. The whole of it is the table at the end of this file."""

from enum import Enum, auto

from chfrig.protocols.reasons import Alarm, Reason


class Latch(Enum):
    ARMED = auto()  # The heater and the preheater get what the runner asks for.
    MONITORING = auto()  # The heater is held off, and only the preheater may be on.
    CUT = auto()  # Nothing heats, until the runner begins its next approach.
    HELD_OFF = auto()  # Nothing heats, until the operator restarts. The loop is still regulated.
    SHUT_DOWN = auto()  # The same, but the loop rests, cools, and takes its safe values.


class Cause(Enum):
    """Whatever can move the latch."""

    PASSING_TRIP = auto()  # A CHF, or the silence of an instrument that only measures.
    OVERHEATING = auto()  # A wall has passed its trip_above.
    FAULT_OR_STOP = auto()
    NEXT_APPROACH = auto()  # The runner has seen every alarm, and asks for power again.
    OPERATOR_STARTS_TESTS = auto()
    OPERATOR_SETS_LOOP = auto()


def cause_of(alarm: Alarm) -> Cause:
    if alarm.reason is Reason.TEMPERATURE_LIMIT:
        return Cause.OVERHEATING
    return Cause.FAULT_OR_STOP if alarm.reason.latches and not alarm.passing else Cause.PASSING_TRIP


# A cause that a state does not list is refused, and leaves the latch where it is.
TRANSITIONS: dict[Latch, dict[Cause, Latch]] = {
    Latch.ARMED: {
        Cause.PASSING_TRIP: Latch.CUT,
        Cause.OVERHEATING: Latch.HELD_OFF,
        Cause.FAULT_OR_STOP: Latch.SHUT_DOWN,
        Cause.NEXT_APPROACH: Latch.ARMED,
    },
    Latch.CUT: {
        Cause.OVERHEATING: Latch.HELD_OFF,
        Cause.FAULT_OR_STOP: Latch.SHUT_DOWN,
        Cause.NEXT_APPROACH: Latch.ARMED,  # This is the only way back that needs no operator.
    },
    Latch.MONITORING: {
        # This must not be CUT, from which a runner could reach ARMED with no test started.
        Cause.PASSING_TRIP: Latch.HELD_OFF,
        Cause.OVERHEATING: Latch.HELD_OFF,
        Cause.FAULT_OR_STOP: Latch.SHUT_DOWN,
        Cause.OPERATOR_STARTS_TESTS: Latch.ARMED,
        Cause.OPERATOR_SETS_LOOP: Latch.MONITORING,
    },
    Latch.HELD_OFF: {
        Cause.FAULT_OR_STOP: Latch.SHUT_DOWN,
        Cause.OPERATOR_STARTS_TESTS: Latch.ARMED,
        Cause.OPERATOR_SETS_LOOP: Latch.MONITORING,
    },
    Latch.SHUT_DOWN: {
        Cause.OPERATOR_STARTS_TESTS: Latch.ARMED,
        Cause.OPERATOR_SETS_LOOP: Latch.MONITORING,
    },
}
