"""One reader for logs and tables, whatever saved them."""

from chfrig.formats.logs.formats import open_log as open_log
from chfrig.formats.logs.log import Chunk as Chunk
from chfrig.formats.logs.log import Log as Log
from chfrig.formats.logs.log import summarise as summarise
from chfrig.formats.logs.source import Column as Column
from chfrig.formats.logs.source import RawRows as RawRows
from chfrig.formats.logs.source import ReadOptions as ReadOptions
