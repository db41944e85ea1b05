"""Runs clang-tidy on every source file that has changed since it last passed on this machine.

A file counts as changed if it, a project header that it includes, or the checks have.
Usage: tidy.py BUILD_FOLDER
"""

import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PASSED = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "libvmp-tidy"
INCLUDE = re.compile(r'^#include [<"](.+?)[>"]', re.MULTILINE)


def clang_flags(command: str) -> list[str]:
    """What decides how the file parses. It leaves out what only GCC knows."""
    words = shlex.split(command)
    flags = [word for word in words if word.startswith(("-I", "-D", "-std", "-Wall", "-Wextra"))]
    return flags + [f"-isystem{words[i + 1]}" for i, word in enumerate(words) if word == "-isystem"]


def with_headers(file: Path, folders: list[Path], found: set[Path]) -> set[Path]:
    found.add(file)
    for name in INCLUDE.findall(file.read_text()):
        header = next(
            (folder / name for folder in [file.parent, *folders] if (folder / name).is_file()), None
        )
        if header and header not in found:
            with_headers(header, folders, found)
    return found


def passes(file: Path, flags: list[str]) -> bool:
    folders = [Path(flag[2:]) for flag in flags if flag.startswith(f"-I{ROOT}")]
    sources = sorted(with_headers(file, folders, set()))
    inputs = [ROOT / ".clang-tidy", *sources]
    record = PASSED / hashlib.sha256(b"\0".join(path.read_bytes() for path in inputs)).hexdigest()
    if record.exists():
        return True
    result = subprocess.run(
        ["clang-tidy", "--quiet", f"--config-file={ROOT}/.clang-tidy", file, "--", *flags],
        capture_output=True,
        text=True,
    )
    if result.returncode != 0:
        print(result.stdout + result.stderr, flush=True)
        return False
    record.touch()
    return True


def main() -> int:
    build = Path(sys.argv[1]).resolve()
    entries = json.loads((build / "compile_commands.json").read_text())
    flags = {Path(entry["file"]): clang_flags(entry["command"]) for entry in entries}
    # The fuzzers are not in this build, and need what the command does.
    for fuzzer in (ROOT / "tests/fuzz").glob("*.cpp"):
        flags[fuzzer] = flags[ROOT / "models/neurons_eye/cli/main.cpp"]
    files = [
        file
        for file in flags
        if file.is_relative_to(ROOT) and (not file.is_relative_to(build) or "joined" in file.parts)
    ]
    PASSED.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(lambda file: passes(file, flags[file]), files))
    print(f"clang-tidy: {sum(results)} of {len(files)} files are clean")
    return 0 if files and all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
