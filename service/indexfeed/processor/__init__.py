"""The `process` role. Start with `app`, the Faust app.

It reads the manifests in `waiting`, and runs a decoder for each partition of them: `decode`. For each partition of the
events, a `state_writer` commits what its `judge` makes of them, to its part of the `table`.
"""
