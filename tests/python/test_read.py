"""mo.read. The parsing itself is tested in tests/cpp/formats."""

import gzip
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import meritopt as mo

DATA = Path(__file__).parents[1] / "data"
SDPA = DATA / "hyperbola.dat-s"
CBF = DATA / "every_cone.cbf"


def test_an_sdpa_file_has_one_constraint_for_each_block():
    result = mo.solve(mo.read(SDPA), tol=1e-8)
    assert result.success
    assert_allclose(result.x, [2, 0.5], atol=1e-3)
    matrix, diagonal = result.multipliers
    assert_allclose(matrix, [[-1, 2], [2, -4]], atol=1e-3)
    assert_allclose(diagonal, [0, 0], atol=1e-5)


def test_a_cbf_file_is_maximised_over_every_kind_of_cone():
    result = mo.solve(mo.read(str(CBF)), tol=1e-8)
    root = np.sqrt(2)
    assert result.success
    assert result.fun == pytest.approx(0.5 + 5 - 2 * root - 9 + 3, abs=1e-6)
    assert_allclose(result.x, [0.6, 0.8, root, root, 2, 9, 0.5, 0.5, 0.5], atol=1e-3)
    assert [part.shape for part in result.multipliers] == [(2,), (3,), (2, 2), (3,), (2, 2)]


def test_equal_adjacent_cones_share_a_leading_axis(tmp_path):
    path = tmp_path / "two.cbf"
    path.write_text("VER\n1\nOBJSENSE\nMIN\nVAR\n6 2\nQ 3\nQ 3\nOBJACOORD\n2\n0 1\n3 2\n")
    (multipliers,) = mo.solve(mo.read(path)).multipliers
    assert_allclose(multipliers, [[-1, 0, 0], [-2, 0, 0]], atol=1e-5)


@pytest.mark.parametrize("source", [SDPA, CBF], ids=["sdpa", "cbf"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_content_tells_the_format_and_the_packing(tmp_path, source, encoding):
    text = source.read_text().replace("\n", "\r\n").encode(encoding)
    path = tmp_path / "no extension é"
    path.write_bytes(gzip.compress(text[:50]) + gzip.compress(text[50:]))
    problem = pickle.loads(pickle.dumps(mo.read(path)))
    assert np.array_equal(mo.solve(problem).x, mo.solve(mo.read(source)).x)


def test_integers_are_refused_unless_relaxed(tmp_path):
    path = tmp_path / "integer.cbf"
    path.write_text(CBF.read_text().replace("PSDCON", "INT\n1\n0\nPSDCON"))
    with pytest.raises(ValueError, match=r"integer\.cbf: line 24: INT: integer variables"):
        mo.read(path)
    assert mo.solve(mo.read(path, relax_integers=True)).x[0] == pytest.approx(0.6, abs=1e-3)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda packed: packed[:-12], "truncated"),
        (lambda packed: packed[:-8] + bytes(4) + packed[-4:], "damaged"),
        (lambda packed: packed[:10] + b"\xff" * 40, "damaged"),
        (lambda packed: gzip.compress(b"\xff\x00\x81 binary"), "line 1"),
    ],
)
def test_faulty_gzip_data_is_a_value_error(tmp_path, spoil, cause):
    path = tmp_path / "spoiled.gz"
    path.write_bytes(spoil(gzip.compress(SDPA.read_bytes())))
    with pytest.raises(ValueError, match=rf"spoiled\.gz: .*{cause}"):
        mo.read(path)


def test_a_missing_file_is_an_os_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        mo.read(tmp_path / "absent.cbf")


UNDER_A_CAP = """
import resource, sys
import meritopt as mo
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**28, resource.getrlimit(resource.RLIMIT_AS)[1]))
for path in sys.argv[1:]:
    try:
        mo.read(path)
    except ValueError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")
def test_oversized_files_are_refused_under_a_memory_cap(tmp_path):
    contents = {
        "expands.gz": gzip.compress(b" " * 2**24) * 129,
        "promises.dat-s": b"1\n1\n1000000\n1\n1 1 1 1 1\n",
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    command = [sys.executable, "-c", UNDER_A_CAP, *(tmp_path / name for name in contents)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert "longer than the limit" in lines[0]
    assert "line 3: the constraints have more entries than the limit" in lines[1]


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        # Dense SDPA: min x + 9 y with x y >= 4.
        ("2|1|2|{1, 9}|{ {0, -2}, {-2, 0} }|{ {1, 0}, {0, 0} }|{ {0, 0}, {0, 1} }", 12),
        # No rank-one matrix: the least trace with X[1, 0] = 3.
        (
            "VER|2|OBJSENSE|MIN|PSDVAR|1|2|PSDVARRANK1|0|CON|1 1|L= 1|"
            "OBJFCOORD|2|0 0 0 1|0 1 1 1|FCOORD|1|0 0 1 0 1|BCOORD|1|0 -6",
            6,
        ),
        # x >= exp(1.5), y^(1/4) >= 2 and, in the dual cone, z >= exp(-2 / -1 - 1).
        (
            "VER|3|POWCONES|1 2|2|1|3|OBJSENSE|MIN|VAR|3 1|F 3|CON|9 3|EXP 3|@0:POW 3|EXP* 3|"
            "OBJACOORD|3|0 1|1 1|2 1|ACOORD|3|0 0 1|3 1 1|6 2 1|"
            "BCOORD|6|1 1|2 1.5|4 1|5 2|7 -2|8 -1",
            np.exp(1.5) + 16 + np.e,
        ),
    ],
    ids=["dense", "rank-one", "nonsymmetric"],
)
def test_rarer_forms_solve(text, optimum, tmp_path):
    path = tmp_path / "problem"
    path.write_text(text.replace("|", "\n") + "\n")
    result = mo.solve(mo.read(path))
    assert result.success
    assert result.fun == pytest.approx(optimum, rel=1e-5)
