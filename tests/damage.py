"""Seeded damage to a file's bytes, for the property that a reader only ever raises `InputError`."""

from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from sim.errors import InputError

SCRAPS = [
    b"",
    b"-",
    b"0",
    b"1e999",
    b"nan",
    b"null",
    b"[]",
    b"{}",
    b'"',
    b"\n",
    b",",
    b"\xff",
    b"\0",
    b"99999999999",
]


def survives_damage(path, read, examples=150):
    """Some of the damaged files must be refused, or the property would hold for no reason."""
    whole, read_whole = path.read_bytes(), []
    edits = st.tuples(
        st.integers(0, len(whole)),
        st.sampled_from([0, 1, 3, 20, len(whole)]),
        st.sampled_from(SCRAPS),
    )

    @settings(max_examples=examples)
    @given(st.lists(edits, min_size=1, max_size=3))
    def check(chosen):
        raw = whole
        for at, length, scrap in chosen:
            raw = raw[:at] + scrap + raw[at + length :]
        path.write_bytes(raw)
        read_whole.append(False)
        with suppress(InputError):
            read(path)
            read_whole[-1] = True

    check()
    path.write_bytes(whole)
    assert not all(read_whole)
