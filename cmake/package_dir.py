"""Prints the folder, relative to the prefix given, in which this interpreter looks for packages."""

import site
import sys
from pathlib import Path

prefix = Path(sys.argv[1]).resolve()
searched = [Path(folder).resolve() for folder in (*site.getsitepackages(), site.getusersitepackages())]
# lib/python3.x/site-packages, or Debian's dist-packages. A deeper one belongs to another prefix, as /usr/local in /usr.
inside = [folder.relative_to(prefix) for folder in searched if folder.parents[2] == prefix]
if inside:
    print(inside[0])
else:
    folder = f"lib/python{sys.version_info.major}.{sys.version_info.minor}/site-packages"
    print(folder)
    print(
        f"{sys.executable} does not search {prefix}. The rcsmld command works as it is;"
        f" your own scripts need {prefix / folder} on PYTHONPATH.",
        file=sys.stderr,
    )
