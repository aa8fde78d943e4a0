"""The `notify` role: tells people of signals, changed figures and `troubles`.

`burst` words them, `letter` gets them to one of the `receivers`, and `places` keeps how far each has been told.
"""
