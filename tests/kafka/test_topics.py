from tests.support.csv_files import tracker
from tests.support.service import until

DERIVED = ("events", "reference", "reports", "state", "corrections", "readiness", "sightings", "service")


def test_with_only_the_archive_a_file_is_exported_and_each_question_names_a_missing_topic(service):
    service.ingest({"a.csv": tracker()})
    for future in service.admin.delete_topics([f"{service.prefix}.{kind}" for kind in DERIVED]).values():
        future.result()
    until(lambda: not any(map(service.partitions, DERIVED)))
    assert service.call("files", "--export", "a.csv").stdout == tracker().encode()
    wait = "wait J143 --evening 2026-12-08"  # today may be a holiday, which is said before any topic is read
    for question in ("events", "state", "files", "status", "verify", "corrections", wait, "calendar"):
        done = service.call(*question.split())
        assert (done.returncode, done.stdout) == (2, b"") and "does not exist on" in done.stderr, question
