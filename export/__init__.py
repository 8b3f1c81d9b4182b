"""A network to a `.tflite` file; the runtime to a bundle for a flight computer; deployment."""
