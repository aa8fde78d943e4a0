# For `promtool test rules`. SERIES becomes the test release's labels.
rule_files: [alerts.yaml]
tests:
  - name: an ordinary evening wakes nobody  # nor IndexfeedWatcherPaused, whose firing has a test of its own
    interval: 1m
    input_series:
      - {series: 'indexfeed_inbox_present{SERIES}', values: 1x90}
      - {series: 'indexfeed_inbox_unreadable{SERIES}', values: 0x90}
      - {series: 'indexfeed_source_up{SERIES,source="sftp://a@b"}', values: 1x30 0x5 1x60}
      - {series: 'indexfeed_files_decoded_total{SERIES}', values: 0x20 stale _x5 0+3x60}
      - {series: 'indexfeed_files_overdue{SERIES,family="any"}', values: 0x30 1x5 0x60}
      - {series: 'indexfeed_broker_up{SERIES}', values: 1x30 0x5 1x60}
      - {series: 'indexfeed_lag{SERIES,stage="decode"}', values: 0x20 90x15 0x60}
      - {series: 'indexfeed_failed_checks{SERIES,check="level"}', values: 0x20 58x15 0x60}
      - {series: 'indexfeed_rejections_total{SERIES,reason="bad_value"}', values: 7x90}
      - {series: 'indexfeed_broker_up{namespace="feeds",job="another-release"}', values: 0x90}
      - {series: 'indexfeed_held_up_messages{SERIES,topic="jse.events"}', values: 0x30 7x2 0x60}
      - {series: 'up{SERIES,pod="restarted once"}', values: 1x20 0x3 1x70}
      - {series: 'process_start_time_seconds{SERIES,pod="restarted once"}', values: 1x20 stale _x2 1400x70}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[90m])', eval_time: 85m, exp_samples: []}

  - name: each fault raises its alert
    interval: 1m
    input_series:
      - {series: 'indexfeed_inbox_present{SERIES}', values: 0x60}
      - {series: 'indexfeed_files_overdue{SERIES,family="DF"}', values: 1x60}
      - {series: 'indexfeed_broker_up{SERIES}', values: 0x60}
      - {series: 'indexfeed_lag{SERIES,stage="tables"}', values: 5x60}
      - {series: 'indexfeed_failed_checks{SERIES,check="level"}', values: 2x60}
      - {series: 'indexfeed_rejections_total{SERIES,reason="cut_line"}', values: 0x30 1x30}
      - {series: 'indexfeed_events_skipped_total{SERIES}', values: 0x30 1x30}
      - {series: 'indexfeed_held_up_messages{SERIES,topic="jse.events"}', values: 7x60}
      - {series: 'indexfeed_api_stale{SERIES}', values: 1x60}
      - {series: 'indexfeed_source_up{SERIES,source="sftp://a@b"}', values: 0x60}
      - {series: 'indexfeed_receiver_up{SERIES,receiver="1 (Slack)"}', values: 0x60}
      - {series: 'indexfeed_rival_files_total{SERIES}', values: 0x30 1x30}
      - {series: 'indexfeed_files_lost_from_archive{SERIES}', values: 1x60}
    promql_expr_test:
      - expr: count by (alertname, family, stage, check, reason) (ALERTS{alertstate="firing"})
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="IndexfeedFilesOverdue",family="DF"}', value: 1}
          - {labels: '{alertname="IndexfeedRoleDown"}', value: 1}
          - {labels: '{alertname="IndexfeedBrokerUnreachable"}', value: 1}
          - {labels: '{alertname="IndexfeedLagging",stage="tables"}', value: 1}
          - {labels: '{alertname="IndexfeedInboxUnreadable"}', value: 1}
          - {labels: '{alertname="IndexfeedRecordsRejected",reason="cut_line"}', value: 1}
          - {labels: '{alertname="IndexfeedChecksFailing",check="level"}', value: 1}
          - {labels: '{alertname="IndexfeedForeignMessages"}', value: 1}
          - {labels: '{alertname="IndexfeedSourceDown"}', value: 1}
          - {labels: '{alertname="IndexfeedReceiverDown"}', value: 1}
          - {labels: '{alertname="IndexfeedRivalFiles"}', value: 1}
          - {labels: '{alertname="IndexfeedTransactionStuck"}', value: 1}
          - {labels: '{alertname="IndexfeedAnswersStale"}', value: 1}
          - {labels: '{alertname="IndexfeedArchiveLostFiles"}', value: 1}

  - name: a processor that lives for a scrape every five minutes is down
    interval: 1m
    input_series:
      - {series: 'indexfeed_inbox_present{SERIES}', values: 1x40}
      - {series: 'indexfeed_files_overdue{SERIES,family="any"}', values: 0x40}
      - {series: 'up{SERIES,pod="p"}', values: 1 0x3 1 0x3 1 0x3 1 0x3 1 0x3 1 0x3 1 0x3}
      - {series: 'indexfeed_files_decoded_total{SERIES,pod="p"}', values: 0 stale _x3 0 stale _x3 0 stale _x3 0 stale _x3 0 stale _x3 0}
    promql_expr_test:
      - &role_down
        expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 25m
        exp_samples: [{labels: '{alertname="IndexfeedRoleDown"}', value: 1}]

  - name: and so is one that is killed every four minutes and is back at once
    interval: 1m
    input_series:
      - {series: 'indexfeed_inbox_present{SERIES}', values: 1x40}
      - {series: 'indexfeed_files_overdue{SERIES,family="any"}', values: 0x40}
      - {series: 'up{SERIES,pod="p"}', values: 1x40}
      - {series: 'indexfeed_files_decoded_total{SERIES,pod="p"}', values: 0x40}
      - {series: 'process_start_time_seconds{SERIES,pod="p"}', values: 0x3 240x3 480x3 720x3 960x3 1200x3 1440x3}
    promql_expr_test: [*role_down]
