"""One reader for logs and tables, whatever saved them."""

from chfrig.rig.logs.formats import open_log as open_log
from chfrig.rig.logs.log import Log as Log
from chfrig.rig.logs.log import summarise as summarise
from chfrig.rig.logs.source import Block as Block
from chfrig.rig.logs.source import Column as Column
from chfrig.rig.logs.source import ReadOptions as ReadOptions
