"""podman with a store of its own."""

import os
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.outside import tool

LIMITS = ("nofile=4096:4096", "nproc=4096:4096")  # podman's own may exceed the machine's


class Podman:
    def __init__(self, folder):
        self.folder = folder
        (folder / "containers.conf").write_text(
            f'[engine]\nruntime = "runc"\ncgroup_manager = "cgroupfs"\n'
            f'events_logger = "file"\ntmp_dir = "{folder}/tmp"\n'
            f'[containers]\ndefault_ulimits = {list(LIMITS)}\nlog_driver = "k8s-file"\nhttp_proxy = false\n'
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


@contextmanager
def podman_store():
    if os.geteuid():
        pytest.skip("needs root")
    with tempfile.TemporaryDirectory() as folder:  # podman wants a short path
        Path(folder).chmod(0o755)
        podman = Podman(Path(folder))
        try:
            yield podman
        finally:
            podman("image", "rm", "--all", "--force", check=False)
            podman("--lazy", f"{folder}/store/overlay", program="umount", check=False)
