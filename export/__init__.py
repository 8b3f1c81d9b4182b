"""A trained network to a `.tflite` file."""
