# A Grafana dashboard, which the chart writes as JSON. SERIES becomes the release's label selector.
title: indexfeed RELEASE
schemaVersion: 39
timezone: Africa/Johannesburg
time: {from: now-24h, to: now}
refresh: 1m
templating:
  list:
    - {name: source, label: Prometheus, type: datasource, query: prometheus}
panels:
  - title: Overdue families
    id: 1
    type: stat
    gridPos: {x: 0, "y": 0, w: 6, h: 4}
    datasource: {type: prometheus, uid: "${source}"}
    fieldConfig: &bad_above_zero
      defaults:
        thresholds: {mode: absolute, steps: [{color: green, value: null}, {color: red, value: 1}]}
    targets:
      - {refId: A, expr: "sum(max by (family) (indexfeed_files_overdue{SERIES}))"}
  - title: Failed checks
    id: 2
    type: stat
    gridPos: {x: 6, "y": 0, w: 6, h: 4}
    datasource: {type: prometheus, uid: "${source}"}
    fieldConfig: *bad_above_zero
    targets:
      - {refId: A, expr: "sum(max by (check) (indexfeed_failed_checks{SERIES}))"}
  - title: Rejections in 24 hours
    id: 3
    type: stat
    gridPos: {x: 12, "y": 0, w: 6, h: 4}
    datasource: {type: prometheus, uid: "${source}"}
    fieldConfig: *bad_above_zero
    targets:
      - {refId: A, expr: "round(sum(increase(indexfeed_rejections_total{SERIES}[24h])))"}
  - title: Roles without Kafka
    id: 4
    type: stat
    gridPos: {x: 18, "y": 0, w: 6, h: 4}
    datasource: {type: prometheus, uid: "${source}"}
    fieldConfig: *bad_above_zero
    targets:
      - {refId: A, expr: "sum(1 - indexfeed_broker_up{SERIES})"}
  - title: Files decoded in 5 minutes
    id: 5
    type: timeseries
    gridPos: {x: 0, "y": 4, w: 12, h: 8}
    datasource: {type: prometheus, uid: "${source}"}
    targets:
      - {refId: A, expr: "sum(increase(indexfeed_files_decoded_total{SERIES}[5m]))", legendFormat: "files"}
  - title: Events in 5 minutes
    id: 6
    type: timeseries
    gridPos: {x: 12, "y": 4, w: 12, h: 8}
    datasource: {type: prometheus, uid: "${source}"}
    targets:
      - {refId: A, expr: "sum by (type) (increase(indexfeed_events_total{SERIES}[5m]))", legendFormat: "{{type}}"}
  - title: Lag
    id: 7
    type: timeseries
    gridPos: {x: 0, "y": 12, w: 12, h: 8}
    datasource: {type: prometheus, uid: "${source}"}
    targets:
      - {refId: A, expr: "sum by (stage) (indexfeed_lag{SERIES})", legendFormat: "{{stage}}"}
  - title: Arrival to commit, 99th percentile
    id: 8
    type: timeseries
    gridPos: {x: 12, "y": 12, w: 12, h: 8}
    datasource: {type: prometheus, uid: "${source}"}
    fieldConfig: {defaults: {unit: s}}
    targets:
      - {refId: A, expr: "histogram_quantile(0.99, sum by (stage, le) (rate(indexfeed_arrival_to_commit_seconds_bucket{SERIES}[5m])))", legendFormat: "{{stage}}"}
  - title: Rejections in 5 minutes
    id: 9
    type: timeseries
    gridPos: {x: 0, "y": 20, w: 12, h: 8}
    datasource: {type: prometheus, uid: "${source}"}
    targets:
      - {refId: A, expr: "sum by (reason) (increase(indexfeed_rejections_total{SERIES}[5m])) > 0", legendFormat: "{{reason}}"}
  - title: Indices by readiness
    id: 11
    type: timeseries
    gridPos: {x: 0, "y": 28, w: 12, h: 8}
    datasource: {type: prometheus, uid: "${source}"}
    targets:
      - {refId: A, expr: "sum by (status) (max by (index_code, status) (indexfeed_readiness{SERIES}))", legendFormat: "{{status}}"}
  - title: Corrections and signals in 5 minutes
    id: 12
    type: timeseries
    gridPos: {x: 12, "y": 28, w: 12, h: 8}
    datasource: {type: prometheus, uid: "${source}"}
    targets:
      - {refId: A, expr: "sum by (reason) (increase(indexfeed_corrections_total{SERIES}[5m])) > 0", legendFormat: "{{reason}}"}
      - {refId: B, expr: "sum by (type) (increase(indexfeed_signals_total{SERIES}[5m])) > 0", legendFormat: "{{type}}"}
  - title: Age of the newest business date
    id: 10
    type: timeseries
    gridPos: {x: 12, "y": 20, w: 12, h: 8}
    datasource: {type: prometheus, uid: "${source}"}
    fieldConfig: {defaults: {unit: s}}
    targets:
      - {refId: A, expr: "time() - max by (family) (indexfeed_business_date_timestamp_seconds{SERIES})", legendFormat: "{{family}}"}
