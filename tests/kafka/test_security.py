"""Every client against a real broker with TLS, mutual TLS and SASL listeners."""

import pytest
import trustme
from confluent_kafka.admin import AclBinding, AclOperation, AclPermissionType, ResourcePatternType, ResourceType
from cryptography.hazmat.primitives import serialization

from indexfeed.local_kafka.broker import LocalKafka, free_port
from tests.subscriber.test_faust_app import example
from tests.support import csv_files
from tests.support.csv_files import tracker
from tests.support.evenings import MONDAY
from tests.support.service import Service, get, make_topics, until
from tests.support.tokens import ISSUED, token_endpoint

pytestmark = pytest.mark.scenarios

PASSWORD = "correct-horse-battery"
WRONG = "not-the-right-one"
JAAS = "org.apache.kafka.common.security.{} required {};"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """The plain address, which the test's own client uses, and the settings for each way in."""
    folder = tmp_path_factory.mktemp("secured")
    ca, other = trustme.CA(), trustme.CA()
    ca.cert_pem.write_to_path(folder / "ca.pem")
    other.cert_pem.write_to_path(folder / "other-ca.pem")
    for name, certificate in {"client": ca.issue_cert("client"), "stranger": other.issue_cert("client")}.items():
        certificate.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        certificate.private_key_pem.write_to_path(folder / f"{name}.key")
    server = ca.issue_cert("127.0.0.1")
    (folder / "server.pem").write_bytes(pkcs8(server.private_key_pem.bytes()) + server.cert_chain_pems[0].bytes())
    listeners = {"TLS": "SSL", "MUTUAL": "SSL", "SASL": "SASL_SSL", "OPEN": "SASL_PLAINTEXT", "OAUTH": "SASL_SSL"}
    listeners = {name: (protocol, free_port()) for name, protocol in listeners.items()}
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(folder / "server.pem"),
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": str(folder / "ca.pem"),
        "listener.name.mutual.ssl.client.auth": "required",
        "listener.name.sasl.sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.sasl.scram-sha-512.sasl.jaas.config": JAAS.format("scram.ScramLoginModule", ""),
        "listener.name.open.sasl.enabled.mechanisms": "PLAIN",
        "listener.name.open.plain.sasl.jaas.config": JAAS.format(
            "plain.PlainLoginModule", f'user_feed="{PASSWORD}" user_limited="{PASSWORD}"'
        ),
        "listener.name.oauth.sasl.enabled.mechanisms": "OAUTHBEARER",
        "listener.name.oauth.oauthbearer.sasl.jaas.config": JAAS.format(
            "oauthbearer.OAuthBearerLoginModule",
            'unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="kafka"',
        ),
        "listener.name.oauth.oauthbearer.connections.max.reauth.ms": "3600000",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "ssl.principal.mapping.rules": "RULE:^.*$/feed/",
        "super.users": "User:ANONYMOUS;User:feed",
    }
    user = {"sasl_username": "feed", "sasl_password": PASSWORD}
    tls = {"security_protocol": "SSL", "ssl_ca_file": folder / "ca.pem"}
    ways = {
        "TLS": tls,
        "MUTUAL": tls | {"ssl_cert_file": folder / "client.pem", "ssl_key_file": folder / "client.key"},
        "SASL": tls | user | {"security_protocol": "SASL_SSL", "sasl_mechanism": "SCRAM-SHA-512"},
        "OPEN": user | {"security_protocol": "SASL_PLAINTEXT"},
    }
    scram = ["--add-scram", f"SCRAM-SHA-512=[name=feed,password={PASSWORD}]"]
    kafka = LocalKafka(folder, 0, listeners=listeners, properties=properties, format_options=scram)
    with kafka, token_endpoint(server, "feed", PASSWORD) as url:
        oauth = {"sasl_mechanism": "OAUTHBEARER", "sasl_oauth_token_url": url, "sasl_oauth_scope": "kafka"}
        ways["OAUTH"] = ways["SASL"] | oauth | {"sasl_oauth_extensions": "logicalCluster=lkc-1"}
        yield kafka.address, {name: way | {"broker": f"127.0.0.1:{listeners[name][1]}"} for name, way in ways.items()}


def pkcs8(key):
    loaded = serialization.load_pem_private_key(key, None)
    return loaded.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def run_through(service, settings):
    running = service.start("run", log_level="debug", **settings)
    running.logs("ready")
    service.drop({"a.csv": tracker()})
    until(lambda: get(f"{running.url}/indices/J143").status_code == 200)
    assert service.call("verify", **settings).returncode == 0
    assert PASSWORD not in running.log


@pytest.mark.parametrize("way", ["MUTUAL", "SASL", "OAUTH"])
def test_a_faust_app_gets_the_security_settings(secured, tmp_path, way):
    with Service(secured[0], f"faust{way}", tmp_path) as service:
        service.start("process")
        service.ingest({"a": MONDAY.whole() + MONDAY.dividend(50, 2)}, "--wait")
        example(service, **secured[1][way]).logs("J200: 20.00 points to come")


def test_roles_go_on_when_their_oauth_tokens_expire(secured, tmp_path):
    settings = secured[1]["OAUTH"] | {"sasl_oauth_scope": "kafka brief"}
    with Service(secured[0], "brief", tmp_path) as service:
        running = service.start("run", **settings)
        running.logs("ready")
        issued = len(ISSUED)
        for number in (1, 2):
            until(lambda number=number: len(ISSUED) > issued + 3 * number)
            service.drop({"a.csv": tracker(f"{number}.0")})
            until(lambda number=number: f'"new_divisor":"{number}.0"' in get(f"{running.url}/indices/J143").text)
        assert running.process.poll() is None


def test_without_describe_configs_a_setting_gives_the_message_limit(secured, tmp_path):
    settings = secured[1]["OPEN"] | {
        "sasl_username": "limited",
        "replication_factor": 1,
        "max_message_bytes": 8_388_608,
    }
    many = [csv_files.MEMBERS[1].replace("C2,", f"C{number},") for number in range(3000)]
    with Service(secured[0], "blind", tmp_path) as service:
        allow(service, ResourceType.TOPIC, "blind.", "READ WRITE DESCRIBE CREATE")
        allow_groups_and_transactions(service)
        service.start("process", **settings).logs("the ACLs deny DescribeConfigs")
        service.ingest({"a.csv": csv_files.container("Constituent", [csv_files.CONSTITUENTS, *many])})
        assert service.decoded(1) and len(service.folded()["J143"]["constituents"]["members"]) == 3000


@pytest.mark.parametrize("way", ["TLS", "MUTUAL", "SASL", "OAUTH"])
def test_all_roles_work_through_a_secured_listener(secured, tmp_path, way):
    with Service(secured[0], way, tmp_path) as service:
        run_through(service, secured[1][way])


def allow(service, kind, name, rights):
    pattern = ResourcePatternType.PREFIXED if name.endswith(".") else ResourcePatternType.LITERAL
    bindings = [
        AclBinding(kind, name, pattern, "User:limited", "*", AclOperation[right], AclPermissionType.ALLOW)
        for right in rights.split()
    ]
    for future in service.admin.create_acls(bindings).values():
        future.result()


def allow_groups_and_transactions(service):
    allow(service, ResourceType.GROUP, f"{service.prefix}.", "READ DESCRIBE")
    allow(service, ResourceType.TRANSACTIONAL_ID, f"{service.prefix}.", "WRITE DESCRIBE")


def test_with_sasl_plain_the_documented_acls_are_needed_and_enough(secured, tmp_path):
    settings = secured[1]["OPEN"] | {"sasl_username": "limited"}
    with Service(secured[0], "limited", tmp_path) as service:
        denied = service.call("process", health_port=0, **settings)
        assert denied.returncode == 2 and "uthoriz" in denied.stderr
        allow(service, ResourceType.TOPIC, "limited.", "READ WRITE DESCRIBE CREATE DESCRIBE_CONFIGS")
        allow_groups_and_transactions(service)
        denied = service.call("process", health_port=0, **settings)
        assert denied.returncode == 2 and "lower INDEXFEED_REPLICATION_FACTOR" in denied.stderr
        run_through(service, settings | {"replication_factor": 1})


def test_a_role_that_may_not_use_a_topic_ends_and_names_it(secured, tmp_path):
    settings = secured[1]["OPEN"] | {"sasl_username": "limited"}
    with Service(secured[0], "older", tmp_path) as service:
        make_topics(service, **{kind: {"retention.ms": "-1"} for kind in ("corrections", "readiness", "sightings")})
        allow_groups_and_transactions(service)
        for kind in (
            "raw",
            "files",
            "events",
            "reference",
            "reports",
            "state",
            "corrections",
            "readiness",
            "sightings",
        ):
            allow(service, ResourceType.TOPIC, f"older.{kind}", "READ WRITE DESCRIBE DESCRIBE_CONFIGS")
        done = service.call("process", health_port=0, **settings)
        assert done.returncode == 2 and "older.service" in done.stderr


def test_a_reader_says_go_only_with_the_documented_acls(secured, tmp_path):
    settings = secured[1]["OPEN"] | {"sasl_username": "limited"}
    with Service(secured[0], "reader", tmp_path) as service:
        service.set_clock("2026-12-07")
        service.start("process"), service.ingest({"monday": MONDAY.whole()}), service.decoded(1), service.folded()

        def statuses():
            calls = (["state", "J200"], ["wait", "J200", "--timeout", 30], ["rebalance", "J200", "--nav", 1])
            return {service.call(*call, **settings).returncode for call in calls}

        allow(service, ResourceType.TOPIC, "reader.raw", "DESCRIBE")
        for kind in ("files", "events", "reference", "reports", "state", "corrections", "readiness", "service"):
            allow(service, ResourceType.TOPIC, f"reader.{kind}", "READ")
        assert statuses() == {2}
        allow(service, ResourceType.GROUP, "reader.process", "DESCRIBE")
        assert statuses() == {0} and service.call("status", **settings).returncode == 0


@pytest.mark.parametrize(
    ("way", "mistake", "said"),
    [
        ("SASL", {"sasl_password": WRONG}, "refused the user name or password of feed"),
        ("OPEN", {"sasl_password": WRONG}, "refused the user name or password of feed"),
        ("OPEN", {"sasl_mechanism": "SCRAM-SHA-256"}, "does not offer SASL SCRAM-SHA-256"),
        ("OPEN", {"sasl_password": ""}, "needs INDEXFEED_SASL_USERNAME and INDEXFEED_SASL_PASSWORD"),
        ("OAUTH", {"sasl_password": WRONG}, "the token endpoint answers 401 invalid_client"),
        ("OAUTH", {"sasl_oauth_scope": "other"}, "the broker refused the token of feed"),
        ("OAUTH", {"sasl_oauth_token_url": "ftp://127.0.0.1/"}, "starting with https://"),
        ("TLS", {"ssl_ca_file": "other-ca.pem"}, "certificate is not trusted"),
        ("TLS", {"ssl_ca_file": "absent.pem"}, "cannot read CA certificates"),
        ("MUTUAL", {"ssl_cert_file": "stranger.pem", "ssl_key_file": "stranger.key"}, "check the client certificate"),
        ("MUTUAL", {"ssl_cert_file": "", "ssl_key_file": ""}, "check the client certificate"),
        ("MUTUAL", {"ssl_key_file": "stranger.key"}, "cannot load the client certificate"),
    ],
)
def test_a_wrong_password_or_certificate_is_one_clear_line(secured, tmp_path, way, mistake, said):
    folder = secured[1]["TLS"]["ssl_ca_file"].parent
    settings = secured[1][way] | {k: folder / v if v.endswith((".pem", ".key")) else v for k, v in mistake.items()}
    done = Service(secured[0], "wrong", tmp_path).call("watch", health_port=0, log_level="warning", **settings)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and said in done.stderr
    assert WRONG not in done.stderr and PASSWORD not in done.stderr


def test_plain_text_on_a_tls_port_points_to_the_protocol(secured, tmp_path):
    done = Service(secured[1]["TLS"]["broker"], "wrong", tmp_path).call("state")
    assert done.returncode == 2 and "check INDEXFEED_SECURITY_PROTOCOL" in done.stderr
