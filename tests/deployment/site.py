"""A restricted namespace with a Kafka that has logins and ACLs, an SFTP server, and releases of the chart."""

import json
from pathlib import Path

import asyncssh
import yaml

from tests.deployment import images
from tests.deployment.conftest import CHART
from tests.support.decoding import as_bytes
from tests.support.outside import ROOT
from tests.support.service import until

TEAMS = ("core", "capped")
PASSWORD = "from-a-secret"
_RESTRICTED = {"runAsNonRoot": True, "runAsUser": 10001, "seccompProfile": {"type": "RuntimeDefault"}}
_UNPRIVILEGED = {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}}
_LOGIN = "org.apache.kafka.common.security.plain.PlainLoginModule"
_PORTAL = 'mkdir -p /data/root/srv && cp /tools/* /data && exec python /data/python_servers.py sftp 2222 /data "$0" ""'


def thing(kind, name, **rest):
    return {"apiVersion": "v1", "kind": kind, "metadata": {"name": name, "labels": {"app": name}}, **rest}


def secret(name, **values):
    return thing("Secret", name, stringData=values)


def claim(name):
    return thing(
        "PersistentVolumeClaim",
        name,
        spec={"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "1Gi"}}},
    )


def _server(name, image, ports, environment, volumes=(), **container):
    container |= {"name": name, "image": image, "imagePullPolicy": "Never", "securityContext": _UNPRIVILEGED}
    container["env"] = [{"name": variable, "value": str(value)} for variable, value in environment.items()]
    container["readinessProbe"] = {"tcpSocket": {"port": ports[0]}, "periodSeconds": 1}
    container["volumeMounts"] = [{"name": volume["name"], "mountPath": f"/{volume['name']}"} for volume in volumes]
    spec = {"containers": [container], "volumes": list(volumes), "securityContext": _RESTRICTED}
    service = {"selector": {"app": name}, "ports": [{"name": f"p{port}", "port": port} for port in ports]}
    pod = thing("Pod", name, spec=spec | {"enableServiceLinks": False, "terminationGracePeriodSeconds": 0})
    return pod, thing("Service", name, spec=service)


class Site:
    def __init__(self, cluster, folder):
        self.cluster, self.folder = cluster, folder
        namespace = thing("Namespace", cluster.namespace)
        namespace["metadata"]["labels"] = {
            f"pod-security.kubernetes.io/{mode}": "restricted" for mode in ("enforce", "warn")
        }
        cluster.kubectl("create", "-f", "-", stdin=yaml.safe_dump(namespace).encode())
        until(lambda: cluster.items("serviceaccounts"))
        key = asyncssh.generate_private_key("ssh-ed25519")
        public = key.export_public_key().decode()
        tools = {"host": key.export_private_key().decode(), "user.pub": public}
        for path in (ROOT / "tests/support/python_servers.py", Path(__file__).with_name("client.py")):
            tools[path.name] = path.read_text()
        users = " ".join(f'user_{team}="{PASSWORD}"' for team in TEAMS)
        broker = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]["kafka"]["environment"] | {
            "KAFKA_ADVERTISED_LISTENERS": "HOST://kafka:9092,INTERNAL://localhost:19092",
            "KAFKA_LISTENER_SECURITY_PROTOCOL_MAP": "HOST:SASL_PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT",
            "KAFKA_SASL_ENABLED_MECHANISMS": "PLAIN",
            "KAFKA_LISTENER_NAME_HOST_PLAIN_SASL_JAAS_CONFIG": f"{_LOGIN} required {users};",
            "KAFKA_AUTHORIZER_CLASS_NAME": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "KAFKA_SUPER_USERS": "User:ANONYMOUS",
            "KAFKA_LOG_DIRS": "/tmp/kafka",
            "KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS": 1,
            "KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS": 1,
        }
        mounted = [{"name": "tools", "configMap": {"name": "tools"}}]
        portal = {"command": ["sh", "-c", _PORTAL, PASSWORD], "volumes": mounted}
        cluster.apply(
            thing("ConfigMap", "tools", data=tools),
            secret("portal", password=PASSWORD, known_hosts=f"[portal]:2222 {public}"),
            *(secret(f"{team}-user", username=team, password=PASSWORD) for team in TEAMS),
            *_server("kafka", images.KAFKA, (9092, 19092), broker),
            *_server("portal", f"{images.INDEXFEED}:{images.TAG}", (2222,), {"POD_ADDRESS": "0.0.0.0"}, **portal),
        )
        cluster.kubectl("wait", "--for=condition=Ready", "pod/kafka", "pod/portal", "--timeout=180s")
        assert not any(json.loads(until(lambda: self.client("allow", *TEAMS, check=False))))

    def client(self, *arguments, check=True):
        return self.cluster.kubectl(
            "exec", "portal", "--", "python", "/tools/client.py", *arguments, check=check
        ).stdout

    def put(self, name, content):
        script = 'cat >/data/staged && mv /data/staged "/data/root/srv/$0"'
        self.cluster.kubectl("exec", "-i", "portal", "--", "sh", "-c", script, name, stdin=as_bytes(content))

    def show(self):
        """pytest prints this after a failure."""
        print(self.cluster.kubectl("get", "pods,jobs,pvc").stdout)
        print(self.cluster.kubectl("get", "events", "--field-selector=type=Warning").stdout[-3000:])
        for pod in self.cluster.items("pods"):
            done = self.cluster.kubectl("logs", "--tail=8", pod["metadata"]["name"], check=False)
            print(pod["metadata"]["name"], done.stdout, sep="\n")


class Release:
    """A team's. Its prefixes start with the team's name, and it takes only the files that start with `family`."""

    def __init__(self, site, team, family):
        self.site, self.cluster, self.team = site, site.cluster, team
        self.name, self.token = f"{team}-indexfeed", f"token-of-{team}"
        self.values = {
            "image": {"repository": images.INDEXFEED, "tag": images.TAG, "pullPolicy": "Never"},
            "kafka": {
                "bootstrapServers": "kafka:9092",
                "prefix": team,
                "replicationFactor": 1,
                "securityProtocol": "SASL_PLAINTEXT",
                "sasl": {"mechanism": "PLAIN", "existingSecret": f"{team}-user"},
            },
            "sources": {
                "urls": ["sftp://portal@portal:2222/srv"],
                "existingSecret": "portal",
                "pollSeconds": 1,
                "include": [f"{family}*"],
            },
            "extraEnv": [
                {"name": "INDEXFEED_SETTLE_SECONDS", "value": "0"},
                {"name": "INDEXFEED_DAYS_AHEAD", "value": "30"},
            ],
            # The node has two cores for everything.
            **{role: {"resources": {"requests": {"cpu": "10m"}}} for role in ("watcher", "processor")},
        }

    def install(self, chart=CHART, **values):
        (path := self.site.folder / f"{self.team}.yaml").write_text(yaml.safe_dump(self.values | values))
        done = self.cluster.helm("install", self.team, chart, "-f", path, "--wait")
        assert "PodSecurity" not in done.stderr

    def upgrade(self, settings, check=True):
        done = self.cluster.helm(
            "upgrade", self.team, CHART, "--reuse-values", "--wait", "--set", settings, check=check
        )
        assert "PodSecurity" not in done.stderr
        return done if done.returncode else self.settled() and done

    def roll_back(self, revision):
        self.cluster.helm("rollback", self.team, revision, "--wait")
        self.settled()

    def settled(self):
        """Helm does not wait for the old pods to go."""
        return until(lambda: not any("deletionTimestamp" in pod["metadata"] for pod in self.pods()))

    @property
    def revision(self):
        return json.loads(self.cluster.helm("status", self.team, "-o", "json").stdout)["version"]

    def pods(self, role=None):
        selector = f"app.kubernetes.io/instance={self.team}" + f",app.kubernetes.io/component={role}" * bool(role)
        return self.cluster.items("pods", selector)

    def call(self, *command, role="processor", **options):
        return self.cluster.kubectl("exec", "-i", f"deployment/{self.name}-{role}", "--", *command, **options)

    def answers(self, path, text="", status=200, token=None, host=None):
        """Waits for such an answer from the Service, and returns its body."""
        url = f"http://{host or self.name}{path}"
        found = json.loads(self.site.client("until", url, token or self.token, status, text))
        assert found[0] == status and text in f"{found[1]}{found[2]}", found
        return found[1]

    def files(self):
        return sorted(json.loads(line)["name"] for line in self.call("indexfeed", "files").stdout.splitlines())

    def run_job(self, cron_job):
        """Returns its log, once it has succeeded."""
        self.cluster.kubectl("create", "job", "now", f"--from=cronjob/{self.name}-{cron_job}")
        status = until(
            lambda: self.cluster.kubectl("get", "job/now", "-o", "jsonpath={.status.succeeded}{.status.failed}").stdout
        )
        log = self.cluster.kubectl("logs", "job/now").stdout
        assert status and self.cluster.kubectl("get", "job/now", "-o", "jsonpath={.status.succeeded}").stdout, log
        self.cluster.kubectl("delete", "job/now")
        return log
