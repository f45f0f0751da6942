import os
import subprocess
import sys
import time

from riskpit_cli.support.files import replacing

WRITER = """
import sys, pathlib
from riskpit_cli.support.files import replacing
with replacing(pathlib.Path(sys.argv[1]), costly=True) as draft:
    draft.write_text("half a model")
    print(flush=True)
    sys.stdin.read()
"""


def write(path):
    with replacing(path, costly=True) as draft:
        draft.write_text("whole")
    return sorted(each.name for each in path.parent.glob(".*"))


def test_the_draft_of_a_killed_run_is_removed_and_that_of_a_running_one_is_not(tmp_path):
    command = [sys.executable, "-c", WRITER, tmp_path / "first.h5"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        assert len(write(tmp_path / "first.h5")) == 1
        other.kill()
    assert write(tmp_path / "second.h5") == []


def test_a_draft_from_elsewhere_is_removed_only_when_it_is_old_and_of_the_same_file(tmp_path):
    for name, days in ((".m.h5.0123abcd.tmp", 2), (".m.h5.00000000-1.0123abcd.tmp", 0), (".n.h5.0123abcd.tmp", 2)):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (time.time() - days * 86400,) * 2)
    assert write(tmp_path / "m.h5") == [".m.h5.00000000-1.0123abcd.tmp", ".n.h5.0123abcd.tmp"]
