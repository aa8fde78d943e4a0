"""The `notify` role: tells people of signals and changed figures. `burst` words them, and `receivers` sends that."""
