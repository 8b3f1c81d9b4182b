"""Real-time orbit determination of low Earth orbit satellites."""
