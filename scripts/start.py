"""Sets chfrig up in .venv, then runs it: `start.py test`, `start.py bench`, or any chfrig command."""

import ctypes.util
import hashlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
CHECKS = (
    ["ruff", "check"],
    ["ruff", "format", "--check"],
    ["mypy"],
    ["mypy", "--platform", "win32"],
    ["lint-imports"],
    ["mkdocs", "build", "--strict"],
)
# What Qt links against, by library and by Debian package.
QT_LIBRARIES = {
    "EGL": "libegl1",
    "GL": "libgl1",
    "X11": "libx11-6",
    "dbus-1": "libdbus-1-3",
    "fontconfig": "libfontconfig1",
    "freetype": "libfreetype6",
    "glib-2.0": "libglib2.0-0",
    "xkbcommon": "libxkbcommon0",
}
DESKTOP_LIBRARIES = {
    "X11-xcb": "libx11-xcb1",
    "xcb-cursor": "libxcb-cursor0",
    "xcb-icccm": "libxcb-icccm4",
    "xcb-keysyms": "libxcb-keysyms1",
    "xcb-randr": "libxcb-randr0",
    "xcb-shape": "libxcb-shape0",
    "xcb-sync": "libxcb-sync1",
    "xcb-xfixes": "libxcb-xfixes0",
    "xkbcommon-x11": "libxkbcommon-x11-0",
}
# The tests press STOP on a virtual screen.
TEST_PROGRAMS = {"Xvfb": "xvfb", "xdotool": "xdotool"}


def run(*command: object, cwd: Path | None = None) -> None:
    if status := subprocess.call([str(part) for part in command], cwd=cwd):
        sys.exit(status)


def see_through(command: list[object]) -> None:
    """Ctrl-C reaches chfrig too, which must be left to end its run in order."""
    signal.signal(signal.SIGINT, lambda *_: None)
    sys.exit(subprocess.call([str(part) for part in command]))


def install_system(packages: list[str]) -> None:
    if not shutil.which("apt-get"):
        print(f"Install your system's equivalents of: {' '.join(packages)}", file=sys.stderr)
        return
    as_root = ["sudo"] if os.geteuid() else []
    apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get"]
    run(*apt, "update", "-qq")
    run(*apt, "install", "-y", "-qq", *packages)


def ensure_qt(libraries: dict[str, str], programs: dict[str, str]) -> None:
    if sys.platform != "linux":
        return
    missing = [package for name, package in libraries.items() if not ctypes.util.find_library(name)]
    missing += [package for name, package in programs.items() if not shutil.which(name)]
    if not any(Path("/usr/share/fonts").rglob("*.[ot]tf")):
        missing.append("fonts-dejavu-core")
    if missing:
        install_system(missing)


def ensure_installed(extra: str) -> None:
    stamp = VENV / f"installed-{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.is_file() and stamp.read_text() == wanted:
        return
    print("Installing into .venv; the first time takes a few minutes.", file=sys.stderr)
    if not shutil.which("pip", path=BIN) and subprocess.call([sys.executable, "-m", "venv", VENV]):
        install_system(["python3-venv"])
        run(sys.executable, "-m", "venv", VENV)
    project = f".[{extra}]" if extra else "."
    # Most of what the libraries hold is never imported, and compiling it takes a minute.
    run(BIN / "python", "-m", "pip", "install", "-q", "--no-compile", "-e", project, cwd=ROOT)
    stamp.write_text(wanted)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (this is the check)
        sys.exit("chfrig needs Python 3.11 or later.")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # what is imported gets compiled, once
    command, *rest = sys.argv[1:] or ["demo"]
    ensure_installed(command if command in ("test", "bench") else "")
    if command in ("test", "bench", "gui"):
        libraries = QT_LIBRARIES | ({} if command == "bench" else DESKTOP_LIBRARIES)
        ensure_qt(libraries, TEST_PROGRAMS if command == "test" else {})
    if command == "test":
        for check in CHECKS:
            run(BIN / check[0], *check[1:], cwd=ROOT)
        # Many tests only wait on a rig in real time, so even two cores have room for more.
        run(BIN / "python", "-m", "pytest", "-q", "-n", "4", "--dist", "worksteal", *rest, cwd=ROOT)
    elif command == "bench":
        run(BIN / "python", "-m", "bench", *rest, cwd=ROOT)
    elif os.name == "nt":
        see_through([BIN / "python", "-m", "chfrig", command, *rest])
    else:  # so that Ctrl-C reaches chfrig alone, which then ends the run in order
        os.execv(BIN / "chfrig", ["chfrig", command, *rest])


if __name__ == "__main__":
    main()
