"""Running as a process: signals, probes, logs, metrics, memory and forked processes."""
