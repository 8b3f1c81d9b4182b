"""The onboard runtime: model file, inference, guard and the epoch step."""
