"""The ground's end of the link, and replay against a target. See docs/how-to/replay.md."""
