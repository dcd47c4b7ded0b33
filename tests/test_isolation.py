"""The check that every test is under: it leaves no process behind."""

import os
import subprocess
import sys

import pytest

from tests.support.isolation import leaving_no_process

PYTHON = [sys.executable, "-c"]
SLEEPS = [*PYTHON, "import time; time.sleep(60)"]


def test_a_process_whose_parent_has_gone_is_found_and_ended():
    starts = f"import subprocess as s; print(s.Popen({SLEEPS}, stdout=s.DEVNULL).pid)"
    with pytest.raises(pytest.fail.Exception, match=r"time\.sleep"), leaving_no_process(grace=0):
        subprocess.check_output([*PYTHON, starts])
    # The check around this very test fails if it has not been ended.


def test_a_process_that_is_not_the_tests_own_is_left_alone():
    environment = dict(os.environ)
    with leaving_no_process(grace=0):
        other = subprocess.Popen(SLEEPS, env=environment)
    with other:
        assert other.poll() is None
        other.kill()
