"""Apache Kafka on this machine, for `run`, `demo`, `kafka` and the tests."""
