"""Draw the manual's pictures again, by running its examples: ``python docs/pictures.py``."""

import os
import re
from pathlib import Path

import matplotlib

from fastgms.cli import main

if __name__ == "__main__":
    matplotlib.use("Agg")
    os.chdir(Path(__file__).parent)
    for name in ("examples.md", "averaging.md"):
        page = Path(name).read_text("utf-8")
        exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    main(["demo", "--plot", "demo.png"])
