"""The step of a build that compiles the kernels into the wheel: see docs/install.md."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SKIP = os.environ.get("FASTGMS_SKIP_COMPILE", "0") not in ("", "0")
IMPORTED = ("lazy-loader", "numba", "numpy", "scipy")  # by the modules that have kernels


class CompileKernels(BuildHookInterface):
    def dependencies(self):
        needed = self.metadata.core.dependencies
        return [] if SKIP else [one for one in needed if one.startswith(IMPORTED)]

    def initialize(self, version, build_data):
        self.folder = tempfile.TemporaryDirectory()
        if SKIP or version == "editable":  # whose source is going to change
            return
        done = subprocess.run(
            [sys.executable, "-B", "-m", "fastgms.runtime.build"],
            cwd=self.root,
            env=os.environ | {"NUMBA_CACHE_DIR": self.folder.name, "PYTHONIOENCODING": "utf-8"},
            stdout=subprocess.PIPE,
            encoding="utf-8",
            check=False,
        )
        if done.returncode:
            self.app.display_warning("The kernels were not compiled, and will be on first use.")
            return
        for path in map(Path, done.stdout.splitlines()):
            build_data["force_include"][path] = f"fastgms/compiled/{path.parent.name}/{path.name}"
        build_data |= {"pure_python": False, "infer_tag": True}

    def finalize(self, version, build_data, artifact_path):
        self.folder.cleanup()
