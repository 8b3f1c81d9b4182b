"""`rtpod study`: the experiments of Zhang et al. (2024). Start at run.py."""
