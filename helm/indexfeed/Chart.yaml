apiVersion: v2
name: indexfeed
description: FTSE/JSE end-of-day index files as a Kafka stream of events and index state
type: application
version: 0.2.0
appVersion: 0.2.0
kubeVersion: ">=1.27.0-0"
