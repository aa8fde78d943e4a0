"""The `notify` role: tells people of signals, changed figures and `troubles`. `burst` words them, `receivers` sends."""
