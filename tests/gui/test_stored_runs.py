"""The window on run files that are damaged, mixed, or short of readings."""

from pathlib import Path

from PySide6.QtGui import QImage

from tests.support import flips
from tests.support.run_files import BLANK_WALLS, mixed_run


def outcomes(window):
    window.view.tabs.setCurrentWidget(window.view.campaign)
    table = window.view.campaign.table
    return [table.item(row, table.columnCount() - 1).text() for row in range(table.rowCount())]


def test_a_damaged_result_is_named_and_not_shown(open_window):
    sound = flips.sample()[""]
    flips.RUN.write_bytes(sound.replace(b'"chf_w_m2": 15', b'"chf_w_m2": 35'))
    window = open_window(flips.RUN)
    damage = window.view.header.damage
    assert damage.isVisible() and "the result of test 1" in damage.text()
    assert outcomes(window)[0] == "damaged" and "flow" in outcomes(window)[1]


def test_damage_in_an_earlier_format_is_told_when_it_is_met(open_window):
    sound = (flips.FIXTURES / "format-2.chf").read_bytes()
    flips.RUN.write_bytes(sound.replace(b'"deviation', b'"devkation'))
    window = open_window(flips.RUN)
    window.refresh()
    assert "is damaged" in window.statusBar().currentMessage()


def test_a_test_that_was_resumed_on_emulators_is_marked(open_window, tmp_path):
    window = open_window(mixed_run(tmp_path / "a.chf", emulated_first=False))
    header, plot = window.view.header, window.view.curve.plot
    assert header.mark.isVisible() and header.mark.text() == "SIMULATED in part"
    assert window.windowTitle().startswith("SIMULATED in part")
    assert "Test 2, SIMULATED: CHF" in header.banner.text()
    assert ["SIMULATED" in each for each in outcomes(window)] == [False, True]
    plot.save(Path("marked.png"))
    window.look.stamp = ""
    plot.save(Path("bare.png"))
    assert QImage("marked.png") != QImage("bare.png")


def test_a_reduced_row_without_walls_is_shown(chfrig, open_window):
    Path("t.csv").write_text(BLANK_WALLS)
    assert chfrig("reduce", "qu-mudawar", "t.csv", "--out", "t.chf").status == 0
    window = open_window("t.chf")
    view = window.view
    for tab in (view.trends, view.campaign, view.trip, view.points):
        view.tabs.setCurrentWidget(tab)
    while not view.points.show_attempt(view.attempt):
        window.refresh()
    assert view.points.rowCount() == 3 and not window.statusBar().currentMessage()
