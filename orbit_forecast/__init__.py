"""Learned corrections to predicted orbits."""
