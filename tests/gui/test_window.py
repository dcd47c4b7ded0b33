"""The window, driven as an operator would, against real run processes."""

import shutil
import signal
from pathlib import Path

import psutil
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage

from chfrig.gui.look import ALARM, CALM
from chfrig.rig.runfile.reader import RunReader
from tests.support.cases import preset
from tests.support.forms import User
from tests.support.live import GENTLE, Live, until

FIXTURE = Path(__file__).parents[1] / "fixtures/format-1.chf"
LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def live(tmp_path):
    with Live(preset("qu-mudawar", GENTLE), tmp_path) as live:
        yield live


def retype(qtbot, line, text):
    line.selectAll()
    qtbot.keyClicks(line, text)


def start(qtbot, wait, window, speed):
    window.start_page.speed.setCurrentText(f"{speed} × real time")
    wait(window.start_page.start.isEnabled)
    qtbot.mouseClick(window.start_page.start, LEFT)
    wait(lambda: window.view and window.view.feed.attempts and not window.view.feed.outdated)
    return window.view


def test_a_simulated_test_is_planned_started_and_seen_to_chf(qtbot, wait, open_window, tmp_path):
    window = open_window()
    page = window.start_page
    retype(qtbot, page.plan.conditions[0][1], "160 kg")
    wait(lambda: "conditions.mass_flux" in page.findings.toPlainText())
    assert not page.start.isEnabled()
    retype(qtbot, page.plan.conditions[0][1], "160 kg/m2s")
    view = start(qtbot, wait, window, 1000)
    wait(lambda: view.header.banner.text().startswith("Test 1") and view.controls.end.isVisible())
    wait(lambda: view.header.state.text() == "Monitoring")
    qtbot.mouseClick(view.controls.end, LEFT)
    wait(lambda: view.header.state.text() == "Finished" and view.tabs.currentWidget() is view.trip)
    assert view.header.banner.text().startswith("Test 1: CHF 15")
    assert (view.header.heater.text(), view.header.mark.isVisible()) == ("HEATER OFF", True)
    wait(lambda: "beyond its trend" in view.trip.reason.text())
    view.tabs.setCurrentWidget(view.campaign)
    assert view.campaign.table.item(0, 1).text() == "160"

    view.curve.log.setChecked(True)
    view.curve.up.setCurrentText("wall")
    window.choose("units/heat_flux", "kW/m²")
    window.choose("theme", "dark")
    assert "kW/m²" in window.view.header.banner.text()
    assert window.view.curve.plot.save(tmp_path / "curve.png")
    assert QImage(str(tmp_path / "curve.png")).pixelColor(2, 2).name() == "#14171a"
    window.close()
    again = open_window(next(tmp_path.glob("*.chf"))).view
    assert again.curve.log.isChecked()
    assert "kW/m²" in again.header.banner.text()


def test_pause_manual_power_record_note_and_fault(qtbot, wait, open_window):
    window = open_window()
    view = start(qtbot, wait, window, 20)
    controls, log = view.controls, view.log.toPlainText
    wait(lambda: view.header.heater.text() == "HEATER ON")
    qtbot.mouseClick(controls.pause, LEFT)
    wait(lambda: view.header.state.text() == "Paused")
    qtbot.mouseClick(controls.pause, LEFT)
    retype(qtbot, controls.watts, "9 kW")
    qtbot.mouseClick(controls.set_power, LEFT)
    wait(lambda: "between 0 and 1450 W" in window.statusBar().currentMessage())
    retype(qtbot, controls.watts, "1400 W")
    qtbot.mouseClick(controls.set_power, LEFT)
    assert "more than one step" in controls.question.text()
    controls.question.defaultButton().click()
    retype(qtbot, controls.watts, "150 W")
    qtbot.mouseClick(controls.set_power, LEFT)
    wait(
        lambda: (
            "commanded 150.0 W" in view.header._asked.text()
            and view.header.state.text() == "Settling"
        )
    )
    qtbot.mouseClick(controls.record, LEFT)
    wait(lambda: any("forced" in point.flags for point in view.feed.points(view.attempt)))
    assert "1400" not in log()
    qtbot.keyClicks(controls.note, "<b>bubbles</b>")
    qtbot.keyClick(controls.note, Qt.Key.Key_Return)
    wait(lambda: "note: <b>bubbles</b>" in log())
    qtbot.mouseClick(controls.inject, LEFT)
    wait(lambda: "FAULT" in view.header.banner.text())
    view.left.setCurrentWidget(view.channels)
    wait(lambda: (cell := view.channels.table.item(6, 5)) and "open or out of range" in cell.text())
    assert view.channels.table.item(9, 2).text().endswith(" bar")
    qtbot.mouseClick(controls.end, LEFT)
    wait(lambda: view.header.state.text() == "Halted" and controls.resume.isVisible())


@pytest.mark.parametrize("how", ["button", "key", "closing"])
def test_a_prompt_is_answered_and_stop_cuts_the_emulated_supply(
    qtbot, wait, open_window, live, how
):
    live.start("--attended").endpoint("runner")
    window = open_window()
    wait(window.start_page.running.count)
    window.start_page.attach()
    view = window.view
    wait(view.prompt.yes.isVisible)
    wait(lambda: "watchdog" in view.prompt.question.text())
    assert not live.on
    qtbot.mouseClick(view.prompt.yes, LEFT)
    wait(lambda: live.on and view.header.heater.text() == "HEATER ON")
    if how == "button":
        qtbot.mouseClick(view.header.stop, LEFT)
    elif how == "key":
        qtbot.keyClick(view.controls.note, Qt.Key.Key_F12)
    else:
        assert not window.close()
        next(b for b in window.question.buttons() if b.text().startswith("Stop")).click()
    wait(lambda: not live.on)
    assert live.finish()["tests"][0]["outcome"] == "stopped"


def test_a_lost_window_changes_nothing_and_a_lost_run_is_an_alarm(wait, open_window, live):
    other = live.heating().command("gui", str(live.run_file))
    until(
        lambda: any(f.path == str(live.run_file) for f in psutil.Process(other.pid).open_files()),
        "open",
    )
    for blow in (signal.SIGSTOP, signal.SIGKILL):
        other.send_signal(blow)
        then = live.ask("status")["time"]
        until(lambda then=then: live.ask("status")["time"] > then + 2.5, "went on")
    window = open_window(live.run_file)
    feed = window.view.feed
    assert feed.histories["scanner"].first_time < 5 < feed.now
    wait(lambda: feed.points(feed.attempts[0]))
    window.close()
    next(b for b in window.question.buttons() if b.text().startswith("Leave")).click()
    assert not window.isVisible()
    assert [on for _, on in live.rig.switched] == [False, True]
    with RunReader(live.run_file) as run:
        assert not [event for event in run.events() if event.kind == "alarm"]

    # The same run serves for the converse: it freezes and dies under a window.
    header = open_window(live.run_file).view.header
    wait(lambda: header.heater.text() == "HEATER ON")
    assert not header.banner.isVisible()
    live.runner.send_signal(signal.SIGSTOP)
    wait(lambda: "stale" in header.banner.text())
    live.guard.suspend()
    wait(lambda: "GUARD IS LOST" in header.banner.text())
    assert header.heater.text() == "HEATER UNKNOWN"
    live.guard.kill()
    live.runner.kill()
    wait(lambda: "broke off" in header.banner.text())


def test_unsaved_forms_hold_the_window_open_and_a_refusal_is_shown_there(qtbot, wait, open_window):
    window = open_window("qu-mudawar")
    window.start_page.out.setText("taken.chf")
    Path("taken.chf").touch()
    qtbot.mouseClick(window.start_page.edit, LEFT)
    page = window.setting_up.page
    user = User(qtbot, page)
    user.click(page.save_and_read)
    wait(lambda: "is never overwritten" in page.note.text())
    user.type("width", "300 um")
    window.show_page(window.start_page)
    assert not window.close()
    assert page.question.isVisible()
    user.click(page.question.yes)
    assert not window.isVisible()


def test_a_run_is_overlaid_exported_and_rehearsed(qtbot, wait, open_window, tmp_path):
    run = shutil.copy(FIXTURE, tmp_path / "old.chf")
    window = open_window(run)
    curve = window.view.curve
    curve.overlays.add(Path(shutil.copy(FIXTURE, tmp_path / "older.chf")))
    wait(lambda: any("older" in label.text for _, label in curve.plot.plotItem.legend.items))
    curve.overlays.add(tmp_path / "s.ini")
    wait(lambda: "s.ini" in window.statusBar().currentMessage())
    qtbot.mouseClick(window.view.controls.export, LEFT)
    window.tools.dialog.accept()
    wait(lambda: window.jobs.title.text() == "Exporting: done.")
    assert (tmp_path / "old.xlsx").stat().st_size
    window.show_page(window.start_page)
    wait(lambda: window.start_page.is_valid)
    window.tools.rehearse()
    wait(lambda: window.jobs.progress.maximum() > 20)
    qtbot.mouseClick(window.jobs.dismiss, LEFT)
    wait(lambda: window.jobs.title.text() == "Rehearsing: not done.")


def test_a_wall_past_its_limit_is_never_a_green_banner(open_window, chfrig, tmp_path):
    chfrig("run", "qu-mudawar", "--sim", "--out", "run.chf")
    header = open_window(tmp_path / "run.chf").view.header
    assert CALM in header.banner.styleSheet()
    assert header.heater.text() == "HEATER NOT WATCHED"
    attempt = header._feed.attempts[0]
    overheated = attempt._replace(summary=attempt.summary.replace(peak_wall_c=221.0))
    assert header._feed.points(overheated) is header._feed.points(attempt)
    header.refresh(overheated)
    assert header.banner.text().startswith("A WALL PASSED ITS LIMIT")
    assert ALARM in header.banner.styleSheet()


def test_stop_and_the_heaters_state_are_not_only_those_of_the_run_in_view(
    qtbot, wait, open_window, live
):
    window = open_window("qu-mudawar")
    wait(window.start_page.monitor.isEnabled)
    qtbot.mouseClick(window.start_page.monitor, LEFT)
    live.heating()
    wait(lambda: window.view and window.view.header.heater.text() == "ANOTHER HEATER ON")
    qtbot.mouseClick(window.view.header.stop, LEFT)
    assert live.finish()["tests"][0]["outcome"] == "stopped"
    wait(lambda: window.view.header.heater.text() == "HEATER OFF" and window.view.feed.monitoring)
