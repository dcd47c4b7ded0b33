"""What is wrong with the files, and where. It may take seconds, so it touches no widget."""

from dataclasses import dataclass

from chfrig.gui.editor.draft import Draft
from chfrig.gui.editor.specs import MODELS, model_at, specs_of
from chfrig.gui.editor.statements import Place
from chfrig.rig.config.setup import Setup, build_setup
from chfrig.rig.config.sources import Sources

# Advice for someone at a text editor.
_REWORDED = {
    " Add it; `chfrig init` writes commented files to go by.": "",
    ", without quotes": "",
    '[[10, "5 ml/min"], [100, "90 ml/min"]]': "10; 5 ml/min on one line, 100; 90 ml/min on the next",
}


@dataclass(frozen=True)
class Mistake:
    part: str
    place: Place  # empty if it lies at no key
    text: str
    line: int = 0

    def __str__(self) -> str:
        key = ".".join(str(each + 1 if isinstance(each, int) else each) for each in self.place)
        return f"{key or f'The {self.part} file'}: {self.text}"


@dataclass(frozen=True)
class Checked:
    mistakes: list[Mistake]
    setup: Setup | None
    can_read: bool  # reading the instruments asks less of a protocol than a test does


def check(texts: dict[str, str], folder: str) -> Checked:
    drafts = {part: Draft(text) for part, text in texts.items()}
    unread = [mistake for part in drafts for mistake in _unread(part, drafts[part])]
    rig, protocol = drafts["rig"].readable, drafts["protocol"].readable
    sources = Sources("rig", rig, "protocol", protocol, folder=folder)
    setup, message = _built(sources)
    found = [_located(line, drafts) for line in message.splitlines()]
    explained = {(each.part, each.place) for each in unread if each.place}
    mistakes = unread + [each for each in found if (each.part, each.place) not in explained]
    can_read = not unread and bool(setup or _built(sources.for_tests(False))[0])
    return Checked(mistakes, None if mistakes else setup, can_read)


def _built(sources: Sources) -> tuple[Setup | None, str]:
    try:
        return build_setup(sources), ""
    except (ValueError, OSError) as error:
        return None, str(error)
    except Exception as error:  # whatever half-typed files bring about, the edits must survive
        return None, f"this could not be checked ({error!r})."


def _unread(part: str, draft: Draft) -> list[Mistake]:
    found = []
    for line, each in draft.unreadable():
        mend = "Type its value again." if each.place else "Mend it, or remove it if it is a repeat."
        text = f"Line {line} cannot be read: {each.text.strip()[:80]!r}. {mend}"
        found.append(Mistake(part, each.place or (), text, line))
    return found


def _located(message: str, drafts: dict[str, Draft]) -> Mistake:
    """From "file: dotted.key: problem"."""
    part, _, rest = message.partition(": ")
    if part not in drafts:
        part, rest = "rig", message
    top = rest.partition(":")[0].partition(".")[0]
    if top not in specs_of(MODELS[part]) and top not in drafts[part].data:
        part = next((other for other in MODELS if top in specs_of(MODELS[other])), part)
    place: Place = ()
    while (step := _next_step(part, drafts[part], place, rest)) is not None:
        place, rest = (*place, step[0]), rest[len(step[1]) :].removeprefix(".")
    if place:
        rest = rest.partition(": ")[2]
    elif part == "rig":  # a file that the rig names speaks under its own name
        for key in ("calibration", "fluid_table"):
            if (name := drafts[part].get(("rig", key))) and str(name) in rest:
                place = ("rig", key)
    for advice, instead in _REWORDED.items():
        rest = rest.replace(advice, instead)
    capital = rest[:1].upper() + rest[1:] if rest.startswith(("th", "give ")) else rest
    return Mistake(part, place, capital)


def _next_step(part: str, draft: Draft, place: Place, rest: str) -> tuple[str | int, str] | None:
    """The key that `rest` begins with, and how it is written. A name may itself hold a dot."""
    model, here = model_at(part, place), draft.get(place)
    steps: dict[str, str | int] = {key: key for key in specs_of(model)} if model else {}
    steps |= {key: key for key in draft.table(place)}
    if isinstance(here, list):
        steps |= {str(at + 1): at for at in range(len(here))}
    fitting = [key for key in steps if key and rest.startswith((f"{key}.", f"{key}: "))]
    if not fitting:
        return None
    written = max(fitting, key=len)
    return steps[written], written
