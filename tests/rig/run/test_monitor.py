"""`chfrig monitor`: the heater is held off, nothing that fails ends it, and tests come and go."""

import json
import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from chfrig.protocols.reasons import Alarm, Reason
from chfrig.protocols.safety.interlock import Demand, Interlock
from chfrig.rig import switchboard
from chfrig.rig.commands import AskStatus
from chfrig.rig.runfile.reader import RunReader
from tests.support.cases import preset
from tests.support.failures import NO_RETRIES
from tests.support.live import GENTLE, Live, until
from tests.support.rig_parts import LOOP, PLC, PREHEATER, PUMP


def test_it_records_every_channel_through_any_failure_and_never_heats(chfrig):
    faults = ("open-thermocouple@60", "silent-instrument:supply@120", "stuck-thermocouple:t_in@200")
    options = [word for fault in faults for word in ("--fault", fault)]
    ran = chfrig("monitor", "qu-mudawar", "--sim", "--duration", "1 h", *options, "--json")
    assert ran.status == 0 and ran.json["tests"] == []
    assert [text.split()[2] for text in ran.json["warnings"][:2]] == ["tc4", "supply"]
    assert "t_in has frozen" in ran.json["warnings"][2]
    found = chfrig("inspect", ran.json["run_file"], "--json").json
    columns = {column["name"]: column for column in found["columns"]}
    assert found["duration_s"] == pytest.approx(3600, abs=5)
    assert columns["power"]["max"] == columns["power_request"]["max"] == 0
    assert columns["tc4"]["missing"] > 14000 and columns["tc1"]["missing"] == 0
    for words in (["export", "a.csv"], ["report", "a.html"]):
        assert chfrig(words[0], ran.json["run_file"], *words[1:]).status != 2
    assert "only monitored" in chfrig("resume", ran.json["run_file"]).err


def test_a_rig_with_actuators_needs_no_protocol_to_be_monitored(chfrig):
    Path("rig.toml").write_text(preset("qu-mudawar", more=LOOP).sources.rig, encoding="utf-8")
    assert chfrig("monitor", "rig.toml", "--sim", "--duration", "1 min").status == 0
    assert "needs a target" in chfrig("run", "rig.toml", "--sim").err


def test_only_a_watched_run_can_be_rearmed_and_not_past_a_stop_or_a_doubt():
    rules = preset("qu-mudawar").guard.interlock
    stop = Alarm(0.0, Reason.STOP, None, "stopped")

    def rearmed(watching, stops, off=True):
        interlock = Interlock(replace(rules, watching=watching), 0.0)
        interlock.demand(Demand(100.0 * watching), 0.0)
        assert interlock.power == 0
        for _ in range(stops):
            interlock.trip(stop)
        interlock.rearm(rules, 1, 0.0, off)
        return not interlock.tripped

    assert rearmed(True, 1)
    assert not (rearmed(False, 1) or rearmed(True, 2) or rearmed(True, 1, off=False))

    interlock = Interlock(watching := replace(rules, watching=True), 0.0)
    interlock.rearm(rules, 0, 0.0, False)  # as when the preheater is on
    assert not interlock.tripped
    interlock.trip(Alarm(1.0, Reason.HEATER_LINK, None, "lost"))
    interlock.rearm(watching, 1, 2.0, False)
    assert interlock.tripped


def test_the_loop_is_set_by_hand_and_a_test_comes_and_goes_with_no_gap(tmp_path):
    quick = 'integral_time = "0.6 s"\n'
    loop = PLC + PUMP + quick + PREHEATER + quick + '[shutdown]\npump = "10 %"\n'
    with Live(preset("qu-mudawar", GENTLE + NO_RETRIES, more=loop), tmp_path) as live:
        run_file = tmp_path / "day.chf"
        live.runner = live.command(
            "monitor", *live.files, "--out", run_file, "--json", "--attended"
        )

        def share(name):
            with live.rig.now() as rig:
                return rig.shares[name]

        def state():
            return live.ask("status").get("state")

        def preheat():
            assert live.ask("set", "pump 50 %")["ok"] and live.ask("set", "preheater 35 degC")["ok"]

        until(lambda: state() == "monitoring", "monitored")
        assert "a temperature to hold" in live.ask("set", "preheater 50 %")["error"]
        assert "max_temperature" in live.ask("set", "preheater 90 degC")["error"]
        preheat()
        assert "preheater" in until(lambda: live.ask("status")["prompt"], "asked")["text"]
        assert share("preheater") == 0 and live.ask("answer", "yes")["ok"]
        until(lambda: share("pump") == 0.5 and share("preheater") > 0, "preheated")
        live.rig.ports["scanner"].forced["101"] = float("nan")
        until(lambda: share("preheater") == 0, "cut the preheater")
        live.rig.ports["scanner"].forced.clear()
        until(lambda: live.ask("status")["values"]["tc1"], "mended")
        until(lambda: switchboard.ask(live.endpoint("guard"), AskStatus())["off"], "off")
        preheat()
        until(lambda: share("preheater") > 0, "preheated again")
        assert live.ask("start")["ok"]
        until(lambda: live.on or (live.ask("answer", "yes") and False), "heated")
        assert json.loads(live.command("stop", "--json").communicate()[0])["heater_off"]
        until(lambda: state() == "monitoring" and share("pump") == 0.1, "shut down")
        assert "stopped" in live.ask("status")["bench"]["halt"]
        live.runner.send_signal(signal.SIGINT)
        ended = live.finish()
    assert (ended["status"], ended["tests"][0]["outcome"]) == (1, "stopped")
    assert "A trip or a fault came during this run: tc1" in ended["warnings"][0]
    with RunReader(run_file) as run:
        times = np.concatenate([block.times for block in run.readings("scanner")])
        assert np.diff(times).max() < 0.75 and times[-1] > run.results()[0].result.ended
        assert not run.sources.monitoring


def test_ctrl_c_during_a_test_is_no_fault(tmp_path):
    with Live(preset("qu-mudawar", GENTLE), tmp_path) as live:
        live.runner = live.command("monitor", *live.files, "--json", "--start", "--attended")
        until(lambda: live.on or (live.ask("answer", "yes") and False), "heated")
        os.killpg(live.runner.pid, signal.SIGINT)
        ended = live.finish()
    assert (ended["status"], ended["tests"][0]["outcome"]) == (0, "stopped")


def test_a_supply_that_is_switched_off_does_not_keep_the_rest_from_being_read(tmp_path):
    with Live(preset("qu-mudawar"), tmp_path) as live:
        live.rig.emulators["supply"].stop()
        live.runner = live.command("monitor", *live.files, "--json")
        until(lambda: live.ask("status").get("values", {}).get("tc1"), "read")
        assert "instruments.supply" in live.ask("start")["error"]
        live.command("stop").communicate()
        assert "not known to be off" in live.finish()["warnings"][0]
