"""Benchmarks of an earlier commit and of this checkout, in turn and in one run.

python benchmarks/beside.py COMMIT BENCHMARK...    as in: beside.py cd30fe0 engine "cover example"
Each side runs its own benchmark on its own source, with the packages that are installed now.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def unpack(commit, folder):
    archive = folder / "source.zip"
    subprocess.run(["git", "archive", commit, "--output", archive], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, folder)


def main(commit, benchmarks, earlier):
    unpack(commit, earlier)
    for name, *arguments in map(shlex.split, benchmarks):
        for label, root in ((commit, earlier), ("this checkout", ROOT)):
            print(f"\n{name}, at {label}:", flush=True)
            command = [sys.executable, root / "benchmarks" / f"{name}.py", *arguments]
            subprocess.run(command, env=os.environ | {"PYTHONPATH": str(root / "src")}, check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(sys.argv[1], sys.argv[2:], Path(folder))
