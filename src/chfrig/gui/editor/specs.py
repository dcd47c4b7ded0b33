"""What a form needs to know of each key, read from the files' schemas."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, get_args, get_origin

from chfrig.formats.units import KINDS, from_si, split_quantity
from chfrig.gui.editor.statements import Place
from chfrig.rig.config.protocol_file import ProtocolFile
from chfrig.rig.config.rig_file import RigFile
from chfrig.rig.config.schema import Keys, QuantityValidator
from chfrig.rig.config.validation import table_in

MODELS: dict[str, type[Keys]] = {"rig": RigFile, "protocol": ProtocolFile}
Form = Literal["one", "choice", "pair", "list", "lines", "rows", "map", "table", "tables"]


@dataclass(frozen=True)
class KeySpec:
    name: str
    form: Form
    scalar: type = str  # what each value is in the file; `object` where it may be anything
    quantity: str = ""  # its kind, if that does not depend on other keys
    options: tuple[Any, ...] = ()
    model: type[Keys] | None = None
    required: bool = False
    default: Any = None
    typed: bool = False  # a quantity whose kind depends on other keys

    @property
    def default_text(self) -> str:
        """As one would type it; empty if there is none."""
        if self.default in (None, "", [], {}) or self.model:
            return ""
        if not self.quantity or isinstance(self.default, str):
            return as_text(self.default)
        unit = split_quantity(KINDS[self.quantity].example)[1]
        unit = {"um": "mm"}.get(unit, unit)
        return f"{from_si(self.default, unit, self.quantity):.6g} {unit}"


def as_text(value: Any) -> str:
    if isinstance(value, list):
        return "; ".join(map(as_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)


def words(key: str | int) -> str:
    return str(key).replace("_", " ").capitalize().replace("Chf", "CHF")


@cache
def specs_of(model: type[Keys]) -> dict[str, KeySpec]:
    specs = {}
    for name, field in model.model_fields.items():
        parts = [*_unfolded(field.annotation), *field.metadata]
        quantity = next((p.kind for p in parts if isinstance(p, QuantityValidator)), "")
        options = next((get_args(p) for p in parts if get_origin(p) is Literal), ())
        options = (True, False) if bool in parts else () if quantity else options
        scalar: type = next((kind for kind in (int, float) if kind in parts), str)
        scalar = object if Any in parts else str if quantity or str in parts else scalar
        inner = table_in(field.annotation)
        origins: set[object] = {get_origin(part) for part in parts}
        form: Form = "choice" if options else "one"
        if inner:
            form = "tables" if origins & {dict, list} else "table"
        elif dict in origins:
            form = "map"
        elif tuple in origins:
            form = "rows" if list in origins else "pair"
        elif list in origins:  # free text may itself hold a semicolon
            form = "list" if quantity or options or float in parts else "lines"
        required = field.is_required()
        default = None if required or field.default_factory else field.default
        typed = not quantity and str in parts and float in parts
        specs[name] = KeySpec(
            name, form, scalar, quantity, options, inner, required, default, typed
        )
    return specs


def model_at(part: str, place: Place) -> type[Keys] | None:
    """The schema of the table at a place, if it is one with fixed keys."""
    model, rest = MODELS[part], list(place)
    while rest:
        spec = specs_of(model).get(str(rest.pop(0)))
        if spec is None or spec.model is None or (spec.form == "tables" and not rest):
            return None
        model, rest = spec.model, rest[spec.form == "tables" :]
    return model


def spec_at(part: str, place: Place) -> KeySpec | None:
    """None for a name that the user chose."""
    model = model_at(part, place[:-1]) if place else None
    return specs_of(model).get(str(place[-1])) if model else None


def _unfolded(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) is not Literal:
        for inner in get_args(annotation):
            yield from _unfolded(inner)
