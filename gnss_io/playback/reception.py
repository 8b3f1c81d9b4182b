"""The flight receiver on the host: pieces of bytes in, batches for the engine out."""

import warnings
from collections.abc import Iterable, Iterator
from itertools import repeat

from firmware_py.receiver import Receiver
from firmware_py.step import Runtime
from gnss_io.arrays import Bytes, Table
from gnss_io.errors import InputWarning
from gnss_io.playback.piece_decoding import Progress, decode_pieces
from recursive_ls.compiler.records import allocate, allocate_array
from recursive_ls.constants import MAX_TRACKED
from recursive_ls.measurements.observations import EPOCH
from recursive_ls.uplink import Arrivals, new_arrivals

_BATCH_EPOCHS, _BATCH_ARRIVALS = 2048, 65_536


class Reception:
    def __init__(
        self, runtime: Runtime, is_of_centre_of_mass: bool, is_singly: bool = False
    ) -> None:
        """With `is_singly`, no batch has more than one epoch."""
        self.receiver, self._runtime = allocate(Receiver), runtime
        self.receiver.is_of_centre_of_mass = is_of_centre_of_mass
        self._epochs = allocate_array(EPOCH, 1 if is_singly else _BATCH_EPOCHS)
        self._arrivals = new_arrivals(_BATCH_ARRIVALS)
        self._told: set[str] = set()

    def batches(
        self, data: Bytes, pieces: Table, given: Iterable[Table] | None = None
    ) -> Iterator[tuple[Table, Arrivals]]:
        """Each holds until the next is asked for. `given` has the epochs of the EPOCH pieces."""
        progress = allocate(Progress)
        for epochs in repeat(self._epochs) if given is None else given:
            while len(epochs):
                if progress["piece"] == len(pieces):
                    return
                tables, engine = self._arrivals, self._runtime.engine
                decode_pieces(self.receiver, engine, (data, pieces), progress, epochs, tables)
                counts = (progress[name] for name in Arrivals._fields)
                filled = (table[:count] for table, count in zip(tables, counts, strict=True))
                yield epochs[: progress["epochs"]], Arrivals(*filled)
                if given is not None:
                    epochs = epochs[progress["epochs"] :]

    def warn_of_losses(self, of_decoders: bool) -> None:
        """Once for each kind. A recording's survey has already told of the decoders' own."""
        receiver = self.receiver
        counts = {
            "navigation messages with an impossible orbit or group delay are dropped": (
                receiver["refused_messages"]
            ),
            f"some epochs have over {MAX_TRACKED} satellites; the first {MAX_TRACKED} are used": (
                receiver["selection"]["crowded_epochs"]
            ),
        }
        if of_decoders:
            decoders = receiver["decoders"]
            counts |= {
                "messages are dropped until the stream tells its date. Give a date.": (
                    decoders["undated"].sum()
                ),
                "messages with a bad length, parity or value are dropped": (
                    decoders["malformed"].sum()
                ),
                "damaged frames are skipped": decoders["framer"]["damaged"].sum(),
            }
        for cause, count in counts.items():
            if count and cause not in self._told:
                self._told.add(cause)
                warnings.warn(cause, InputWarning, stacklevel=3)
