"""What tests need from outside the repository. Without it they skip, and in CI they fail."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
TOOLS = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "indexfeed" / "tools"


def _lacking(what):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def shared(name):
    """A licensed document or real file, from the folder `shared` beside the checkout."""
    path = ROOT.parent / "shared" / name
    return path if path.exists() else _lacking("the JSE's layout tables or FTSE's sample files, in ../shared")


def tool(name):
    found = shutil.which(name, path=f"{TOOLS / 'bin'}{os.pathsep}{os.environ['PATH']}{os.pathsep}/usr/sbin")
    return found or _lacking(f"{name} (.ci/install-tools installs it)")


def as_root(why):
    return os.geteuid() == 0 or _lacking(f"root, {why}")


def tool_file(name):
    return TOOLS / name if (TOOLS / name).exists() else _lacking(f"{name} (.ci/install-tools fetches it)")
