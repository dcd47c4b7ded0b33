"""Reads the records of an SQLite file page by page, trusting nothing that joins the pages.

SQLite gives up at a damaged header, schema or branch, though every row behind it may be sound.
The layout is that of https://www.sqlite.org/fileformat2.html. What is found here may be rubbish:
only a checksum makes it a row.
"""

import struct
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

from chfrig.rig.runfile.format import PAGE_SIZES
from chfrig.rig.runfile.write_log import WriteLog

TABLE_LEAF, INDEX_LEAF, INDEX_BRANCH = 13, 10, 2
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {0: None, 8: 0, 9: 1}
_FLOAT, _FIRST_BLOB = 7, 12
MOST_HEADER_BYTES = 100  # of a record; a run file's have few columns


class FoundRecord(NamedTuple):
    rowid: int
    values: tuple[Any, ...]
    declared: bool  # its page's header counts it


class Pages:
    def __init__(self, file: BinaryIO, log: bytes) -> None:
        self._file, head, length = file, file.read(32), file.seek(0, 2)
        self._size = page_size(head, length)
        self._logged = WriteLog(log, self._size).pages()
        self._count = -(-length // self._size) + len(self._logged)  # at the most
        promised = int.from_bytes(self._page(1)[28:32], "big")
        lacking = (
            n for n in range(length // self._size + 1, promised + 1) if n not in self._logged
        )
        self.cut_short = next(lacking, None) is not None

    def records(self, *kinds: int) -> Iterator[FoundRecord]:
        """A page's kind and its count of cells may be what is damaged, so both are stretched."""
        for number in range(2, self._count + 1):
            page = self._page(number)
            for kind in kinds if len(page) > 12 else ():
                if (page[0] ^ kind).bit_count() <= 1:
                    yield from self._records_of(page, kind)

    def _records_of(self, page: bytes, kind: int) -> Iterator[FoundRecord]:
        declared = int.from_bytes(page[3:5], "big") if page[0] == kind else 0
        pointers = range(12 if kind == INDEX_BRANCH else 8, len(page), 2)
        for index, at in enumerate(pointers):
            try:
                cell = int.from_bytes(page[at : at + 2], "big")
                yield FoundRecord(*self._cell(page, cell, kind), declared=index < declared)
            except (ValueError, IndexError):
                if index >= declared:
                    return

    def _cell(self, page: bytes, at: int, kind: int) -> tuple[int, tuple[Any, ...]]:
        length, at = _varint(page, at + 4 * (kind == INDEX_BRANCH))
        rowid, at = _varint(page, at) if kind == TABLE_LEAF else (0, at)
        types, start = _header(page, at)
        if start + sum(map(_width, types)) != length or length > self._count * self._size:
            raise ValueError("its fields do not add up to its length")
        local = self._kept_in_page(length, kind)
        payload = bytearray(page[at : at + local])
        link = page[at + local : at + local + 4]
        while len(payload) < length:
            overflow = self._page(int.from_bytes(link, "big"))
            if len(overflow) <= 4:
                raise ValueError("it leads out of the file")
            link = overflow[:4]
            payload += overflow[4:]
        values = []
        for each in types:
            end = start + _width(each)
            values.append(_value(each, bytes(payload[start:end])))
            start = end
        return rowid, tuple(values)

    def _kept_in_page(self, length: int, kind: int) -> int:
        size = self._size
        most = size - 35 if kind == TABLE_LEAF else (size - 12) * 64 // 255 - 23
        least = (size - 12) * 32 // 255 - 23
        if length <= most:
            return length
        kept = least + (length - least) % (size - 4)
        return kept if kept <= most else least

    def _page(self, number: int) -> bytes:
        if number in self._logged:
            return self._logged[number]
        if not 1 <= number <= self._count:
            return b""
        self._file.seek((number - 1) * self._size)
        return self._file.read(self._size)


def page_size(head: bytes, length: int) -> int:
    """That which the file's length bears out, or else the one in its header."""
    stated, count = int.from_bytes(head[16:18], "big"), int.from_bytes(head[28:32], "big")
    stated = 65536 if stated == 1 else stated
    sizes = [stated, *PAGE_SIZES] if stated >= 512 and stated.bit_count() == 1 else PAGE_SIZES
    return next((size for size in sizes if size * count == length), sizes[0])


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number, and where it ends. None in a run file needs a ninth byte."""
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    raise ValueError("the number is too long")


def _header(page: bytes, start: int) -> tuple[list[int], int]:
    """A record's types, and the length of their list."""
    length, at = _varint(page, start)
    if not 1 < length <= MOST_HEADER_BYTES:
        raise ValueError("it is no record")
    types = []
    while at < start + length:
        each, at = _varint(page, at)
        types.append(each)
    return types, length


def _width(type_code: int) -> int:
    if type_code >= _FIRST_BLOB:
        return (type_code - _FIRST_BLOB) // 2
    return 8 if type_code == _FLOAT else _INTEGER_BYTES.get(type_code, 0)


def _value(type_code: int, data: bytes) -> Any:
    if type_code >= _FIRST_BLOB:
        return data.decode(errors="replace") if type_code % 2 else data
    if type_code == _FLOAT:
        return struct.unpack(">d", data)[0]
    return _CONSTANTS.get(type_code, int.from_bytes(data, "big", signed=True))
