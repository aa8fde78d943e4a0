"""The Faust app. Its `agents` drive a `decoder` for files and a `state_writer` for events, one of each a partition."""
