"""python -m bench [NAME ...] runs the named benchmarks, or all of them."""

import importlib
import os
import sys
import tempfile
import time
from pathlib import Path

if __name__ == "__main__":
    files = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    known = [path.stem for path in files if "\ndef main(" in path.read_text(encoding="utf-8")]
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"No benchmark named {', '.join(unknown)}. Choose from: {', '.join(known)}.")
    # Their own list of runs, so that they neither see nor stop a real one.
    runtime = tempfile.TemporaryDirectory(prefix="chf")
    os.environ["CHFRIG_RUNTIME"] = runtime.name
    for name in sys.argv[1:] or known:
        module, began = importlib.import_module(f"bench.{name}"), time.monotonic()
        print(f"\n== {name}: {module.__doc__.splitlines()[0]}", flush=True)
        module.main()
        print(f"({time.monotonic() - began:.0f} s)", flush=True)
