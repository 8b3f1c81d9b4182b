"""Many independent days, each made once and kept. See docs/campaigns.md."""
