"""Every setting. Each is read from the environment as INDEXFEED_<NAME>; an option overrides it."""

from datetime import datetime, time
from pathlib import Path
from typing import Any, Literal

from platformdirs import user_data_path
from pydantic import ByteSize, Field, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from indexfeed.errors import SetupError
from indexfeed.model.bought import BoughtParts
from indexfeed.model.times import SOUTH_AFRICA
from indexfeed.text_files import text_of
from indexfeed.trading_days import Calendar

ENVIRONMENT_PREFIX = "INDEXFEED_"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=ENVIRONMENT_PREFIX, env_ignore_empty=True, frozen=True)

    broker: str | None = Field(
        None,
        pattern=r"^[\w.\[\]:-]+:\d{1,5}(, ?[\w.\[\]:-]+:\d{1,5})*$",
        description="Bootstrap servers, as HOST:PORT[,HOST:PORT]. Without it, the local Kafka.",
    )
    prefix: str = Field(
        "jse",
        pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$",
        description="Start of every topic, group and transactional id: letters, digits, dots, dashes, underscores.",
    )
    partitions: int = Field(1, ge=1, le=256, description="Partitions of each topic that is created.")
    replication_factor: int | None = Field(
        None,
        ge=1,
        description="Replicas of each topic that is created. Without it, 3 unless the cluster is set up for fewer.",
    )
    max_message_bytes: int | None = Field(
        None,
        ge=1_000_000,
        description="The message limit of the events and state topics. Without it, they are created with 8 MiB,"
        " and 1 MB is assumed if the ACLs deny DescribeConfigs.",
    )

    compression: Literal["zstd", "gzip", "none"] = Field(
        "zstd", description="Of what is written: zstd, gzip, or none for subscribers whose client has neither."
    )

    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="PLAINTEXT, SSL, SASL_PLAINTEXT or SASL_SSL."
    )
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = Field(
        "PLAIN", description="PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER."
    )
    sasl_username: str | None = Field(None, description="User name for SASL; for OAuth, the client id.")
    sasl_password: SecretStr | None = Field(None, description="Password for SASL; for OAuth, the client secret.")
    sasl_oauth_token_url: str | None = Field(None, description="The OAuth token endpoint, with https.")
    sasl_oauth_scope: str | None = Field(None, description="The scope to ask for.")
    sasl_oauth_extensions: str = Field(
        "", pattern=r"^([A-Za-z]+=[!-+\--~]+(,|$))*$", description="SASL extensions, as NAME=VALUE with commas."
    )
    ssl_ca_file: Path | None = Field(None, description="PEM file of the CAs to trust. Without it, the system's.")
    ssl_cert_file: Path | None = Field(None, description="PEM client certificate, for mutual TLS.")
    ssl_key_file: Path | None = Field(None, description="PEM key of that certificate.")
    ssl_key_password: SecretStr | None = Field(None, description="Password of that key.")

    inbox: Path | None = Field(None, description="The folder to watch, with its subfolders.")
    source: str = Field("", repr=False, description="Servers to fetch from: URLs, with commas.")
    source_password: SecretStr | None = Field(None, description="Password of the servers; also unlocks the key.")
    source_key_file: Path | None = Field(None, description="Private key for SFTP.")
    source_known_hosts: Path | None = Field(
        None, description="File of the SFTP host keys to trust. Without it, ~/.ssh/known_hosts."
    )
    source_ca_file: Path | None = Field(
        None, description="PEM file of the certificates to trust for FTPS. Without it, the system's."
    )
    source_old_ssh: bool = Field(
        False, description="Whether SFTP may also use CBC ciphers, SHA-1 key exchange and ssh-rsa signatures."
    )
    source_timeout_seconds: float = Field(
        30, gt=0, description="How long a server may be silent. One listing or file may take twenty times as long."
    )
    poll_seconds: float = Field(30, gt=0, description="Time between listings of a server.")
    include: str = Field("", description="Take only files that match one of these patterns, with commas.")
    exclude: str = Field("", description="Leave out files and folders that match one of these patterns, with commas.")
    settle_seconds: float = Field(2, ge=0, description="How long a file must be unchanged before it is read.")
    unfinished_seconds: float = Field(30, ge=0, description="The same for a file that is visibly unfinished.")
    scan_seconds: float = Field(5, gt=0, description="Time between scans of the whole inbox.")

    closures: str = Field("", description="Days without trading beyond public holidays: ISO dates, with commas.")
    parts: str = Field(
        "",
        description="The parts that are bought, such as close,constituents;DF:close,divisor. Without it, those seen.",
    )
    layouts: Path | None = Field(None, description="A layouts file, for files that differ from the documents.")
    layouts_text: str = Field(
        "", max_length=100_000, description="The content of one, where a file is awkward. A file replaces it."
    )
    days_ahead: int = Field(
        0,
        ge=0,
        le=36_500,
        description="Days by which a close may be dated after its arrival; for simulations.",
    )
    decode_processes: int = Field(
        2, ge=0, le=16, description="Further processes in which a processor decodes, to use more than one core."
    )
    session_timeout_seconds: float = Field(
        6, gt=0, le=60, description="Silence after which a processor loses its partitions."
    )
    stall_seconds: float = Field(
        120, gt=0, description="Work undone for this long fails /healthz; twice this long ends the role."
    )

    host: str = Field("127.0.0.1", description="Address on which the API and the probes listen.")
    port: int = Field(8080, ge=0, le=65535, description="Port of the API, its page and its probes.")
    health_port: int | None = Field(
        None,
        ge=0,
        le=65535,
        description="Port of the probes of a role other than `serve`; else 8081 to 8085 if free.",
    )
    token: SecretStr | None = Field(None, description="If set, the API demands it as a bearer token.")
    tokens_file: Path | None = Field(
        None, description="More such tokens: a file of lines NAME=TOKEN, or a folder with a file for each name."
    )
    hosts_without_token: str = Field(
        "", description="Host names, with commas or *, under which the API answers beyond loopback without any token."
    )
    ready_with_history: bool = Field(
        False, description="Whether the API is ready only once it has read all events, and not just the states."
    )
    serve_stale: bool = Field(
        False, description="Whether the API stays ready while its cache cannot follow Kafka. It marks answers as stale."
    )
    deadline: time = Field(time(20), description="South African time after which a trading day's files are overdue.")
    expected_families: str = Field("", description="Families that must each arrive by then, such as DF,DC,csv.")
    notify: SecretStr | None = Field(
        None, description="Apprise URLs of the receivers that `notify` tells, with spaces."
    )
    notify_quiet_seconds: float = Field(
        5, gt=0, description="Silence that ends a burst, which `notify` sends as one message."
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="debug, info, warning or error."
    )

    data_dir: Path = Field(
        default_factory=lambda: user_data_path("indexfeed"),
        description="Holds fetched files, the store, the API's cache and the local Kafka. Without it, the user's.",
    )
    data_limit: ByteSize | None = Field(
        None, description="The size, such as 10GiB, at which the store and the cache count that folder as full."
    )
    kafka_port: int = Field(9092, ge=0, le=65535, description="Port of the local Kafka; 0 picks a free one.")
    maven_mirror: str | None = Field(None, description="Maven repository to fetch the local Kafka from.")

    @model_validator(mode="before")
    @classmethod
    def _with_layouts(cls, given: dict[str, Any]) -> dict[str, Any]:
        return given | {"layouts_text": text_of(Path(given["layouts"]))} if given.get("layouts") else given

    @field_validator("security_protocol", "sasl_mechanism", "log_level", mode="before")
    @classmethod
    def _any_case(cls, value: str) -> str:
        return value.lower() if value.lower() in ("debug", "info", "warning", "error") else value.upper()

    @field_validator("source", "include", "exclude", mode="before")
    @classmethod
    def _with_commas(cls, value: str | list[str]) -> str:
        return value if isinstance(value, str) else ",".join(value)

    @field_validator("closures")
    @classmethod
    def _are_dates(cls, value: str) -> str:
        Calendar.parse(value)
        return value

    @field_validator("parts")
    @classmethod
    def _are_parts(cls, value: str) -> str:
        BoughtParts.parse(value)
        return value

    @property
    def bought(self) -> BoughtParts:
        return BoughtParts.parse(self.parts)

    def last_deadline(self, now: datetime | None = None) -> datetime:
        """The last that has passed, in South African time. Its date is the last evening whose files are due."""
        local = (now or datetime.now(SOUTH_AFRICA)).astimezone(SOUTH_AFRICA)
        today = datetime.combine(local.date(), self.deadline, SOUTH_AFRICA)
        if today <= local and self.calendar.is_open(local.date()):
            return today
        return datetime.combine(self.calendar.before(local.date()), self.deadline, SOUTH_AFRICA)

    @property
    def calendar(self) -> Calendar:
        return Calendar.parse(self.closures)

    @classmethod
    def load(cls, **options: Any) -> "Settings":
        """The environment, overridden by those `options` that are not None."""
        try:
            return cls(**{name: value for name, value in options.items() if value is not None})
        except ValidationError as invalid:
            error = invalid.errors()[0]
            name = str(error["loc"][0])
            problem = cls.model_fields[name].description if "pattern" in error["type"] else error["msg"]
            raise SetupError(f"the setting {name} ({ENVIRONMENT_PREFIX}{name.upper()}) is wrong: {problem}") from None
