# SERIES becomes the release's label selector, and PAUSED 1 or 0. docs/alerts.md says what to do for each alert.
# `critical` means that subscribers lack data or hold doubtful data now; `warning` can wait for working hours.
groups:
  - name: indexfeed
    rules:
      - alert: IndexfeedFilesOverdue
        expr: max by (family) (indexfeed_files_overdue{SERIES}) == 1
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "The deadline has passed, and the day's files are not all in (family {{ $labels.family }})."
      - alert: IndexfeedRoleDown
        # A role in a crash loop answers now and then, so its absence alone would never last.
        expr: |
          count(
            absent(indexfeed_inbox_present{SERIES})
            or absent(indexfeed_files_decoded_total{SERIES})
            or absent(indexfeed_files_overdue{SERIES})
            or (avg_over_time(up{SERIES}[10m]) < 0.6 and up{SERIES})
            or changes(process_start_time_seconds{SERIES}[15m]) >= 2
          ) > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: The watcher, all processors or all API pods are down, or a pod keeps crashing.
      - alert: IndexfeedWatcherPaused
        expr: vector(PAUSED) == 1
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: watcher.paused is set, so no file is fetched.
      - alert: IndexfeedBrokerUnreachable
        expr: min(indexfeed_broker_up{SERIES}) == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: A role cannot reach Kafka.
      - alert: IndexfeedTransactionStuck
        expr: max by (topic) (indexfeed_held_up_messages{SERIES}) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "An open transaction keeps subscribers from the end of {{ $labels.topic }}."
      - alert: IndexfeedAnswersStale
        expr: max(indexfeed_api_stale{SERIES}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The API's answers are stale.
      - alert: IndexfeedArchiveLostFiles
        expr: sum(indexfeed_files_lost_from_archive{SERIES}) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The archive lacks {{ $value }} files that were decoded."
      - alert: IndexfeedLagging
        expr: sum by (stage) (indexfeed_lag{SERIES}) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The stage {{ $labels.stage }} has not caught up for half an hour."
      - alert: IndexfeedInboxUnreadable
        expr: min(indexfeed_inbox_present{SERIES}) == 0 or max(indexfeed_inbox_unreadable{SERIES}) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The inbox is missing, or it or a source holds something that cannot be read.
      - alert: IndexfeedSourceDown
        expr: min by (source) (indexfeed_source_up{SERIES}) == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "No files can be fetched from {{ $labels.source }}."
      - alert: IndexfeedReceiverDown
        expr: min by (receiver) (indexfeed_receiver_up{SERIES}) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Receiver {{ $labels.receiver }} of notify takes no notifications."
      - alert: IndexfeedRivalFiles
        expr: sum(increase(indexfeed_rival_files_total{SERIES}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: Two files came together and disagree, and only their times say which one stands.
      - alert: IndexfeedRecordsRejected
        expr: sum by (reason) (increase(indexfeed_rejections_total{SERIES}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Records were rejected ({{ $labels.reason }})."
      - alert: IndexfeedChecksFailing
        expr: max by (check) (indexfeed_failed_checks{SERIES}) > 0
        for: 30m  # a correction may come as several files
        labels: {severity: critical}
        annotations:
          summary: "The files of {{ $value }} indices disagree (check {{ $labels.check }})."
      - alert: IndexfeedForeignMessages
        expr: sum(increase(indexfeed_events_skipped_total{SERIES}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: The events topic holds messages that could not be folded into the state.
