"""A Kubernetes for the tests: a node of their own, or the one that TEST_KUBECONFIG names. Never the current context."""

import json
import os
import shlex
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml

from tests.deployment import images
from tests.support.outside import TOOLS, as_root, tool, tool_file
from tests.support.service import until

NODE = Path(__file__).with_name("node")


class Cluster:
    def __init__(self, prefix, environment, namespace="indexfeed-test"):
        self._prefix, self._environment, self.namespace = prefix, environment, namespace

    def run(self, *command, check=True, stdin=None):
        done = subprocess.run(
            [*self._prefix, *map(str, command)], env=self._environment, input=stdin, capture_output=True
        )
        done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
        assert not (check and done.returncode), f"{command}: {done.stdout}{done.stderr}"
        return done

    def kubectl(self, *arguments, **options):
        return self.run(tool("kubectl"), "-n", self.namespace, *arguments, **options)

    def helm(self, *arguments, **options):
        return self.run(tool("helm"), "-n", self.namespace, *arguments, **options)

    def apply(self, *objects):
        self.kubectl("apply", "-f", "-", stdin=yaml.safe_dump_all(objects).encode())

    def items(self, kinds, selector=""):
        return json.loads(self.kubectl("get", kinds, "-l", selector, "-o", "json").stdout)["items"]


def named_cluster(environment):
    """The cluster that TEST_KUBECONFIG names, if it names any. No other variable has a say in which that is."""
    if not (config := environment.get("TEST_KUBECONFIG")):
        return None
    own = {name: value for name, value in environment.items() if not name.startswith(("HELM_", "KUBE"))}
    return Cluster([], own | {"KUBECONFIG": str(Path(config).resolve(strict=True))})


@contextmanager
def cluster(archives):
    """`archives` gives the images that it needs, and is asked only once the node is starting."""
    if named := named_cluster(os.environ):
        for archive in archives():
            subprocess.run([*shlex.split(os.environ["TEST_LOAD_IMAGE"]), archive], check=True)
        yield named
        return
    as_root("for a node of its own; or name a cluster in TEST_KUBECONFIG")
    if not Path("/sys/fs/cgroup/memory/tasks").exists():
        pytest.skip("needs cgroup v1 for a node of its own; or name a cluster in TEST_KUBECONFIG")
    tool_file("kubernetes")
    with tempfile.TemporaryDirectory() as state:
        Path(state).chmod(0o755)
        own = Cluster([NODE, "run", state], {"PATH": os.environ["PATH"]})
        try:
            subprocess.run([NODE, "up", state, TOOLS], check=True, timeout=200)
            for archive in (images.pause(), *archives()):
                own.run("ctr", "-n", "k8s.io", "images", "import", archive)
            until(lambda: "True" in own.kubectl("get", "node", "-o", "jsonpath={..conditions[-1].status}").stdout)
            own.apply(*(_volume(Path(state, f"volume-{number}")) for number in range(5)))
            yield own
        finally:
            subprocess.run([NODE, "down", state], check=True, timeout=100)


def _volume(folder):
    """The node has no provisioner."""
    folder.mkdir()
    anywhere = {"matchExpressions": [{"key": "kubernetes.io/hostname", "operator": "Exists"}]}
    spec = {"capacity": {"storage": "1Gi"}, "accessModes": ["ReadWriteOnce"], "local": {"path": str(folder)}}
    spec["nodeAffinity"] = {"required": {"nodeSelectorTerms": [anywhere]}}
    return {"apiVersion": "v1", "kind": "PersistentVolume", "metadata": {"name": folder.name}, "spec": spec}
