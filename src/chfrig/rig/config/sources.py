"""The text of a rig's files as typed, which is all that a run file needs to rebuild its set-up."""

import csv
import io
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chfrig.errors import InputError, suggest
from chfrig.formats.encodings import read_text
from chfrig.formats.units import kind_of, to_si

PRESETS = ("qu-mudawar", "mauro-split-flow", "roday-tube", "li-silicon", "pool-rod", "annulus")


@dataclass(frozen=True)
class Sources:
    rig_name: str
    rig: str
    protocol_name: str = "the default protocol"
    protocol: str = ""
    base_protocol: str = ""  # a preset's own, which fills in what the protocol leaves out
    folder: str | None = None  # where the files that the rig file names are looked for
    attachments: dict[str, str] = field(default_factory=dict)
    # Whose defaults fill in the keys left out. Release 1.0 stored edition 1, and 1.1 edition 2.
    edition: int = 3
    monitoring: bool = False  # no test has been asked for, so the protocol need not be complete

    @classmethod
    def stored(cls, fields: dict[str, Any]) -> "Sources":
        return replace(cls(**fields), edition=fields.get("edition", 1))

    def for_tests(self, wanted: bool) -> "Sources":
        """Without tests the rig is only monitored, so no actuator needs a target."""
        return replace(self, monitoring=not wanted)

    def cautions(self) -> list[str]:
        """What a run should say of the files themselves."""
        lines = (line.strip() for line in self.protocol.splitlines())
        is_empty = all(not line or line.startswith("#") for line in lines)
        if not is_empty or self.protocol_name == Sources.protocol_name:
            return []
        used = f"the protocol of {self.rig_name}" if self.base_protocol else "the default protocol"
        return [f"{self.protocol_name} holds no settings, so {used} is used. Was it saved?"]

    def attachment(self, name: str) -> str:
        """The text of a file that the rig file names, which is kept from then on."""
        if name not in self.attachments:
            path = Path(self.folder or ".") / name
            read = _workbook_as_text if path.suffix.lower() == ".xlsx" else read_text
            self.attachments[name] = read(path)
        return self.attachments[name]

    def table(
        self, name: str, columns: Sequence[str] | None = None
    ) -> list[tuple[NDArray[np.float64], str]]:
        """The values and unit of the named columns of an attached table, or of all of them."""
        from chfrig.formats.logs import open_log

        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / f"{Path(name).stem}.csv"
            path.write_text(self.attachment(name), encoding="utf-8-sig")
            try:
                log = open_log(path)
                found = [log.find(column) for column in columns] if columns else log.columns
                values = log.read(found)
            except InputError as error:
                raise InputError(str(error).replace(str(path), name)) from None
        return [(values[:, index], column.unit or "") for index, column in enumerate(found)]

    def si_table(self, name: str, units: dict[str, str]) -> dict[str, NDArray[np.float64]]:
        """Columns by name, in SI; `units` gives each one's SI unit, taken where it has none."""
        columns = zip(units.items(), self.table(name, list(units)), strict=True)
        return {
            key: to_si(values, unit or si, kind_of(si) or "number")
            for (key, si), (values, unit) in columns
        }


def preset_text(preset: str, part: str) -> str:
    """A preset's "rig" or "protocol" file."""
    if preset not in PRESETS:
        raise InputError(f"There is no preset named {preset!r}. {suggest(preset, PRESETS)}")
    return (files(__package__) / "presets" / f"{preset}.{part}.toml").read_text(encoding="utf-8")


def read_sources(rig: str | Path, protocol: str | Path | None = None) -> Sources:
    """`rig` is a file or a preset's name."""
    path = Path(rig)
    if str(rig) in PRESETS and not path.is_file():
        own = preset_text(str(rig), "protocol")
        sources = Sources(str(rig), preset_text(str(rig), "rig"), base_protocol=own)
    elif not path.exists() and not path.suffix:
        raise InputError(f"{rig} is neither a file nor a preset. {suggest(str(rig), PRESETS)}")
    else:
        sources = Sources(str(rig), read_text(path), folder=str(path.resolve().parent))
    if not protocol:
        return sources
    return replace(sources, protocol_name=str(protocol), protocol=read_text(Path(protocol)))


def _workbook_as_text(path: Path) -> str:
    from chfrig.formats.logs import open_log

    log = open_log(path)
    text = io.StringIO()
    header = [f"{c.name} ({c.unit})" if c.unit else c.name for c in log.columns]
    csv.writer(text).writerows([header, *log.read(log.columns).tolist()])
    return text.getvalue()
