"""What import-linter does not hold: the size of each part."""

from collections import Counter
from pathlib import Path

import chfrig

ROOT = Path(chfrig.__file__).parent
TEXTS = {path.relative_to(ROOT): path.read_text(encoding="utf-8") for path in ROOT.rglob("*.py")}


def test_no_package_holds_more_than_a_quarter_of_the_source():
    lines = Counter()
    for path, text in TEXTS.items():
        lines[path.parts[0]] += text.count("\n")
    assert max(lines.values()) <= lines.total() / 4


def test_no_folder_but_the_command_lines_has_more_than_twenty_modules():
    modules = Counter(path.parent for path in TEXTS if path.stem != "__init__")
    assert [folder.name for folder, count in modules.items() if count > 20] == ["cli"]


def test_only_one_module_of_the_product_asks_which_system_this_is():
    asking = [path for path, text in TEXTS.items() if "sys.platform" in text or "os.name" in text]
    assert [str(path) for path in asking if path.parts[0] != "sim"] == ["system.py"]
