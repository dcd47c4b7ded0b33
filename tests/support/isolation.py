"""Keeps a test apart from the rest of the PC: its own runs, its own ports, no process left over."""

import os
import re
import secrets
import socket
import sys
import tempfile
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

LOOPBACK_PORT = re.compile(r"(?<=127\.0\.0\.1:)(:?)(\d+)")


@contextmanager
def private_list_of_runs():
    """So that `chfrig stop` reaches no other run, and none from outside reaches these."""
    with (
        tempfile.TemporaryDirectory(prefix="chf", ignore_cleanup_errors=True) as folder,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setenv("CHFRIG_RUNTIME", folder)
        yield


@contextmanager
def leaving_no_process(grace=10.0):
    """Fails if a process that was started inside is still there, and ends it.

    Each inherits a mark in its environment, which also finds one whose parent has gone.
    """
    mark, before = f"CHFRIG_TEST_{secrets.token_hex(8).upper()}", set(psutil.pids())
    os.environ[mark] = "1"
    try:
        yield
    finally:
        del os.environ[mark]
        deadline = time.monotonic() + grace
        while (left := _marked(mark, before)) and time.monotonic() < deadline:
            time.sleep(0.02)
        for process in left:
            with suppress(psutil.NoSuchProcess):
                process.kill()
    if left:
        pytest.fail(f"Left running: {'; '.join(left.values())}", pytrace=False)


def _marked(mark, before):
    found = {}
    for pid in set(psutil.pids()) - before:
        with suppress(psutil.Error):
            process = psutil.Process(pid)
            if mark in process.environ():
                found[process] = " ".join(process.cmdline())
    # Python starts one of these for a pool of processes, and keeps it until it exits itself.
    return {each: words for each, words in found.items() if "resource_tracker" not in words}


def on_free_ports(rig, stack):
    """A rig file's text, with each loopback port replaced by one that the system has chosen."""

    def free_port(found):
        holder = stack.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        port = holder.getsockname()[1]
        if sys.platform != "linux":  # Only there can an emulator listen on a port that is held.
            holder.close()
        return f"{found[1]}{port}"

    return LOOPBACK_PORT.sub(free_port, rig)
