"""Correcting week-long predictions of radar-tracked objects, after Peng and Bai (2018)."""
