"""One reader for logs and tables, whatever saved them."""

from chfrig.rig.logs.formats import open_log
from chfrig.rig.logs.log import Chunk, Log, summarise
from chfrig.rig.logs.source import Block, Column, ReadOptions, Source

__all__ = ["Block", "Chunk", "Column", "Log", "ReadOptions", "Source", "open_log", "summarise"]
