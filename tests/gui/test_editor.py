"""The set-up page, driven as a user would, and the edits that it makes to their files."""

import os
import threading
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest
from PySide6.QtCore import QSettings, Qt

from chfrig.gui.editor import SetupPage, checking
from chfrig.gui.editor.draft import Draft
from chfrig.gui.editor.editing import FilePair
from chfrig.gui.editor.outline import places_in
from chfrig.gui.editor.relevance import applies
from chfrig.gui.editor.specs import specs_of
from chfrig.gui.look import Look
from chfrig.rig.config import schema
from chfrig.rig.config.setup import build_setup, load_setup
from chfrig.rig.config.sources import PRESETS, Sources, preset_text, read_sources
from tests.support.forms import User

LEFT = Qt.MouseButton.LeftButton
RIG, PROTOCOL = (preset_text("qu-mudawar", part) for part in ("rig", "protocol"))
SAVED = Path("qu-mudawar.rig.toml"), Path("qu-mudawar.protocol.toml")


@pytest.fixture
def page(qtbot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = SetupPage(Look(QSettings(str(tmp_path / "s.ini"), QSettings.Format.IniFormat)))
    qtbot.addWidget(made)
    made.resize(1366, 678)
    made.load(read_sources("qu-mudawar"))
    made.show()
    return made


@pytest.fixture
def user(qtbot, page):
    return User(qtbot, page)


def text_of(path):
    return Path(path).read_text(encoding="utf-8")


def test_a_channel_is_added_to_a_preset_whose_every_line_is_kept(qtbot, page, user):
    user.click(page.add_channel)
    user.rename("tc5")
    user.choose("input", "110")
    user.choose("sensor", "thermocouple-K")
    user.choose("role", "wall")
    user.type("position", "42 mm")
    user.type("trip_above", "210 degC")
    with qtbot.waitSignal(page.read, timeout=60_000) as read, qtbot.waitSignal(page.saved) as saved:
        user.click(page.save_and_read)
    paths = [str(path.resolve()) for path in SAVED]
    assert saved.args == read.args == paths
    assert text_of(paths[0]).startswith(RIG) and text_of(paths[1]) == PROTOCOL
    assert load_setup(*paths).rig.channels["tc5"].position == pytest.approx(0.042)
    page.show_values({"tc5": "<b>21.5 °C", "voltage": "0 V"})
    assert page.workspace.outline.rows["channels", "tc5"].text(1) == "<b>21.5 °C"
    assert page.workspace.value.text() == "<b>21.5 °C"
    assert page.minimumSizeHint().width() <= 1366 and page.minimumSizeHint().height() <= 678


def test_a_retyped_value_keeps_its_line_and_comment(page, user):
    user.type("base_area", '"4.50 cm2"')  # in quotes, as the messages show it
    user.click(page.save)
    assert text_of(SAVED[0]) == RIG.replace("4.48 cm^2", "4.50 cm2")


def test_a_mistake_is_shown_at_its_field_and_keeps_the_instruments_unread(qtbot, page, user):
    user.type("width", "215")
    assert len(user.mistakes()) == 1
    assert [key for key, error in page.form.errors.items() if error.isVisible()] == ["width"]
    with qtbot.assertNotEmitted(page.read), qtbot.waitSignal(page.saved):
        user.click(page.save_and_read)
    user.click(page.undo)
    assert user.mistakes() == []


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ('"5.6 mm"', '"56 mm"', ("channels", "tc1", "position")),
        ('["0 g/s", "2 g/s"]', '["0 g/s"]', ("channels", "flow", "range")),
        (
            'tc1]\ninstrument = "scanner"',
            '"t.c: 1"]\ninstrument = "x"',
            ("channels", "t.c: 1", "instrument"),
        ),
        ("fin_width", "fin_wdth", ("test_section", "fin_wdth")),
        ('role = "wall"', 'role = "other"', ("channels",)),
        ('"Water"', '"Water"\ncalibration = "gone.toml"', ("rig", "calibration")),
    ],
)
def test_each_mistake_is_placed(old, new, place, tmp_path):
    checked = checking.check({"rig": RIG.replace(old, new), "protocol": PROTOCOL}, str(tmp_path))
    assert [(each.part, each.place) for each in checked.mistakes] == [("rig", place)]


def test_the_check_runs_off_the_windows_thread(page, user, monkeypatch):
    user.mistakes()
    threads = []
    monkeypatch.setattr(
        checking,
        "build_setup",
        lambda s: threads.append(threading.current_thread()) or build_setup(s),
    )
    user.type("width", "200 um")
    assert user.mistakes() == []
    assert threads and threading.main_thread() not in threads


def test_only_the_keys_that_apply_are_shown(page, user):
    assert {"width", "heated_walls"} <= user.asked() and not {"bore", "slit_area"} & user.asked()
    page.form.more.setChecked(True)
    assert "slit_area" in user.asked()
    user.choose("shape", "annulus")
    assert {"bore", "width"} <= user.asked()  # what was typed is not thrown away unasked
    user.click(page.form.tidy)
    assert "width" not in user.asked() and "width" not in page.form.draft.table(("test_section",))
    user.click(page.workspace.add_instrument)
    user.choose("driver", "ni-daqmx")
    assert "sample_rate" in user.asked() and "commands" not in user.asked()
    user.go("channels", "tc1")
    assert "signal" not in user.asked()
    user.choose("sensor", "linear")
    assert {"signal", "range"} <= user.asked()


def test_a_new_key_of_a_schema_gets_its_field():
    class Later(schema.Keys):
        gap: schema.Length = 0.002
        ends: schema.Pair | None = None

    gap, ends = specs_of(Later).values()
    assert (gap.default_text, ends.form) == ("2 mm", "pair")


@pytest.mark.parametrize("preset", PRESETS)
def test_every_key_of_a_preset_applies_and_its_walls_are_drawn(page, preset):
    rig = Draft(preset_text(preset, "rig"))
    for place in places_in("rig", rig):
        if len(place) > 1 or place in (("test_section",), ("heater",)):
            assert [key for key in rig.table(place) if not applies(rig, place, key)] == []
    page.drawing.show_rig(rig, "")
    page.drawing.grab()
    walls = {
        name: [schema.quantity(keys.get(key, "0 m"), "length") for key in ("position", "depth")]
        for name, keys in rig.data["channels"].items()
        if keys.get("role") == "wall" and keys.keys() & {"position", "depth"}
    }
    spots = page.drawing.spots
    assert sorted(spots, key=lambda n: (spots[n].x(), spots[n].y())) == sorted(walls, key=walls.get)


def test_opening_every_pane_changes_nothing(page):
    for part, draft in page.workspace.files.drafts.items():
        for place in places_in(part, draft):
            page.workspace.open(part, place)
    assert page.workspace.files.texts == {"rig": RIG, "protocol": PROTOCOL}


def test_renaming_follows_the_references_and_refuses_a_taken_name(page, user):
    user.open(RIG + '\n[channels.dp]\nexpression = "p_in - p_out"\n')
    user.go("instruments", "scanner")
    user.rename("supply")
    assert "taken" in page.workspace.name_error.text()
    user.rename("my scanner")
    user.go("channels", "p_in")
    user.rename("p1")
    assert user.mistakes() == []
    rig = page.checked.setup.rig
    assert (rig.channels["tc1"].instrument, rig.channels["dp"].expression) == (
        "my scanner",
        "p1 - p_out",
    )


def test_a_second_heater_an_actuator_and_metadata(page, user):
    user.click(page.workspace.add_heater)
    user.type("resistance", "9 ohm")
    user.go("actuators", "pump")
    user.choose("instrument", "scanner")
    user.type(page.form.fields["signal"].ends[1], "5 V")
    user.go("shutdown")
    assert user.asked() == {"cooling", "pump"}
    user.go("metadata")
    for line, text in zip(
        page.form.fields["metadata"].rows[0], ("my sample", 'a "b"'), strict=False
    ):
        user.type(line, text)
    user.click(page.save)
    saved = tomllib.loads(text_of(SAVED[0]))
    assert "heater" not in saved and "# never exceeded" in text_of(SAVED[0])
    assert [each["resistance"] for each in saved["heaters"].values()] == ["8 ohm", "9 ohm"]
    assert saved["actuators"] == {"pump": {"instrument": "scanner", "signal": ["", "5 V"]}}
    assert saved["metadata"] == {"my sample": 'a "b"'}


def test_the_table_of_tests(page, user):
    page.workspace.tabs.setCurrentIndex(1)
    user.go("tests")
    for test, flux in enumerate(("150 kg/m2s; 200 kg/m2s", "300", "250 kg/m2s")):
        user.click(page.form.add)
        page.form.grid.item(test, 0).setText(flux)
    assert user.mistakes()[0].startswith("tests.2.mass_flux: ")
    assert page.form.error.isVisible()
    page.form.grid.setCurrentCell(1, 0)
    user.click(page.form.remove)
    user.click(page.save)
    assert [test.mass_flux for test in load_setup(*SAVED).plan.tests] == [150, 200, 250]


def test_a_protocol_that_leans_on_a_preset_keeps_its_meaning():
    sources = replace(read_sources("qu-mudawar"), protocol='[conditions]\nmass_flow = "1 g/s"\n')
    texts = FilePair(sources).texts
    alone = Sources("rig", texts["rig"], "protocol", texts["protocol"])
    assert build_setup(alone).protocol == build_setup(sources).protocol


def test_a_file_that_is_not_toml_is_mended_in_its_field(page, user):
    windows = RIG.replace("\n", "\r\n")
    user.open(windows.replace('"4.48 cm^2"', "4.48 cm^2"))
    line = RIG[: RIG.index("base_area")].count("\n") + 1
    (mistake,) = user.mistakes()
    assert mistake.startswith(f"test_section.base_area: Line {line} ")
    assert page.form.fields["base_area"].text() == "4.48 cm^2"
    user.type("base_area", "4.48 cm^2")
    user.click(page.save)
    assert tomllib.loads(text_of("rig.toml")) == tomllib.loads(RIG)
    saved = Path("rig.toml").read_bytes()
    assert b"# heat fluxes and CHF" in saved and saved.count(b"\r\n") == RIG.count("\n")


@pytest.mark.parametrize("header", ["[channels.tc2", "[channels.tc1]"])
def test_the_keys_under_a_bad_header_are_kept_and_given_to_no_other_table(header):
    text = RIG.replace("[channels.tc2]", f'{header}\ndepth = "1 mm"')
    draft = Draft(text)
    assert draft.table(("channels", "tc1")) == tomllib.loads(RIG)["channels"]["tc1"]
    draft.put(("rig", "fluid"), "R134a")
    assert draft.text == text.replace('"Water"', '"R134a"')
    assert not checking.check({"rig": text, "protocol": PROTOCOL}, ".").can_read


@pytest.mark.parametrize(
    "text",
    [
        '[c.a]\nx = 1\n[other]\nnote = """\n[c.z]\n"""\n[c.b]\nx = [\n [1],\n [2],\n]',
        "[c]\na = { x = 1 }\nb = { x = 2 }\n",
        "c = { a = { x = 1 }, b = { x = 2 } }\n",
        "c.a.x = 1\nc.'b'.x = 2\n",
    ],
)
def test_every_way_of_writing_a_table_can_be_edited(text):
    draft = Draft(text)
    draft.put(("c", "a", "x"), "one")
    draft.put(("c", "a", "y"), ["1 V", "5 V"])
    draft.move(("c", "a"), ("c", "é.1"))
    draft.remove(("c", "b"))
    draft.put(("c", "d"), {"z": True})
    wanted = {"é.1": {"x": "one", "y": ["1 V", "5 V"]}, "d": {"z": True}}
    assert tomllib.loads(draft.text) == tomllib.loads(text) | {"c": wanted}


def test_a_comment_stays_with_the_table_below_it():
    draft = Draft("[a]\nx = 1\n\n# of b\n[b]\nx = 2\n\n# of c\n[c]\n")
    draft.put(("a", "y"), 3)
    draft.remove(("b",))
    assert draft.text == "[a]\nx = 1\ny = 3\n\n# of c\n[c]\n"


def test_it_asks_before_replacing_what_it_has_not_loaded(qtbot, page, user):
    SAVED[0].write_text("# mine")
    with qtbot.assertNotEmitted(page.saved):
        user.click(page.save)
        user.click(page.question.no)
    assert text_of(SAVED[0]) == "# mine" and not SAVED[1].exists()
    user.click(page.save)
    user.click(page.question.yes)
    user.type("width", "200 um")
    user.click(page.save)
    assert "200 um" in text_of(SAVED[0])
    SAVED[0].write_text("# changed meanwhile")
    user.click(page.save)
    assert page.question.isVisible() and text_of(SAVED[0]) == "# changed meanwhile"


def test_a_failed_save_leaves_the_old_file_and_the_edits(qtbot, page, user, monkeypatch):
    def full(_):
        raise OSError("No space left on device")

    user.open(RIG)
    user.type("width", "200 um")
    monkeypatch.setattr(os, "fsync", full)
    with qtbot.assertNotEmitted(page.saved), qtbot.assertNotEmitted(page.closed):
        user.click(page.save)
        user.click(page.back)
    assert "No space" in page.note.text() and page.modified
    assert text_of("rig.toml") == RIG and not list(Path().glob(".*.part"))
    with qtbot.waitSignal(page.closed):
        user.click(page.question.yes)


@pytest.mark.parametrize("number", ["9" * 5000, "0x" + "f" * 5000, "9" * 400], ids=len)
def test_an_integer_of_thousands_of_digits_is_a_mistake_like_any_other(page, user, number):
    user.open(RIG.replace('"Water"', number))
    assert any("cannot be read" in each for each in user.mistakes())
    user.open(RIG)
    user.go("test_section")
    user.page.form.fields["channels"].setText(number)
    assert any("channels" in each.casefold() for each in user.mistakes())
