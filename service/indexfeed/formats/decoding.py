"""The one way from a plain file to its messages, for the command line and the service alike."""

from indexfeed.formats import sniff
from indexfeed.formats.assembly import assemble
from indexfeed.formats.containers import PlainFile
from indexfeed.formats.findings import Decoded, Fault, Findings
from indexfeed.formats.fixed_width import reader as fixed_width
from indexfeed.formats.fixed_width.amending import BUILT_IN, Layouts
from indexfeed.formats.ftse_csv import reader as ftse_csv
from indexfeed.formats.limits import MIB, Refused
from indexfeed.formats.text import split_lines
from indexfeed.trading_days import Calendar


def decode(
    file: PlainFile,
    calendar: Calendar,
    received_at: str | None = None,
    most_bytes: int | None = None,
    *,
    layouts: Layouts = BUILT_IN,
    may_be_simulated: bool = True,
) -> Decoded:
    """Any bytes give events or rejections. The result depends on the arguments alone."""
    if file.refusal:
        return refuse(file, file.refusal, received_at)
    try:
        is_simulated = may_be_simulated and sniff.is_simulated(file.content)
        findings = Findings(file.name, file.sha256, received_at, most_bytes, is_simulated)
        text = split_lines(file.content)
        if not any(line.strip() for line in text.lines):
            raise Refused("empty_file", "the file is empty")
        if ftse_csv.recognises(text.lines):
            assemble(ftse_csv.read(text, findings), findings)
        else:
            assemble(fixed_width.read(text, findings, calendar, layouts), findings)
    except Refused as refusal:
        return refuse(file, refusal, received_at)
    return findings.finish(len(text.lines))


def decode_if_small(file: PlainFile, layouts: Layouts) -> Decoded | None:
    """For the watcher, which has little memory, and must archive a file whatever it would do to a decoder."""
    decoded = decode(file, Calendar(), most_bytes=32 * MIB, layouts=layouts) if len(file.content) <= 4 * MIB else None
    return None if decoded and any(r["reason"] == "too_large" for r in decoded.rejections) else decoded


def refuse(file: PlainFile, refusal: Refused, received_at: str | None) -> Decoded:
    """The messages of a file that gives no events: one rejection and the report."""
    findings = Findings(file.name, file.sha256, received_at)
    first_line = file.content[:200].partition(b"\n")[0].decode(errors="replace")
    findings.reject(Fault(1, first_line, refusal.reason, refusal.message))
    if refusal.reason == "unknown_format" and (found := fixed_width.first_record_type([first_line])):
        findings.note_unread(found)
    unended = bool(file.content) and not file.content.endswith(b"\n")
    return findings.finish(file.content.count(b"\n") + unended)
