import json
import os
import platform
import subprocess
import sys

import pytest

FAULTS = """
import resource
import numpy as np
from subcount._allocator import reusing_memory

def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(100):
        np.ones(1 << 20, np.uint8)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

found = [faults()]
with reusing_memory():
    with reusing_memory():
        pass
    found.append(faults())
print([*found, faults()])
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the settings are glibc's")
def test_a_workers_thresholds_are_raised_only_for_a_while():
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    printed = subprocess.check_output([sys.executable, "-c", FAULTS], env=environment)
    before, during, after = json.loads(printed)
    assert 10 * during < min(before, after)
