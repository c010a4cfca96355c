"""Curve ids as text, and the search for duplicates among millions of ids."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Hashes
from robustem_cli.core.arrow import blank, from_integers, from_strings, to_integers
from robustem_cli.core.curves import hash_ids
from robustem_cli.core.errors import RobustemError, show
from robustem_cli.reading.assembly.spool import Kept, Spool
from robustem_cli.reading.formats.table import Places, Table
from robustem_cli.reading.limits import MAX_ID_LENGTH
from robustem_cli.reading.remedies import Refusal, Remedy

# More ids than this were made by a program, which spells each in one way.
_MOST_TYPED_IDS = 10_000


def joined_ids(*parts: pa.Array) -> pa.Array:
    if len(parts) == 1:
        return parts[0]
    return pc.binary_join_element_wise(*parts, from_strings(["/"])[0], null_handling="replace")


def repeat_ids(ids: pa.Array, channels: int) -> pa.Array:
    """An id for each channel's row."""
    return ids if channels < 2 else ids.take(from_integers(np.repeat(np.arange(len(ids)), channels)))


def check_lengths(ids: pa.Array, places: Places) -> None:
    # Bytes are counted much faster than characters, and are never fewer.
    if (pc.max(pc.binary_length(ids)).as_py() or 0) <= MAX_ID_LENGTH:
        return
    lengths = np.where(blank(ids), 0, to_integers(pc.utf8_length(ids)))
    if lengths[row := int(lengths.argmax())] > MAX_ID_LENGTH:
        raise RobustemError(
            f"{places[row]}: the id {show(ids[row])} has {lengths[row]:,} characters, more than the limit "
            f"of {MAX_ID_LENGTH:,}; shorten it, or choose another column with --id-col"
        )


def warn_of_summary(table: Table, ids: pa.Array) -> None:
    last = ids[-1].as_py() if len(ids) else ""
    if last.lower().rstrip(":") in ("total", "totals", "grand total", "sum", "mean", "average"):
        table.warnings.append(
            f"the last id, {last!r}, is read as a curve; delete it if it sums up the others"
        )


def warn_of_lookalikes(table: Table, ids: pa.Array) -> None:
    """In a long table, one id typed in two ways splits its curve."""
    if len(ids) > _MOST_TYPED_IDS:
        return
    coded = pc.utf8_lower(pc.utf8_normalize(ids, "NFKD")).dictionary_encode()
    if len(coded.dictionary) < len(ids):
        codes = to_integers(coded.indices)
        first, second = np.flatnonzero(codes == np.bincount(codes).argmax())[:2].tolist()
        table.warnings.append(
            f"the ids {show(ids[first])} and {show(ids[second])} differ only in letter case or encoding, "
            "and are read as two curves"
        )


@dataclass
class Register:
    """The ids seen so far, at eight bytes each, with what a message about a duplicate needs."""

    spool: Spool
    count: int = 0
    _batches: list[tuple[Hashes, Kept, Places]] = field(default_factory=list)

    def add(self, ids: pa.Array, places: Places) -> None:
        check_lengths(ids, places)  # those from a header have not been through `read_lines`
        self.count += len(ids)
        packed = pa.record_batch([ids], names=["id"]).serialize()
        self._batches.append((hash_ids(ids), self.spool.keep(np.frombuffer(packed, np.uint8)), places))

    def duplicate(self) -> tuple[str, str, str] | None:
        """The first id that comes again, with its first and its second place."""
        hashes = np.concatenate([np.empty(0, np.uint64), *(batch[0] for batch in self._batches)])
        hashes.sort()
        twice, seen = hashes[1:][hashes[1:] == hashes[:-1]], dict[str, str]()
        for own, packed, places in self._batches if len(twice) else ():
            ids = pa.ipc.read_record_batch(pa.py_buffer(packed[:]), pa.schema({"id": pa.string()}))[0]
            for row in np.flatnonzero(twice[np.searchsorted(twice, own) % len(twice)] == own).tolist():
                # The texts decide, since different ids can share a hash.
                if (text := ids[row].as_py()) in seen:
                    return text, seen[text], places[row]
                seen[text] = places[row]
        return None

    def check(self, remedies: tuple[Remedy, ...]) -> None:
        if found := self.duplicate():
            text, first, second = found
            cause = f"{second}: duplicate id {show(text)}, first seen in {first}"
            raise Refusal(cause, *remedies, by_hand="make the ids unique")
