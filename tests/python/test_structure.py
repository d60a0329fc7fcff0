"""The rules of docs/architecture.md that the compiler does not enforce."""

import re
from pathlib import Path

CPP = Path(__file__).parents[2] / "cpp"
# From the top down.
LAYERS = [
    "driver",
    "algorithms",
    "inner",
    "kkt",
    "methods",
    "transforms",
    "problem",
    "expressions",
    "cones",
    "linalg",
]
# The readers refuse a problem that no solve could hold, before they allocate it.
READERS_ASK = ("formats", "driver/memory_limit.hpp")
KIND = re.compile(r"\bCone::Kind::k\w+")
# These see only the public headers, so they may switch over all kinds.
SWITCHING = ("src/formats/", "bindings/")


def sources(folder: Path) -> dict[str, str]:
    found = {
        path.relative_to(folder).as_posix(): path.read_text(encoding="utf-8")
        for path in sorted(folder.rglob("*.[ch]pp"))
    }
    assert found
    return found


def test_only_the_model_tests_the_kind_of_a_cone():
    files = sources(CPP)
    every_kind = set(KIND.findall(files.pop("src/cones/cone_model.cpp")))
    assert every_kind
    offenders = []
    for name, text in files.items():
        named = KIND.findall(text)
        cases = re.findall(rf"case ({KIND.pattern}):", text)
        exhaustive = named == cases and set(cases) == every_kind
        if named and not (name.startswith(SWITCHING) and exhaustive):
            offenders.append(name)
    assert offenders == []


def test_a_folder_includes_only_those_below_it():
    offenders = []
    for name, text in sources(CPP / "src").items():
        folder = name.split("/")[0]
        assert folder in (*LAYERS, "formats"), f"{folder} has no place among the layers"
        below = [folder] if folder == "formats" else LAYERS[LAYERS.index(folder) :]
        offenders += [
            f"{name} includes {header}"
            for header in re.findall(r'^#include "(.+)"', text, re.MULTILINE)
            if header.split("/")[0] not in (*below, "meritopt") and (folder, header) != READERS_ASK
        ]
    assert offenders == []
