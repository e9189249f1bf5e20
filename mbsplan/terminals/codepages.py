"""Text that is not Unicode."""


def decode_legacy(data: bytes) -> tuple[str, str]:
    return data.decode("cp1252", "replace"), "cp1252"
