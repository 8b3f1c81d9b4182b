"""The commands that take the runtime to a flight computer, and measure it there."""
