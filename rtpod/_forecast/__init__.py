"""The `rtpod forecast` commands and their reports."""
