"""Every metric, by the role that has it. A role registers only its own, so none reads a false zero."""

from functools import cache

from prometheus_client import Counter, Gauge, Histogram, disable_created_metrics

from indexfeed.model.parts import SIGNAL_TYPES

disable_created_metrics()  # type: ignore[no-untyped-call]

REJECTION_REASONS = (
    "archive_mismatch", "bad_archive", "bad_value", "conflict", "cut_file", "cut_line", "decoder_error",
    "empty_file", "future_date", "long_line", "missing_column", "missing_line", "missing_value", "repeated_line",
    "stray_line", "too_large", "too_many_rejections", "unclosed_quote", "unknown_format", "unknown_record_type",
    "unreadable_line", "wrong_cell_count",
)  # fmt: skip


class Common:
    def __init__(self) -> None:
        self.broker_up = Gauge("indexfeed_broker_up", "1 if this role reaches Kafka")
        self.lag = Gauge("indexfeed_lag", "Files (stage watch) or messages that wait for a stage", ["stage"])
        self.held_up = Gauge(
            "indexfeed_held_up_messages",
            "High watermark less the last stable offset, while that stands still",
            ["topic"],
        )


class Watcher:
    def __init__(self) -> None:
        self.files = Counter("indexfeed_files_received", "Files taken in: archived or duplicate", ["outcome"])
        self.lines = Counter("indexfeed_lines_archived", "Lines written to the raw topic")
        self.present = Gauge("indexfeed_inbox_present", "1 unless the inbox folder is missing")
        self.unreadable = Gauge(
            "indexfeed_inbox_unreadable", "Files, folders and links in the inbox or a source that cannot be read"
        )
        self.conflicting_files = Counter(
            "indexfeed_rival_files", "Files that disagree with one that was ready at the same time"
        )
        self.source_up = Gauge("indexfeed_source_up", "1 if the last poll of a server succeeded", ["source"])
        self.source_failures = Counter(
            "indexfeed_source_failures", "Polls of a server that failed", ["source", "reason"]
        )
        self.source_polled = Gauge(
            "indexfeed_source_last_poll_timestamp_seconds", "When a server was last listed in full", ["source"]
        )
        self.source_fetched = Counter("indexfeed_source_fetched_bytes", "Bytes fetched from a server", ["source"])


class Processor:
    def __init__(self) -> None:
        self.files = Counter("indexfeed_files_decoded", "Files whose events and report are committed")
        self.lines = Counter("indexfeed_lines_decoded", "Lines of those files")
        self.events = Counter("indexfeed_events", "Events committed", ["type"])
        self.rejections = Counter("indexfeed_rejections", "Rejections committed", ["reason"])
        self.skipped = Counter("indexfeed_events_skipped", "Messages on the events topic that could not be folded")
        self.corrections = Counter("indexfeed_corrections", "Corrections that the fold has made", ["reason"])
        self.signals = Counter("indexfeed_signals", "Messages committed to the readiness topic", ["type"])
        self.unarchived = Gauge(
            "indexfeed_files_lost_from_archive", "Files that were decoded, and that the archive no longer has"
        )
        self.delay = Histogram(
            "indexfeed_arrival_to_commit_seconds",
            "From a file's archiving to the commit of its events (stage decode) or state (stage tables)",
            ["stage"],
            buckets=(0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300, 1800),
        )
        # A series that first appears at 1 shows no increase, so the first rejection would raise no alert.
        for reason in REJECTION_REASONS:
            self.rejections.labels(reason)
        for reason in ("corrected", "outranked", "damaged", "withdrawn", "restored"):
            self.corrections.labels(reason)
        for kind in SIGNAL_TYPES:
            self.signals.labels(kind)


class Notifier:
    def __init__(self) -> None:
        self.notifications = Counter(
            "indexfeed_notifications", "Tries to tell: sent, failed or refused", ["receiver", "outcome"]
        )
        self.receiver_up = Gauge("indexfeed_receiver_up", "0 if the last try to tell a receiver failed", ["receiver"])


class Api:
    def __init__(self) -> None:
        self.failed_checks = Gauge("indexfeed_failed_checks", "Indices whose state fails a check", ["check"])
        self.business_date = Gauge(
            "indexfeed_business_date_timestamp_seconds", "The newest business date, as its midnight UTC", ["family"]
        )
        self.overdue = Gauge(
            "indexfeed_files_overdue", "1 if a trading day's deadline passed without all its files", ["family"]
        )
        self.readiness = Gauge(
            "indexfeed_readiness", "1 for the status that an index has, else 0", ["index_code", "status"]
        )
        self.indices_overdue = Gauge(
            "indexfeed_indices_overdue", "Indices that lack a part of the last evening whose deadline has passed"
        )
        self.stale = Gauge("indexfeed_api_stale", "1 if the API marks its answers as stale")


# A metric can be registered only once.
common = cache(Common)
watcher = cache(Watcher)
processor = cache(Processor)
notifier = cache(Notifier)
api = cache(Api)
