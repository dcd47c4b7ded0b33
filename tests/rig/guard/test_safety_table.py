"""Real processes and signals, judged at the emulated supply. Their times are in bench/safety.py."""

import os
import signal
import sqlite3
import subprocess
from contextlib import closing

import pytest

from chfrig.rig import switchboard
from chfrig.rig.commands import Stop
from chfrig.rig.runfile.reader import RunReader
from tests.support.cases import preset
from tests.support.failures import FAST, ROWS, crash, rig_for
from tests.support.live import GENTLE, Live, until
from tests.support.rig_parts import RELAY

pty = pytest.importorskip("pty")
resource = pytest.importorskip("resource")


@pytest.fixture
def live(tmp_path):
    with rig_for("", tmp_path) as live:
        yield live


def reason(ended):
    return ended["tests"][0]["reason"]


def switched(live):
    return [on for _, on in live.rig.switched]


def assert_it_ended_off(live, expected):
    ended = live.finish()
    status = 0 if expected == "temperature_limit" else 1
    assert (reason(ended), ended["status"], ended["warnings"]) == (expected, status, [])
    assert switched(live) == [False, True, False]
    return ended


# The stop command has a harder test of its own, below.
@pytest.mark.parametrize("row", [row for row in ROWS if row != "stop command"])
def test_the_heater_goes_off_first_and_last(row, tmp_path):
    act, expected, _ = ROWS[row]
    with rig_for(row, tmp_path) as live:
        live.heating().time_to_off(lambda: act(live))
        if row == "runner frozen":
            live.runner.send_signal(signal.SIGCONT)
            expected = "runner_lost"
        if expected:
            assert_it_ended_off(live, expected)
        assert switched(live) == [False, True, False]
        commands = [heard.command for heard in live.rig.journal if heard.instrument == "supply"]
        assert "OFF" in commands[0]


def test_the_stop_command_does_not_pass_through_the_runner(live):
    live.heating().runner.send_signal(signal.SIGSTOP)
    (answer,) = switchboard.stop([live.endpoint("guard")], Stop("the test")).values()
    assert answer.off
    assert not live.on
    live.runner.send_signal(signal.SIGCONT)
    assert_it_ended_off(live, "stop")


def test_a_second_run_is_refused_and_leaves_the_first_to_heat_until_chfrig_stop(live):
    second = live.heating().command("run", *live.files, "--yes")
    second.communicate()
    assert second.returncode == 2
    assert "Another run is using" in live.errors
    assert switched(live) == [False, True]
    assert len(list(live.folder.glob("*.chf"))) == 1
    output, _ = live.command("stop").communicate()
    assert "confirmed off" in output
    assert not live.on
    assert assert_it_ended_off(live, "stop")["tests"][0]["outcome"] == "stopped"


def test_a_terminal_that_really_closes(live):
    ours, theirs = pty.openpty()
    live.heating(
        stdin=theirs,
        stderr=theirs,
        preexec_fn=lambda: os.close(os.open(os.ttyname(theirs), os.O_RDWR)),
    )
    os.close(theirs)
    live.time_to_off(lambda: os.close(ours))
    live.runner.communicate(timeout=30)
    with RunReader(live.run_file) as run:
        assert run.results()[0].result.reason == "stop"


def test_a_limit_cuts_while_the_supply_hangs_and_the_disk_stalls(live):
    live.heating()
    with closing(sqlite3.connect(live.run_file)) as stall:
        stall.execute("BEGIN IMMEDIATE")
        live.rig.ports["supply"].slowness = 0.2
        live.time_to_off(lambda: live.rig.ports["scanner"].forced.update({"107": 4.5}))
    live.rig.ports["supply"].slowness = 0
    assert reason(live.finish()) == "pressure_limit"


def test_a_lost_link_is_said_loudly_and_retried_until_the_heater_is_off(live):
    supply = live.heating().rig.emulators["supply"]
    supply.stop()
    until(lambda: "STATE IS UNKNOWN" in live.errors, "warned")
    live.time_to_off(lambda: supply.start(live.emulation.ports["supply"]))
    ended = live.finish()
    assert (ended["tests"][0]["outcome"], ended["warnings"]) == ("fault", [])


def test_a_lost_link_opens_the_contactor_and_the_guard_outlives_the_run(tmp_path):
    with Live(preset("qu-mudawar", GENTLE, more=RELAY), tmp_path) as live:
        supply = live.heating().rig.emulators["supply"]
        live.time_to_off(supply.stop)
        assert "STATE IS UNKNOWN" in live.finish()["warnings"][0]
        assert live.guard.is_running()
        supply.start(live.emulation.ports["supply"])
        until(
            lambda: (
                live.rig.journal[-1].instrument == "supply"
                and not live.rig._rig.heaters.drives[0][0]
            ),
            "cut",
        )


def test_a_scanner_that_comes_back_has_the_test_tried_again(tmp_path):
    with Live(preset("qu-mudawar", GENTLE), tmp_path) as live:
        scanner = live.heating().rig.ports["scanner"]
        live.time_to_off(lambda: setattr(scanner, "slowness", 3.0))
        scanner.slowness = 0.0
        until(lambda: live.on, "heated again")
        assert "retry 1 of 2" in " ".join(
            until(lambda: "retry" in live.errors and live.errors, "said").split()
        )
        assert switched(live) == [False, True, False, True]


def test_a_full_disk_is_an_orderly_cut_and_the_rest_is_rescued(live):
    live.heating()
    size = live.run_file.with_name(live.run_file.name + "-wal").stat().st_size
    live.time_to_off(lambda: resource.prlimit(live.runner.pid, resource.RLIMIT_FSIZE, (size, size)))
    ended = live.finish()
    assert (reason(ended), ended["status"]) == ("run_file", 1)
    assert "could not be written" in ended["warnings"][0]
    with RunReader(live.run_file) as run:
        assert run.last_time() > 1


def test_without_a_watchdog_the_operator_must_acknowledge(live):
    assert live.start().finish()["tests"][0]["outcome"] == "stopped"
    assert "if this PC dies, it stays on" in live.errors
    assert len(live.rig.switched) == 1
    live.start(stdin=subprocess.PIPE).runner.stdin.write("yes\n")
    live.runner.stdin.flush()
    until(lambda: live.on, "heated")


def test_a_bad_reply_never_becomes_a_reading(tmp_path):
    slow = ('rate = "4 Hz"', 'rate = "1 Hz"')  # so that no mishap is silence enough to end the run
    with Live(preset("qu-mudawar", "", slow), tmp_path) as live:
        live.start("--yes")
        until(lambda: "begins" in live.errors, "begun")
        for mishap, words in (("drop", "was lost"), ("garble", "replied"), ("late", "not answer")):
            live.rig.ports["scanner"].mishaps.append(mishap)
            until(lambda words=words: words in " ".join(live.errors.split()), f"reported {mishap}")
            seen = live.ask("status")["values"]["t_in"]
            until(lambda seen=seen: live.ask("status")["values"]["t_in"] != seen, "read again")
        live.runner.terminate()
        live.finish()
    with RunReader(live.run_file) as run:
        names = [channel.name for channel in run.groups["scanner"]]
        for block in run.readings("scanner"):
            assert block.values[:, names.index("t_in")] == pytest.approx(303.15, abs=0.5)
            assert block.values[:, names.index("p_out")] == pytest.approx(1.13e5, rel=0.01)


def test_after_kill_9_the_run_file_opens_whole(tmp_path):
    with Live(preset("qu-mudawar", GENTLE, FAST), tmp_path) as live:
        for delay in (0.4, 1.3, 2.2):
            lacking, gaps = crash(live, delay)
            assert gaps == 0
            assert lacking < delay
