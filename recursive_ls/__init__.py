"""Flight kernels: ephemerides, observation model, screening, both estimators, features."""
