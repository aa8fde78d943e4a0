"""podman with a store of its own, and stand-ins for the images that would have to be pulled."""

import os
import shutil
import subprocess
from pathlib import Path

from indexfeed.local_kafka import jars
from tests.support.outside import ROOT, tool

_LIMITS = ("nofile=4096:4096", "nproc=4096:4096")  # podman's own may exceed the machine's
_PACKAGES = "python3,python3-venv,python-is-python3,ca-certificates"
_CA_BUNDLE = "/etc/ssl/certs/ca-certificates.crt"


class Podman:
    def __init__(self, folder):
        self.folder = folder
        (folder / "containers.conf").write_text(
            f'[engine]\nruntime = "runc"\ncgroup_manager = "cgroupfs"\n'
            f'events_logger = "file"\ntmp_dir = "{folder}/tmp"\n'
            f'[containers]\ndefault_ulimits = {list(_LIMITS)}\nlog_driver = "k8s-file"\nhttp_proxy = false\n'
            f'[network]\nnetwork_backend = "netavark"\nnetwork_config_dir = "{folder}/networks"\n'
        )
        (folder / "storage.conf").write_text(
            f'[storage]\ndriver = "overlay"\ngraphroot = "{folder}/store"\nrunroot = "{folder}/run"\n'
        )
        self.environment = os.environ | {
            "CONTAINERS_CONF": str(folder / "containers.conf"),
            "CONTAINERS_STORAGE_CONF": str(folder / "storage.conf"),
        }

    def __call__(self, *arguments, program="podman", check=True, **options):
        command = [tool(program), *map(str, arguments)]
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True, **options)
        assert not (check and done.returncode), done.stdout + done.stderr
        return done

    def address_of(self, container):
        return self(
            "inspect", "-f", "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}", container
        ).stdout.strip()

    def build_indexfeed(self, tag):
        self._import_base("base", _PACKAGES)
        trust = ["-v", f"{_CA_BUNDLE}:{_CA_BUNDLE}:ro"]  # as the machine's, for a package mirror's certificate
        self._build(tag, ROOT, "base", *trust)

    def build_kafka(self, tag):
        self._import_base("java", "default-jre-headless")
        context = shutil.copytree(Path(__file__).with_name("stand_in_kafka"), self.folder / "kafka")
        (context / "libs").mkdir()
        for jar in jars.class_path(None):
            shutil.copy(jar, context / "libs")
        self._build(tag, context, "java")

    def _build(self, tag, context, base, *options):
        limits = [f"--ulimit={limit}" for limit in _LIMITS]
        self(
            "build",
            "--pull=never",
            "--network=host",
            *limits,
            f"--build-arg=BASE=localhost/{base}",
            "-t",
            tag,
            *options,
            context,
        )

    def _import_base(self, name, packages):
        """A small Debian from the machine's own package sources."""
        sources = [
            p for p in map(Path, ("/etc/apt/sources.list.d/debian.sources", "/etc/apt/sources.list")) if p.exists()
        ]
        archive = self.folder / f"{name}.tar"
        self("--variant=minbase", f"--include={packages}", "bookworm", archive, sources[0], program="mmdebstrap")
        self("import", "--change", f"ENV PIP_CERT={_CA_BUNDLE}", "--change", "ENV PATH=/usr/bin:/bin", archive, name)
        archive.unlink()
