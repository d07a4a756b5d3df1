"""Print pip constraints that pin each dependency to the lowest version in pyproject.toml."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"].values()
for requirement in project["dependencies"] + [each for extra in extras for each in extra]:
    if match := re.fullmatch(r"([\w-]+)(?:\[\w+\])?>=(.+)", requirement):
        print(f"{match[1]}=={match[2]}")
# The oldest matplotlib calls functions that later versions of pyparsing warn about.
print("pyparsing<3.3")
