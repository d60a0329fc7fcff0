"""A problem that cannot fit is refused before it is allocated, and no other is."""

import json
import re
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")

PRELUDE = """
import contextlib, io, json, resource, sys
import numpy as np, scipy.sparse
import meritopt as mo
from meritopt._command import main

def status(key):
    return 1024 * next(int(line.split()[1]) for line in open("/proc/self/status") if key in line)

def cap(spare):
    limits = status("VmSize") + spare, resource.getrlimit(resource.RLIMIT_AS)[1]
    resource.setrlimit(resource.RLIMIT_AS, limits)

def psd(order):
    entry = scipy.sparse.coo_array(([1.0], ([0], [0])), shape=(order**2, 1))
    return mo.AffineConstraint(entry, np.broadcast_to(0.0, (order, order)), mo.PSD())

def solve(constraints, size=1):
    return mo.minimize(
        lambda x: x @ x, np.zeros(size), jac=lambda x: 2 * x, constraints=constraints,
        options={"inner": "lbfgsb"},
    )

mo.minimize(lambda x: x @ x, [1.0])
before = status("VmRSS")
"""

REFUSALS = """
def command():
    with contextlib.redirect_stderr(io.StringIO()) as text:
        assert main([sys.argv[1]]) == 2
    raise ValueError(text.getvalue())

cap(4 * 10**9)
huge = np.broadcast_to(0.0, (15000, 15000))
calls = [
    *[lambda path=path: mo.read(path) for path in sys.argv[1:]],
    command,
    lambda: psd(15000),
    lambda: solve([mo.Constraint(lambda x: huge, mo.PSD())]),
    lambda: solve([psd(500)] * 1000),
]
errors = []
for call in calls:
    try:
        call()
    except (ValueError, MemoryError) as error:
        errors.append((type(error).__name__, str(error)))
print(json.dumps([errors, status("VmHWM") - before]))
"""


def run(program, *arguments):
    command = [sys.executable, "-c", PRELUDE + program, *arguments]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def test_what_cannot_fit_is_refused_before_it_is_allocated(tmp_path):
    cbf = "VER|1|OBJSENSE|MIN|"
    contents = {
        "block.dat-s": "1|1|15000|1|1 1 1 1 1",
        "diagonal.dat-s": "1|1|-200000000|1|1 1 1 1 1",
        "constraint.cbf": cbf + "VAR|1 1|F 1|PSDCON|1|15000|HCOORD|1|0 0 0 0 1",
        "variable.cbf": cbf + "PSDVAR|1|9900",
    }
    for name, content in contents.items():
        (tmp_path / name).write_text(content.replace("|", "\n"))
    errors, growth = run(REFUSALS, *(tmp_path / name for name in contents))
    assert [kind for kind, _ in errors] == 5 * ["ValueError"] + 3 * ["MemoryError"]
    assert all("not enough memory" in text and "this process may use" in text for _, text in errors)
    assert growth < 1e8


@pytest.mark.parametrize("call", ["solve([psd(600)])", "solve([], 600**2)"])
def test_a_solve_takes_more_than_a_refusal_says(call):
    growth, message = run(f"""
assert {call}.success
growth = status("VmHWM") - before
try:
    psd(600 * 10**4)
except MemoryError as error:
    print(json.dumps([growth, str(error)]))
""")
    claimed = float(re.search(r"need more than (\S+) GB", message)[1]) * 1e9
    assert growth > claimed / 10**8
