"""Opens a run file without ever altering it, and gives only rows that agree with their checksums.

At the first that does not, or the first error of SQLite's, the reading goes on from a copy that
holds all that is sound.
"""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, TypeVar

from chfrig.errors import InputError
from chfrig.rig.runfile.checksums import MALFORMED, SHAPES, Row, listing_of
from chfrig.rig.runfile.damage import Damage
from chfrig.rig.runfile.format import APPLICATION_ID, VERSION, is_run_file
from chfrig.rig.runfile.pages import page_size
from chfrig.rig.runfile.salvage import Salvage
from chfrig.rig.runfile.write_log import WriteLog, read_log
from chfrig.system import database_uri

Found = TypeVar("Found")
UNREADABLE = (sqlite3.Error, MemoryError, *MALFORMED)
_OUT_OF_REACH = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_CANTOPEN)
_LISTED_AS = {"name": "name", "number": "number", "time": "last_time"}


class RunDatabase:
    """A `where` is SQL in which {name}, {number} and {time} stand for what a row is listed by."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.version = 0
        self.damage: list[Damage] = []
        self.warnings: list[str] = []  # empty unless it is damaged
        self._file = path  # or its recovered copy
        self._checking = True
        self._resources = ExitStack()
        if not path.is_file():
            raise InputError(f"{path} does not exist, or is not a file.")
        if not is_run_file(path):
            raise InputError(f"{path} is not a chfrig run file, or its start is damaged.")
        with path.open("rb") as file:
            head = file.read(32)
        log, logged = Path(f"{path}-wal"), head[18:19] == b"\2"  # SQLite keeps a log for it
        self.lacks_log = logged and not (log.exists() and log.stat().st_size)
        self.copy_both = f"Copy it again, together with {log.name} from beside the original."
        try:
            self._open(head)
        except InputError:
            self.close()
            raise

    @property
    def has_checksums(self) -> bool:
        return self.version >= 3

    @property
    def rolled_back(self) -> bool:
        return self._file != self.path

    def close(self) -> None:
        self._resources.close()

    def rows(self, table: str, where: str = "1", *values: object, most_bytes: int = 0) -> list[Row]:
        """Each after its rowid. With `most_bytes`, they end once their blobs come to that."""
        return self._soundly(lambda: self._rows(table, where, values, most_bytes))

    def figure(self, table: str, what: str, where: str = "1", *values: object) -> Any:
        """One value, such as MAX({number})."""

        def ask() -> Any:
            query = f"SELECT {what} FROM {table} WHERE {where}".format(**SHAPES[table]._asdict())
            found = self._db.execute(query, values).fetchone()
            if self._checking and self._listed(table, what, where, values).fetchone() != found:
                raise ValueError(f"its {table} are not those that it lists")
            return found[0]

        return self._soundly(ask)

    def unchecked(self, query: str, *values: object) -> list[Row]:
        """Only to tell whether something has changed, or where to look."""
        return self._soundly(lambda: self._db.execute(query, values).fetchall())

    def check_pages(self) -> None:
        """Even those that no reading would touch, but writing might."""

        def check() -> None:
            if self._db.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
                raise ValueError("its pages do not add up")

        self._soundly(check)

    def refusal(self, why: object) -> InputError:
        return InputError(
            f"{self.path} is damaged ({str(why)[:100]}). It has not been altered. Copy it again, "
            f"together with {self.path.name}-wal if there is one."
        )

    def _open(self, head: bytes) -> None:
        try:
            self._connect()
            self._read_marks()
            self._check_log(page_size(head, self.path.stat().st_size))
        except InputError:
            raise
        except UNREADABLE as error:
            self._salvage(error)
        if self.version > VERSION:
            raise InputError(
                f"{self.path} has format {self.version}, and this chfrig reads up to {VERSION}. "
                "Upgrade chfrig to open it."
            )

    def _connect(self) -> None:
        uri, journal = f"{database_uri(self.path.resolve())}?mode=ro", Path(f"{self.path}-journal")
        if self.lacks_log and not journal.exists() and not os.access(self.path.parent, os.W_OK):
            uri += "&immutable=1"  # or SQLite would have to make a log beside it
        self._use(uri)
        try:
            self._db.execute("PRAGMA application_id")
        except sqlite3.Error as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_READONLY_ROLLBACK:
                raise
            self._file = self._copied_with(journal)
            self._use(database_uri(self._file))

    def _use(self, uri: str) -> None:
        self._db = sqlite3.connect(uri, uri=True, check_same_thread=False)
        self._resources.callback(self._db.close)

    def _copied_with(self, journal: Path) -> Path:
        """SQLite undoes a killed writer's transaction by writing to the file, so it gets a copy."""
        try:
            folder = self._resources.enter_context(tempfile.TemporaryDirectory(prefix="chfrig-"))
            shutil.copyfile(journal, Path(folder, "copy-journal"))
            return shutil.copyfile(self.path, Path(folder, "copy"))
        except OSError as error:
            raise InputError(
                f"{self.path} must be recovered from {journal.name}, but the two cannot be copied "
                f"to the folder for temporary files: {error.strerror}. Free some space there."
            ) from None

    def _read_marks(self) -> None:
        """A mark that is wrong by one bit is damaged; one that differs more is someone else's."""
        (application,), (version,) = (
            self._db.execute(f"PRAGMA {mark}").fetchone()
            for mark in ("application_id", "user_version")
        )
        if application == APPLICATION_ID:
            stated = self._db.execute("SELECT value FROM meta WHERE key = 'format'").fetchone()
            if stated and _one_bit_apart(version, int(stated[0])):
                raise ValueError("its header names the wrong format")
        elif _one_bit_apart(application, APPLICATION_ID):
            raise ValueError("its header does not name chfrig")
        elif self.lacks_log:
            raise InputError(f"{self.path} holds nothing of its run. {self.copy_both}")
        else:
            self._check_log(self._db.execute("PRAGMA page_size").fetchone()[0])
            raise InputError(f"{self.path} is a database, but not a chfrig run file.")
        self.version = version
        self._checking = self.has_checksums

    def _check_log(self, page_size: int) -> None:
        """A log that is being written may look damaged once, but not twice in the same place."""
        if self._checking:
            frame = WriteLog(read_log(self.path), page_size).damaged_at()
            if frame is not None and frame == WriteLog(read_log(self.path), page_size).damaged_at():
                raise ValueError("its -wal file breaks off in the middle")

    def _rows(self, table: str, where: str, values: Sequence[object], most_bytes: int) -> list[Row]:
        shape, rows, size, more = SHAPES[table], list[Row](), 0, False
        query = shape.select(table, where.format(**shape._asdict()))
        with closing(self._db.execute(query, values)) as cursor:
            for row in cursor:
                rows.append(row)
                if more := 0 < most_bytes <= (size := size + len(row[-1])):
                    break
        if not all(shape.holds(row[1:]) for row in rows):
            raise ValueError(f"its {table} hold something of the wrong type")
        if self._checking:
            with closing(
                self._listed(table, "*", f"{where} ORDER BY name, number", values)
            ) as them:
                listed = them.fetchmany(len(rows) + (not more))
            if listed != [listing_of(table, row[0], row[1:]) for row in rows]:
                raise ValueError(f"its {table} do not agree with their checksums")
        return rows

    def _listed(
        self, table: str, what: str, where: str, values: Sequence[object]
    ) -> sqlite3.Cursor:
        nameless = "name = '' AND " * (SHAPES[table].name == "''")  # so that the key is used
        query = f"SELECT {what} FROM checksums WHERE in_table = '{table}' AND {nameless}{where}"
        return self._db.execute(query.format(**_LISTED_AS), values)

    def _soundly(self, read: Callable[[], Found]) -> Found:
        """In one short transaction, so that a live run neither tears it nor is held up by it."""
        try:
            self._db.execute("BEGIN")
            try:
                return read()
            finally:
                with suppress(sqlite3.Error):
                    self._db.rollback()
        except UNREADABLE as error:
            self._salvage(error)
        return self._soundly(read)

    def _salvage(self, error: Exception) -> None:
        if getattr(error, "sqlite_errorcode", 0) & 0xFF in _OUT_OF_REACH:
            raise InputError(
                f"{self.path} cannot be read: {error}. Close any program that is changing it, or "
                "copy it and the files beside it to a folder of your own."
            ) from None
        if not self._checking:  # nothing tells its sound rows from the others
            raise self.refusal(error) from None
        copy = sqlite3.connect("", check_same_thread=False)  # a temporary file
        try:
            salvage = Salvage(self._file, copy)
        except (OSError, *UNREADABLE):
            copy.close()
            raise self.refusal(error) from None
        self._resources.close()
        self._resources.callback(copy.close)
        self._db, self._checking = copy, False
        self.version, self.damage = salvage.version, salvage.damage
        self.warnings = [f"WARNING: {self.path} is damaged. {each}" for each in salvage.findings()]


def _one_bit_apart(first: int, second: int) -> bool:
    return ((first ^ second) & 0xFFFFFFFF).bit_count() == 1
