import gc
import json
import logging
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from chfrig.__main__ import main
from tests.support.isolation import leaving_no_process, private_list_of_runs

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_finish():
    """A sweep of all that is imported would stall the emulators that run in this process."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder of measured data and example files that may lie beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("other people's measured data (../shared) is not beside the checkout")
    return folder


@pytest.fixture(autouse=True, scope="session")
def isolated_suite():
    """For the fixtures that serve several tests."""
    with private_list_of_runs(), leaving_no_process():
        yield


@pytest.fixture(autouse=True)
def isolated_test():
    logging.getLogger("chfrig").setLevel(logging.NOTSET)  # A command in this process sets it.
    with private_list_of_runs(), leaving_no_process():
        yield


@pytest.fixture
def chfrig(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["chfrig", *map(str, words)])
        with pytest.raises(SystemExit) as exit:
            main()
        out, err = capsys.readouterr()
        data = json.loads(out) if "--json" in words and out else None
        return SimpleNamespace(status=exit.value.code, out=out, err=err, json=data)

    return call
