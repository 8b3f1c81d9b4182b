"""What runs the network: the flight kernels, or a TFLite interpreter behind the same guard."""

from typing import Any

import numpy as np

from firmware_py.link_format import Outcome
from firmware_py.memory import bytes_of
from firmware_py.model_format import LoadStatus
from firmware_py.network import FINE_COUNTS, WHOLE_COUNTS, Network
from firmware_py.program.interpreter_library import find_library
from firmware_py.program.kernels import Call, Kernels
from recursive_ls.compiler.records import Floats, Int32s

_ROUNDING_COUNTS = 2  # interpreters round each layer in their own ways


class Inference:
    """By the kernels, which always run the model that is flying."""

    def __init__(self, kernels: Kernels) -> None:
        self._kernels = kernels

    def follow_model(self) -> int:
        """Call it after anything that may have changed the model. Returns an Outcome."""
        return Outcome.OK

    def correct(self) -> None:
        """Correct the link's solution, unless the guard withholds it."""
        self._kernels.call(Call.CORRECT)

    def correct_and_check(self) -> bool:
        """Correct it by the kernels. Returns whether what runs the network agrees with them."""
        self.correct()
        return True


class TfliteInference(Inference):
    def __init__(self, kernels: Kernels) -> None:
        super().__init__(kernels)
        self._library = find_library()
        onboard = kernels.onboard
        self._network = onboard.runtime.network
        self._values = self._network.values
        self._outputs = self._network.outputs
        self._parts = [
            bytes_of(part)
            for part in (self._network, onboard.installed.model, onboard.uplinked.model)
        ]
        self._last_good = [part.copy() for part in self._parts]
        self._graph: _Graph | None = None

    def follow_model(self) -> int:
        """The kernels have checked the file. If the interpreter refuses it, the old one returns."""
        onboard = self._kernels.onboard
        file = onboard.uplinked.model if onboard.uplinked.model.length else onboard.installed.model
        content = file.content[: file.length].tobytes()
        if self._network.loaded and not (self._graph and self._graph.content == content):
            try:
                self._graph = _Graph(self._library, content, self._network)
            except (ValueError, RuntimeError):
                for part, kept in zip(self._parts, self._last_good, strict=True):
                    part[:] = kept
                return Outcome.MODEL_REFUSED + LoadStatus.BAD_GRAPH
        self._last_good = [part.copy() for part in self._parts]
        return Outcome.OK

    def correct(self) -> None:
        if self._kernels.call(Call.GUARD):
            assert self._graph is not None
            self._outputs[: self._graph.width] = self._graph.outputs(self._values)
            self._kernels.call(Call.APPLY)

    def correct_and_check(self) -> bool:
        """An interpreter works in whole counts, and the known answers come from finer ones."""
        if not self._kernels.call(Call.GUARD):
            return True
        assert self._graph is not None
        found = self._graph.outputs(self._values)
        self._kernels.call(Call.PREDICT, number=WHOLE_COUNTS)
        miss = np.abs(found - self._outputs[: self._graph.width]).max() / self._graph.count
        self._kernels.call(Call.PREDICT, number=FINE_COUNTS)
        self._kernels.call(Call.APPLY)
        return bool(miss < _ROUNDING_COUNTS + 0.5)


class _Graph:
    """One model file in an interpreter. It has run once, so nothing is left to set up or fail."""

    def __init__(self, library: Any, content: bytes, network: Network) -> None:
        output = network.tensors[network.output]
        self.content, self.count, self.width = content, float(output.scale), int(output.width)
        # XNNPACK has nothing for int16, and would only announce itself.
        resolver = library.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES
        self._interpreter = interpreter = library.Interpreter(
            model_content=content, num_threads=1, experimental_op_resolver_type=resolver
        )
        interpreter.allocate_tensors()
        self._output, self._inputs = int(network.output), []
        for details in interpreter.get_input_details():
            tensor = network.tensors[details["index"]]
            span = slice(int(tensor.start), int(tensor.start + tensor.width))
            self._inputs.append((details["index"], span))
        self.outputs(network.values)

    def outputs(self, values: Int32s) -> Floats:
        """From a network's values, of which the first are the inputs in counts."""
        for index, span in self._inputs:
            self._interpreter.set_tensor(index, values[None, span].astype(np.int16))
        self._interpreter.invoke()
        return self._interpreter.get_tensor(self._output)[0].astype(np.float64) * self.count
