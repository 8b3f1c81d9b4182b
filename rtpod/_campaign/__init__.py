"""Many independent days, each made once and kept. See docs/how-to/campaigns.md."""
