"""Runs a model in tflite-runtime or TFLite Micro. It is a script for their NumPy 1 environment.

Arguments: the interpreter's name and the model file. On stdin, as JSON: for each sample, the counts
of each input tensor. On stdout: each sample's output counts.
"""

import json
import sys

import numpy as np


def tflite_runtime(path, samples):
    from tflite_runtime.interpreter import Interpreter

    interpreter = Interpreter(model_path=path)
    interpreter.allocate_tensors()
    for sample in samples:
        for tensor, counts in zip(interpreter.get_input_details(), sample, strict=True):
            interpreter.set_tensor(tensor["index"], np.array([counts], np.int16))
        interpreter.invoke()
        yield interpreter.get_tensor(interpreter.get_output_details()[0]["index"])[0].tolist()


def tflite_micro(path, samples):
    from tflite_micro.python.tflite_micro.runtime import Interpreter

    interpreter = Interpreter.from_file(path)
    for sample in samples:
        for index, counts in enumerate(sample):
            interpreter.set_input(np.array([counts], np.int16), index)
        interpreter.invoke()
        yield interpreter.get_output(0)[0].tolist()


if __name__ == "__main__":
    run = {"tflite-runtime": tflite_runtime, "tflite-micro": tflite_micro}[sys.argv[1]]
    json.dump(list(run(sys.argv[2], json.load(sys.stdin))), sys.stdout)
