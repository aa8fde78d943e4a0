"""Running as a process: `running` has the signals and the watchdog, `health` judges, and `probes` tell."""
