import json
import os
import re
import subprocess

import pytest
import yaml

from indexfeed.local_kafka.broker import free_port
from indexfeed.settings import Settings
from tests.deployment.cluster import named_cluster
from tests.deployment.conftest import LEAST, MONITORED, of_kind, pods, push_a_file, start_container
from tests.support.csv_files import tracker
from tests.support.outside import ROOT, tool
from tests.support.servers import Server
from tests.support.service import Service, get, until

EVERYTHING = MONITORED | {
    "image": {"repository": "registry.example/indexfeed", "pullSecrets": [{"name": "pull"}]},
    "kafka": {
        "bootstrapServers": "a:9093,b:9093",
        "partitions": 4,
        "replicationFactor": 3,
        "securityProtocol": "SASL_SSL",
        "sasl": {
            "existingSecret": "user",
            "mechanism": "OAUTHBEARER",
            "oauth": {"tokenUrl": "https://login.example/token", "scope": "kafka", "extensions": "pool=a"},
        },
        "tls": {"caSecret": "ca", "clientSecret": "client", "keyPasswordKey": "password"},
    },
    "inbox": {"volume": {"nfs": {"server": "files", "path": "/jse"}}, "subPath": "in", "supplementalGroups": [2000]},
    "sources": {
        "urls": ["ftps://me@portal.example/a"],
        "existingSecret": "portal",
        "caKey": "ca",
        "include": ["*.csv"],
    },
    "calendar": {"closures": ["2026-11-04"], "expectedFamilies": ["DF", "csv"]},
    "api": {
        "replicas": 2,
        "serveStale": True,
        "token": {"existingSecret": "token"},
        "ingress": {"enabled": True, "host": "feed.example", "tlsSecret": "site", "className": "nginx"},
    },
    "processor": {"store": {"existingClaim": "stores"}},
    "replay": {
        "enabled": True,
        "into": "jse2",
        "since": "2026-01-01",
        "partitions": 8,
        "imageTag": "next",
        "closures": [],
    },
    "backup": {"enabled": True, "existingClaim": "backups"},
    "sync": {
        "url": "postgresql://fund@warehouse/market",
        "existingSecret": "database",
        "tls": {"caSecret": "database-ca", "clientSecret": "database-client"},
        "topics": {"enabled": True, "registry": "http://registry:8081", "tables": ["closes", "readiness"]},
    },
    "orders": {"existingClaim": "funds"},
    "parts": "close;DF:close,divisor",
    "layouts": '[[amend]]\nrecords = "DFC"\nfield = "price"\nunit = "cents"\n',
    "notify": {"existingSecret": "receivers"},
    "networkPolicy": {
        "enabled": True,
        "from": [{"namespaceSelector": {"matchLabels": {"team": "funds"}}}],
        "kafka": [{"podSelector": {"matchLabels": {"app": "kafka"}}}],
        "extraEgress": [{"ports": [{"port": 443}]}],
    },
    "extraEnv": [{"name": "INDEXFEED_LOG_LEVEL", "value": "debug"}],
    "nodeSelector": {"pool": "data"},
    "tolerations": [{"key": "data", "operator": "Exists"}],
}
INGRESS = {"enabled": True, "host": "feed.example"}
PAUSED = LEAST | {
    "watcher": {"paused": True},
    "podSecurityContext": {"runAsUser": None, "runAsGroup": None},
    "processor": {"replicas": 0},
    "podDisruptionBudget": {"enabled": False},
    "networkPolicy": {"enabled": True},
}


@pytest.mark.parametrize("values", [LEAST, EVERYTHING, PAUSED], ids=["least", "everything", "paused"])
def test_the_chart_lints_and_gives_valid_restricted_objects(helm, render, values, tmp_path):
    assert helm("lint --strict", values).returncode == 0
    objects = render(values)
    built_in = [found for found in objects if not found["apiVersion"].startswith("monitoring.coreos.com")]
    (tmp_path / "objects.yaml").write_text(yaml.safe_dump_all(built_in))
    done = subprocess.run(
        [tool("kubernetes-validate"), "--strict", tmp_path / "objects.yaml"], capture_output=True, text=True
    )
    assert done.returncode == 0 and done.stdout.count("INFO") == len(built_in), done.stdout
    for pod in pods(objects).values():
        (container,) = pod["containers"]
        assert (
            pod["securityContext"]["runAsNonRoot"]
            and pod["securityContext"]["seccompProfile"]["type"] == "RuntimeDefault"
        )
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        assert {variable["name"].removeprefix("INDEXFEED_").lower() for variable in container["env"]} - {
            "live_prefix",
            "tmpdir",
            "live_broker",
            "registry",
            *("pgpassword", "pgsslmode", "pgsslrootcert", "pgsslcert", "pgsslkey"),
        } <= Settings.model_fields.keys()
        assert {mount["name"] for mount in container.get("volumeMounts", [])} == {
            v["name"] for v in pod.get("volumes", [])
        }


def test_one_watcher_reads_the_inbox_and_processors_scale_with_the_partitions(render):
    objects = render(EVERYTHING)
    assert {role: pod["replicas"] for role, pod in pods(objects).items()} == {
        "watcher": 1,
        "processor": 4,
        "api": 2,
        "notify": 1,
        "orders": 1,
        "replay": None,
        "backup": None,
        "check": None,
        "carry-over": None,
        "status": None,
        "sync": 1,
        "sync-topics": 1,
    }
    assert pods(objects)["watcher"]["containers"][0]["volumeMounts"][0]["readOnly"] is True
    assert [role for role, pod in pods(render(PAUSED)).items() if pod["replicas"]] == ["api"]
    assert [role for role, pod in pods(objects).items() if pod["containers"][0]["image"].endswith(":next")] == [
        "replay",
        "carry-over",
    ]
    assert len(of_kind(objects, "PodDisruptionBudget")) == 7 and not of_kind(objects, "Secret")
    (monitor,) = of_kind(objects, "ServiceMonitor")
    wanted = monitor["spec"]["selector"]["matchLabels"].items()
    scraped = [s["metadata"]["name"] for s in of_kind(objects, "Service") if wanted <= s["metadata"]["labels"].items()]
    assert scraped == ["prod-indexfeed-metrics"]


def test_the_processor_has_a_folder_for_its_store_or_a_claim_that_it_may_write_to(render):
    own = [{"name": "store", "emptyDir": {"sizeLimit": "10Gi"}}]
    pod = pods(render(LEAST))["processor"]
    assert pod["volumes"] == own and pod["containers"][0]["volumeMounts"] == [{"name": "store", "mountPath": "/data"}]
    found = pods(objects := render(EVERYTHING))
    assert found["processor"]["volumes"][0] == {"name": "store", "persistentVolumeClaim": {"claimName": "stores"}}
    assert found["processor"]["securityContext"]["fsGroup"] == 10001 and found["replay"]["volumes"][:1] == own
    (deployment,) = (d for d in of_kind(objects, "Deployment") if d["metadata"]["name"].endswith("processor"))
    assert deployment["spec"]["strategy"] == {"type": "Recreate"}


def test_only_notify_and_orders_get_the_receivers_urls_and_every_pod_the_parts(render):
    given = {
        role: {v["name"]: v for v in pod["containers"][0]["env"]} for role, pod in pods(render(EVERYTHING)).items()
    }
    assert [role for role, variables in given.items() if "INDEXFEED_NOTIFY" in variables] == ["notify", "orders"]
    assert given["notify"]["INDEXFEED_NOTIFY"]["valueFrom"] == {"secretKeyRef": {"name": "receivers", "key": "urls"}}
    assert {variables["INDEXFEED_PARTS"]["value"] for variables in given.values()} == {EVERYTHING["parts"]}
    assert "notify" not in pods(render(LEAST))


def test_only_sync_gets_the_databases_password(render):
    found = pods(render(EVERYTHING))
    assert found["sync"]["containers"][0]["args"] == ["sync", EVERYTHING["sync"]["url"], "--follow"]
    assert [role for role, pod in found.items() if "PGPASSWORD" in str(pod)] == ["sync"]
    given = {variable["name"]: variable.get("value") for variable in found["sync"]["containers"][0]["env"]}
    assert (given["PGSSLMODE"], given["PGSSLKEY"]) == ("verify-full", "/database/client/tls.key")
    (key,) = (volume["secret"] for volume in found["sync"]["volumes"] if volume["name"] == "database-client")
    assert key["defaultMode"] == 0o640 and found["sync"]["securityContext"]["fsGroup"]
    assert found["sync-topics"]["containers"][0]["args"] == [
        "sync",
        "topics",
        "--follow",
        "--table",
        "closes,readiness",
    ]


def test_with_sources_the_watcher_gets_a_folder_and_its_secret_and_no_other_pod_gets_that(render):
    sources = {"urls": ["sftp://me@portal.example/Index Values"], "existingSecret": "portal"}
    found = pods(objects := render(LEAST | {"inbox": {}, "sources": sources}))
    (claim,) = (its["metadata"] for its in of_kind(objects, "PersistentVolumeClaim"))
    assert claim["annotations"] == {"helm.sh/resource-policy": "keep"}
    assert found["watcher"]["containers"][0]["args"] == ["watch", "--source", *sources["urls"]]
    assert found["watcher"]["volumes"] == [
        {"name": "source", "secret": {"secretName": "portal"}},
        {"name": "fetched", "persistentVolumeClaim": {"claimName": claim["name"]}},
        {"name": "register", "emptyDir": {"sizeLimit": "1Gi"}},
    ]
    for given, volume in (
        ({"existingClaim": "spool"}, {"persistentVolumeClaim": {"claimName": "spool"}}),
        ({"volume": {"emptyDir": {}}}, {"emptyDir": {}}),
    ):
        objects = render(LEAST | {"sources": sources | given})
        assert {"name": "fetched"} | volume in pods(objects)["watcher"]["volumes"]
        assert not of_kind(objects, "PersistentVolumeClaim")
    assert [role for role, pod in found.items() if "portal" in str(pod)] == ["watcher"]


@pytest.mark.parametrize(
    ("api", "variable"),
    [
        ({}, {"INDEXFEED_TOKENS_FILE": "/tokens"}),
        ({"ingress": INGRESS | {"allowWithoutTls": True}}, {"INDEXFEED_TOKENS_FILE": "/tokens"}),
        ({"ingress": {"allowWithoutToken": True, "host": "unused"}}, {"INDEXFEED_TOKENS_FILE": "/tokens"}),
        ({"hostsWithoutToken": ["a", "b"]}, {"INDEXFEED_HOSTS_WITHOUT_TOKEN": "a,b"}),
        (
            {"ingress": INGRESS | {"tlsSecret": "site", "allowWithoutToken": True}},
            {"INDEXFEED_HOSTS_WITHOUT_TOKEN": "feed.example"},
        ),
    ],
)
def test_the_chart_makes_a_token_unless_it_is_told_to_do_without(render, api, variable):
    pod = pods(objects := render(LEAST | {"api": api}))["api"]
    assert {v["name"]: v["value"] for v in pod["containers"][0]["env"] if "TOKEN" in v["name"]} == variable
    mounted = [volume["secret"]["secretName"] for volume in pod["volumes"] if "secret" in volume]
    assert mounted == [secret["metadata"]["name"] for secret in of_kind(objects, "Secret")]
    assert bool(mounted) is ("INDEXFEED_TOKENS_FILE" in variable)


@pytest.mark.parametrize("way", ["--set image.tag=20261224", ""])
def test_a_tag_may_be_a_number(helm, way):
    done = helm(f"template prod {way}", LEAST | ({} if way else {"image": {"tag": 20261224}}))
    assert set(re.findall(r'image"?: ?"(.*?)"', done.stdout)) == {"indexfeed:20261224"}


def test_a_paused_watcher_raises_its_alert(render, tmp_path):
    (tmp_path / "alerts.yaml").write_text(
        yaml.safe_dump(of_kind(render(PAUSED | MONITORED), "PrometheusRule")[0]["spec"])
    )
    firing = {"alertname": "IndexfeedWatcherPaused", "eval_time": "11m"}
    said = {
        "exp_labels": {"severity": "critical"},
        "exp_annotations": {"summary": "watcher.paused is set, so no file is fetched."},
    }
    tests = {"rule_files": ["alerts.yaml"], "tests": [{"alert_rule_test": [firing | {"exp_alerts": [said]}]}]}
    (tmp_path / "tests.yaml").write_text(yaml.safe_dump(tests))
    assert subprocess.run([tool("promtool"), "test", "rules", "tests.yaml"], cwd=tmp_path).returncode == 0


def test_the_kubernetes_tests_use_no_cluster_but_one_that_their_own_variable_names(tmp_path):
    users = {"KUBECONFIG": "/home/me/production", "HELM_KUBECONTEXT": "production", "PATH": os.environ["PATH"]}
    assert named_cluster(users) is None
    (config := tmp_path / "kind").touch()
    seen = named_cluster(users | {"TEST_KUBECONFIG": str(config)}).run("env").stdout
    assert f"KUBECONFIG={config}" in seen.splitlines() and "production" not in seen
    with pytest.raises(FileNotFoundError):
        named_cluster(users | {"TEST_KUBECONFIG": str(tmp_path / "typo")})


def test_the_network_policy_lets_in_only_whom_it_names_and_out_only_to_kafka(render):
    (closed,), (opened,) = (of_kind(render(values), "NetworkPolicy") for values in (PAUSED, EVERYTHING))
    assert "ingress" not in closed["spec"] and closed["spec"]["policyTypes"] == ["Ingress", "Egress"]
    assert opened["spec"]["ingress"][0]["from"] == EVERYTHING["networkPolicy"]["from"]
    assert [[port["port"] for port in rule["ports"]] for rule in opened["spec"]["egress"]] == [[53, 53], [9093], [443]]
    assert not of_kind(render(LEAST), "NetworkPolicy", "CronJob")


@pytest.mark.parametrize(
    ("values", "said"),
    [
        (LEAST | {"kafka": {}}, "set kafka.bootstrapServers"),
        (LEAST | {"inbox": {}}, "inbox.existingClaim"),
        (LEAST | {"kafka": LEAST["kafka"] | {"securityProtocol": "SASL_SSL"}}, "kafka.sasl.existingSecret"),
        (LEAST | {"kafka": LEAST["kafka"] | {"partitons": 2}}, "partitons"),
        (LEAST | {"api": {"ingress": INGRESS}}, "api.ingress.tlsSecret"),
        (LEAST | {"api": {"ingress": INGRESS | {"tlsSecret": "a"}, "hostsWithoutToken": ["*"]}}, "needs a token"),
        (LEAST | {"api": {"service": {"type": "NodePort"}, "hostsWithoutToken": ["*"]}}, "needs a token"),
        (LEAST | {"sources": {"urls": ["sftp://me@portal.example"]}}, "sources.existingSecret"),
        (LEAST | {"sources": {"urls": ["sftp://me:password@portal.example"], "existingSecret": "a"}}, "urls"),
        (LEAST | {"sync": {"url": "postgresql://me:password@db/a"}}, "sync/url"),
        (LEAST | {"backup": {"enabled": True}}, "backup.existingClaim"),
        (LEAST | {"replay": {"enabled": True, "into": "jse"}}, "live prefix"),
    ],
)
def test_wrong_values_are_refused_by_name(helm, values, said):
    done = helm("template prod", values)
    assert done.returncode and said in done.stderr


@pytest.mark.scenarios
def test_the_charts_own_arguments_and_environment_carry_a_file_through(render, service):
    server = Server("sftp", service.folder / "source")
    values = MONITORED | {
        "kafka": {
            "bootstrapServers": service.broker,
            "prefix": service.prefix,
            "partitions": 2,
            "replicationFactor": 1,
        },
        "inbox": LEAST["inbox"],
        "sources": {"urls": [server.url], "existingSecret": "portal", "passwordKey": "", "privateKeyKey": "user"},
        "api": {"token": {"existingSecret": "api"}},
        "replay": {"enabled": True, "into": f"{service.prefix}-2"},
        "notify": {"existingSecret": "receivers"},
    }
    objects = render(values)

    def start(role):
        (container,) = pods(objects)[role]["containers"]
        environment = {variable["name"]: variable.get("value", "from-the-secret") for variable in container["env"]}
        environment |= {"INDEXFEED_NOTIFY": f"json://127.0.0.1:{free_port()}", "no_proxy": "127.0.0.1"}
        mounts = {mount["mountPath"]: service.folder / mount["name"] for mount in container.get("volumeMounts", [])}
        running = start_container(service, container["args"], environment, mounts)
        for probe in (container[name] for name in container if name.endswith("Probe")):
            until(lambda probe=probe: running.status(probe["httpGet"]["path"]) == 200)
        return running

    with server:
        server.put({"fetched.csv": tracker(day="14/12/2026")})
        roles = [start(role) for role in ("watcher", "processor", "api", "notify")]
        service.decoded(1)
    push_a_file(service, roles[2], headers={"Authorization": "Bearer from-the-secret"})
    assert start("replay").process.wait() == 0
    assert Service(service.broker, values["replay"]["into"], service.folder).states() == service.states()

    named = set(re.findall(r"indexfeed_\w+", json.dumps(of_kind(objects, "PrometheusRule", "ConfigMap"))))
    assert len(named) > 10

    def served():
        return {name for role in roles for name in re.findall(r"(?m)^indexfeed_\w+", get(f"{role.url}/metrics").text)}

    until(lambda: named <= served())


def test_alerts_fire_when_they_should_and_panels_are_valid_queries(render, tmp_path):
    objects = render(LEAST | MONITORED)
    rules = of_kind(objects, "PrometheusRule")[0]["spec"]
    (dashboard,) = map(json.loads, of_kind(objects, "ConfigMap")[0]["data"].values())
    queries = [
        {"record": "panel", "expr": target["expr"]} for panel in dashboard["panels"] for target in panel["targets"]
    ]
    (tmp_path / "alerts.yaml").write_text(yaml.safe_dump(rules))
    (tmp_path / "panels.yaml").write_text(yaml.safe_dump({"groups": [{"name": "panels", "rules": queries}]}))
    tests = (ROOT / "tests" / "deployment" / "alert_tests.yaml").read_text()
    (tmp_path / "tests.yaml").write_text(tests.replace("SERIES", 'namespace="feeds",job="prod-indexfeed-metrics"'))
    for command in ("check rules --lint none alerts.yaml panels.yaml", "test rules tests.yaml"):
        done = subprocess.run([tool("promtool"), *command.split()], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    manual = (ROOT / "docs" / "alerts.md").read_text()
    for rule in rules["groups"][0]["rules"]:
        assert rule["alert"] in tests and rule["alert"] in manual
