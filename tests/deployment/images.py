"""The images as archives, on stand-ins for the base images that would have to be pulled. Each is built once."""

import fcntl
import hashlib
import shutil
import subprocess
import tarfile
from pathlib import Path

import yaml

from indexfeed.local_kafka import jars
from tests.deployment.podman import LIMITS, podman_store
from tests.support.outside import ROOT, TOOLS, tool

RELEASE = "4d6746a"
INDEXFEED, TAG = "localhost/indexfeed", 20261224
KAFKA = "docker.io/" + yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]["kafka"]["image"]
_CA_BUNDLE = "/etc/ssl/certs/ca-certificates.crt"
_PYTHON = "python3,python3-venv,python-is-python3,ca-certificates"
_STAND_IN = Path(__file__).with_name("stand_in_kafka")


def indexfeed(source=ROOT, tag=TAG):
    context = [source / name for name in ("Dockerfile", "pyproject.toml", "constraints.txt", "service")]
    return _cached(f"indexfeed-{tag}", context, lambda path: _build(f"{INDEXFEED}:{tag}", source, _PYTHON, path))


def kafka():
    def build(path):
        context = shutil.copytree(_STAND_IN, path.with_suffix(".context"), dirs_exist_ok=True)
        (context / "libs").mkdir(exist_ok=True)
        for jar in jars.class_path(None):
            shutil.copy(jar, context / "libs")
        _build(KAFKA, context, "default-jre-headless", path)
        shutil.rmtree(context)

    return _cached("kafka", [_STAND_IN, ROOT / "service/indexfeed/local_kafka/jars.txt"], build)


def pause():
    def build(path):
        with podman_store() as podman:
            with tarfile.open(root := podman.folder / "pause.tar", "w") as archive:
                archive.add(tool("catatonit"), "pause")
            podman("import", "--change", 'ENTRYPOINT ["/pause", "-P"]', root, "localhost/pause:1")
            podman("save", "-o", path, "localhost/pause:1")

    return _cached("pause", [], build)


def _build(name, context, packages, path):
    limits = [f"--ulimit={limit}" for limit in LIMITS]
    trust = f"-v={_CA_BUNDLE}:{_CA_BUNDLE}:ro"  # as the machine's, for a package mirror's certificate
    base = _cached(f"debian-{packages.partition(',')[0]}", [], lambda path: _debian(packages, path))
    with podman_store() as podman:
        podman("import", "--change", f"ENV PIP_CERT={_CA_BUNDLE}", "--change", "ENV PATH=/usr/bin:/bin", base, "base")
        podman(
            "build",
            "--pull=never",
            "--network=host",
            *limits,
            "--build-arg=BASE=localhost/base",
            trust,
            "-t",
            name,
            context,
        )
        podman("save", "-o", path, name)


def _debian(packages, path):
    """A small one, from the machine's own package sources."""
    sources = next(
        p for p in map(Path, ("/etc/apt/sources.list.d/debian.sources", "/etc/apt/sources.list")) if p.exists()
    )
    command = [
        tool("mmdebstrap"),
        "--variant=minbase",
        f"--include={packages}",
        "--format=tar",
        "bookworm",
        path,
        sources,
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert not done.returncode, done.stderr


def _cached(name, inputs, build):
    digest = hashlib.sha256(Path(__file__).read_bytes())
    for file in sorted(file for path in inputs for file in (path, *path.rglob("*")) if file.is_file()):
        digest.update(b"" if file.suffix == ".pyc" else file.name.encode() + file.read_bytes())
    (folder := TOOLS / "images" / name).mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (path := folder / f"{digest.hexdigest()[:16]}.tar").exists():
            for earlier in folder.glob("*.tar"):
                earlier.unlink()
            build(folder / "draft.tar")
            (folder / "draft.tar").rename(path)
    return path
