"""A job's measures, kept out of memory until each is wanted."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from tempfile import SpooledTemporaryFile, gettempdir

import numpy as np

from aptrial.arrays import Floats
from aptrial.engine.simulator import Measured
from aptrial.errors import UsageError

_BYTES_IN_MEMORY = 64 * 1024**2


class Spool(Mapping[str, Floats]):
    """Reads like `Measured`. Large ones go to a temporary file, which `close` deletes."""

    def __init__(self, chunks: Iterable[Measured]) -> None:
        self._file = SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        self._pieces: defaultdict[str, list[tuple[int, tuple[int, ...]]]] = defaultdict(list)
        for chunk in chunks:
            for name, values in chunk.items():
                self._pieces[name].append((self._file.tell(), values.shape))
                self._write(values)

    def __getitem__(self, name: str) -> Floats:
        if name not in self:
            raise KeyError(name)
        pieces, filled = self._pieces[name], 0
        whole = np.empty((*pieces[0][1][:-1], sum(shape[-1] for _, shape in pieces)))
        for start, shape in pieces:
            piece = np.empty(shape)
            self._file.seek(start)
            self._file.readinto(piece.data)
            whole[..., filled : filled + shape[-1]] = piece
            filled += shape[-1]
        return whole

    def __contains__(self, name: object) -> bool:
        return name in self._pieces

    def __iter__(self) -> Iterator[str]:
        return iter(self._pieces)

    def __len__(self) -> int:
        return len(self._pieces)

    def close(self) -> None:
        self._file.close()

    def _write(self, values: Floats) -> None:
        try:
            self._file.write(np.ascontiguousarray(values, dtype=float).data)
        except OSError as error:
            raise UsageError(
                f"Cannot keep the simulated trials in {gettempdir()}: {error.strerror}. "
                "Set TMPDIR to a folder with more room, or lower --replicates."
            ) from error
