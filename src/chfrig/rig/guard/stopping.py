"""Stops every run of this user's, alive or dead, and says what is known of each heater."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module

from chfrig import system
from chfrig.rig import switchboard
from chfrig.rig.commands import GuardStatus, Release
from chfrig.rig.guard.holds import Hold, holds
from chfrig.rig.switchboard import Endpoint
from chfrig.rig.timekeeping import REAL_TIME, Clock

CONFIRM_WITHIN = 8.0
ANSWER_WITHIN = 40.0  # the read-back, and then each meter, with time for one to hang


@dataclass
class Stopped:
    run: str
    off: bool = True
    why_not: str = ""
    cooling: float = 0.0  # seconds until the pump and valve take their safe values
    # For a dead run, whose cooling and shutdown fall to the caller. It returns any warning.
    shut_down: Callable[[], str | None] | None = None


def stop_all(why: str, release: bool = False, clock: Clock = REAL_TIME) -> list[Stopped]:
    """With `release`, the user vouches for any heater that cannot be confirmed off."""
    answers = switchboard.stop_everything(why, release, clock)
    noted = {hold.pid: hold for hold in holds()}
    guards = [endpoint for endpoint in answers if endpoint.part == "guard"]
    alive = {noted[guard.pid].heaters for guard in guards if guard.pid in noted}
    confirmed = {guard.pid for guard in guards if (answers[guard] or GuardStatus()).off}
    if noted.keys() - confirmed:  # Threads that import one library at once can deadlock.
        import_module("chfrig.rig.guard.rescue")
    jobs: dict[Callable[[], Stopped], str] = {}
    for guard in guards:
        note = noted.pop(guard.pid, None)
        job = partial(_see_to_guard, guard, answers[guard], note, release, clock)
        jobs[job] = guard.run_file or guard.rig
    for hold in (hold for hold in noted.values() if hold.heaters not in alive):
        jobs[partial(_see_to_dead, hold, release, clock)] = "An earlier run"
    found = {each.run: each for each in (Stopped(e.run_file or e.rig) for e in answers)}
    seen_to = sorted(_all_at_once(jobs, clock), key=lambda each: not each.off)
    return list((found | {each.run: each for each in seen_to}).values())


def _all_at_once(jobs: Mapping[Callable[[], Stopped], str], clock: Clock) -> list[Stopped]:
    """Each is given with its run's name. One that hangs or fails has not confirmed anything."""
    outcomes = {job: Stopped(run, False, "it has not answered") for job, run in jobs.items()}

    def do(job: Callable[[], Stopped]) -> None:
        outcomes[job] = job()

    clock.all_at_once([partial(do, job) for job in jobs], ANSWER_WITHIN)
    return list(outcomes.values())


def _see_to_guard(
    guard: Endpoint, answer: GuardStatus | None, hold: Hold | None, release: bool, clock: Clock
) -> Stopped:
    run = guard.run_file or guard.rig
    if answer is None:
        if guard in switchboard.endpoints():  # it has frozen, and holds the instruments
            system.kill(guard.pid)
        return _see_to_dead(hold, release, clock) if hold and hold.path.exists() else Stopped(run)
    stopped = Stopped(run, answer.off, "its instruments do not confirm it")
    stopped.cooling = 0.0 if release else answer.cooling
    if answer.drawing:
        stopped.why_not = "its meter still shows power"
    elif hold and not stopped.off:
        stopped.off = _rescued(hold, release, clock).off
    if release or (stopped.off and not answer.off):
        switchboard.ask(guard, Release(at_once=release))
    return stopped


def _see_to_dead(hold: Hold, release: bool, clock: Clock) -> Stopped:
    stopped = _rescued(hold, release, clock)
    if (stopped.off or release) and not stopped.shut_down:
        hold.drop()
    return stopped


def _rescued(hold: Hold, release: bool, clock: Clock) -> Stopped:
    from chfrig.rig.guard.rescue import Rescue

    run = "An earlier run"
    try:
        start = hold.read()
        run, rescue = start.run_file or start.rig, Rescue(start.settings, clock)
    except Exception as error:  # The note may be another version's.
        return Stopped(run, False, f"its instruments cannot be reached ({error})")
    rescue.switch_off()
    if why := rescue.doubt(CONFIRM_WITHIN):
        return Stopped(run, False, why)
    limits = start.settings.interlock.actuators
    if not limits.safe:
        return Stopped(run)
    cooling = 0.0 if release else limits.cooling
    return Stopped(run, True, "", cooling, partial(rescue.shut_down, hold, cooling))
