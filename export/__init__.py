"""A trained network to a `.tflite` file."""

from export.model_export import export_model

__all__ = ["export_model"]
