"""Seeded damage to a file, for the readers that must answer with a result or a message."""

import random
import re

from mbsplan.errors import InputError

_WORDS = [b"", b"0", b"-1", b"1e999", b"nan", b"null", b"true", b"[]", b"{}", b'""', b"9" * 40]
_WORDS += [b"181", b"-90", b"0.0000001", b"\n", b"[[1]]", b'{"a":1}', b'"\\ud800"', b"*", b"\xff"]


def mutated(rng, data):
    """Most changes swap one word or line, so that the file still parses and the reader gets far."""
    for _ in range(rng.randint(1, 3)):
        pattern = rng.choice([rb"-?[\d.]+", rb'"[^"]*"', rb"\[[^][]*\]", rb"\w+", rb".*\n", rb"."])
        if spans := [match.span() for match in re.finditer(pattern, data)]:
            start, stop = rng.choice(spans)
            other = data[slice(*rng.choice(spans))]
            data = data[:start] + rng.choice([rng.choice(_WORDS), other]) + data[stop:]
    return data[: rng.randrange(len(data) + 1)] if rng.random() < 0.05 else data


def outcomes(reader, path, data, count, seed=0):
    """How many damaged copies were read, and the message for each of the others."""
    rng, messages = random.Random(f"{path.name}{seed}"), []
    for _ in range(count):
        path.write_bytes(mutated(rng, data))
        try:
            reader(path)
        except InputError as error:
            messages.append(str(error))
    assert all(m.startswith(f"{path}: ") and "\n" not in m and len(m) < 1000 for m in messages)
    return count - len(messages), messages
