"""Learned corrections to predicted orbits.

Each method keeps a physical prediction and learns its error, in the same steps: it gathers `cases`,
splits them by time, fits `models` on the first part, makes its `choice` on the second, takes
`metrics` on the third, and keeps what it learned in a `model_file`.
"""
