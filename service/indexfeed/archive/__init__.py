"""Files to raw lines and manifests, and back: `writer` and `reader`. It knows no layouts, so it loses nothing."""
