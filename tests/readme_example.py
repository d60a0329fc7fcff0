"""Runs the README's first Python example on the installed package, with no test framework."""

import re
from pathlib import Path

text = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
names = {"__name__": "__main__"}
exec(re.search(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)[1], names)
assert names["result"].success, names["result"].message
