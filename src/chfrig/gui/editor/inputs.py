"""A widget for each form of value. Each emits `edited` with the value for the file, or None."""

import re
from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QComboBox, QLineEdit, QPlainTextEdit, QWidget

from chfrig.gui.editor.specs import KeySpec, as_text
from chfrig.gui.widgets import Text, column, row
from chfrig.rig.config.validation import load_toml


def from_text(text: str, spec: KeySpec) -> Any:
    """Text that is not what the key wants is kept as text, for the check to explain."""
    if spec.form == "list":
        items = [_scalar(each, spec) for each in text.split(";") if each.strip()]
        return items[0] if len(items) == 1 and spec.quantity else items or None
    return _scalar(text, spec) if text.strip() else None


def _scalar(text: str, spec: KeySpec) -> Any:
    text = text.strip()
    try:
        if spec.scalar is object:
            return load_toml(f"value = {text}")["value"]
        return spec.scalar(text if spec.form == "map" else _unquoted(text))
    except ValueError:
        return text


def _unquoted(text: str) -> str:
    """Messages show a quantity in quotes, as a file has it, and people copy them."""
    found = re.fullmatch(r'["“]([-+.\d][^"“”]*)["”]', text.strip())
    return found[1] if found else text.strip()


class LineInput(QLineEdit):
    edited = Signal(object)

    def __init__(self, spec: KeySpec, value: Any) -> None:
        super().__init__()
        self.setMaxLength(1_000_000)
        self.setText(as_text(value))
        self.setCursorPosition(0)
        self.textChanged.connect(lambda text: self.edited.emit(from_text(text, spec)))

    def suggest(self, placeholders: list[str]) -> None:
        self.setPlaceholderText(placeholders[0])


class ChoiceInput(QComboBox):
    edited = Signal(object)

    def __init__(self, value: Any, free: bool) -> None:
        super().__init__(editable=free, maxVisibleItems=20, minimumContentsLength=8)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._value = value
        self._options: list[Any] = []
        if free:
            self.setCompleter(None)  # type: ignore[arg-type]  # it would make R123 into R1234yf
            self.editTextChanged.connect(lambda text: self._chose(text.strip() or None))
        else:
            self.currentIndexChanged.connect(lambda at: self._chose(self._options[at]))

    def offer(self, options: Sequence[Any]) -> None:
        wanted = list(options) if self.isEditable() else [None, *options]
        wanted += [self._value] * (self._value not in wanted and not self.isEditable())
        if wanted != self._options or not wanted:
            self._options = wanted
            with QSignalBlocker(self):
                self.clear()
                self.addItems([_label(each) for each in wanted])
                self.setCurrentIndex(wanted.index(self._value) if self._value in wanted else -1)
                self.setEditText(as_text(self._value))

    def suggest(self, placeholders: list[str]) -> None:
        if line := self.lineEdit():
            line.setPlaceholderText(placeholders[0])
        else:
            text = placeholders[0].replace("true", "yes").replace("false", "no")
            self.setItemText(0, f"({text})" if text else "")

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling the form must not change a role

    def _chose(self, value: Any) -> None:
        self._value = value
        self.edited.emit(value)


def _label(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = as_text(value)
    return text if text.isprintable() and text != " " else repr(text)


class PairInput(QWidget):
    edited = Signal(object)

    def __init__(self, value: Any) -> None:
        super().__init__()
        ends = value if isinstance(value, list) and len(value) == 2 else [value, None]
        self.ends = [QLineEdit(as_text(each)) for each in ends]
        self.setLayout(row(self.ends[0], Text("to"), self.ends[1]))
        self.setFocusProxy(self.ends[0])
        for end in self.ends:
            end.textChanged.connect(self._changed)

    def suggest(self, placeholders: list[str]) -> None:
        for end, text in zip(self.ends, placeholders, strict=False):
            end.setPlaceholderText(text)

    def _changed(self) -> None:
        typed = [_unquoted(end.text()) for end in self.ends]
        self.edited.emit(typed if any(typed) else None)


class LinesInput(QPlainTextEdit):
    """An item on each line, or a row whose cells are parted by semicolons."""

    edited = Signal(object)

    def __init__(self, spec: KeySpec, value: Any) -> None:
        super().__init__(tabChangesFocus=True)
        self.setPlainText("\n".join(map(as_text, value if isinstance(value, list) else [value])))
        self.setFixedHeight(5 * self.fontMetrics().lineSpacing())
        self._has_rows = spec.form == "rows"
        self.textChanged.connect(self._changed)

    def suggest(self, placeholders: list[str]) -> None:
        self.setPlaceholderText(placeholders[0])

    def _changed(self) -> None:
        lines = [line.strip() for line in self.toPlainText().split("\n") if line.strip()]
        if not self._has_rows or not lines:
            self.edited.emit(lines or None)
        elif len(lines) == 1 and ";" not in lines[0]:
            self.edited.emit(lines[0])  # the name of a file
        else:
            self.edited.emit([[cell.strip() for cell in line.split(";")] for line in lines])


class MapInput(QWidget):
    """Names and values, with an empty row at the end for one more."""

    edited = Signal(object)

    def __init__(self, spec: KeySpec, value: Any) -> None:
        super().__init__()
        self._spec, self._column = spec, column()
        self.rows: list[tuple[QLineEdit, QLineEdit, Any]] = []
        self.setLayout(self._column)
        for name, each in (*(value.items() if isinstance(value, dict) else ()), ("", None)):
            self._add_row(name, each)

    def suggest(self, placeholders: list[str]) -> None:
        """Its rows have their own."""

    def _add_row(self, name: str, value: Any) -> None:
        lines = QLineEdit(name, placeholderText="name"), QLineEdit(as_text(value))
        lines[1].setPlaceholderText("value")
        self.rows.append((*lines, value))
        self._column.addLayout(both := row(*lines))
        for at, line in enumerate(lines):
            both.setStretch(at, 1 + at)
            line.textChanged.connect(self._changed)

    def _changed(self) -> None:
        if self.rows[-1][0].text():
            self._add_row("", None)
        found: dict[str, Any] = {}
        for name, line, loaded in self.rows:
            if name.text().strip():
                same = loaded is not None and line.text() == as_text(loaded)
                value = loaded if same else _scalar(line.text(), self._spec)
                found.setdefault(name.text().strip(), value)
        self.edited.emit(found or None)


AnyInput = LineInput | ChoiceInput | PairInput | LinesInput | MapInput


def input_for(spec: KeySpec, value: Any, has_choices: bool) -> AnyInput:
    if spec.form == "choice" or has_choices:
        return ChoiceInput(value, free=spec.name in ("fluid", "driver", "input"))
    if spec.form == "pair":
        return PairInput(value)
    if spec.form in ("lines", "rows"):
        return LinesInput(spec, value)
    return MapInput(spec, value) if spec.form == "map" else LineInput(spec, value)
