"""Summarise all that h5py reads from a file, as contents_test.go does for Go."""

import hashlib

import h5py
import numpy as np


def encode(text):
    return text if isinstance(text, bytes) else text.encode("utf-8", "surrogateescape")


def summarise(values):
    """Give the shape and a digest of the bits, or None if the type is refused."""
    dtype = values.dtype
    if dtype.names or dtype.kind == "c":
        if dtype.names:
            fields = {name: summarise(values[name]) for name in dtype.names}
        else:
            fields = {"r": summarise(values.real), "i": summarise(values.imag)}
        if None in fields.values():
            return None
        return "{" + ", ".join(f"{n}: {fields[n]}" for n in sorted(fields)) + "}"
    if dtype.kind in "biuf":
        with np.errstate(all="ignore"):
            numbers = values.astype("<f8").ravel()
        numbers[np.isnan(numbers)] = np.nan
        kind, data = "numbers", numbers.tobytes()
    elif h5py.check_string_dtype(dtype):
        kind, data = "strings", b"".join(encode(s) + b"\xff" for s in values.flat)
    else:
        return None
    shape = " ".join(map(str, values.shape))
    return f"[{shape}] {kind} {hashlib.sha256(data).hexdigest()[:12]}"


def summarise_value(value, dtype):
    if isinstance(value, h5py.Empty):
        kind = "strings" if h5py.check_string_dtype(dtype) else "numbers"
        return f"[] {kind} {hashlib.sha256().hexdigest()[:12]}"
    return summarise(np.asarray(value, dtype.base)) or "refused"


def contents(path):
    """Map each object and attribute to its summary, following soft links."""
    found = {}

    def visit(name, item, depth):
        for key in item.attrs:
            dtype = item.attrs.get_id(key).dtype
            found[f"{name}@{key}"] = summarise_value(item.attrs[key], dtype)
        if isinstance(item, h5py.Dataset):
            found[name] = summarise_value(item[()], item.dtype)
        elif isinstance(item, h5py.Datatype):
            found[name] = "datatype"
        else:
            found[name] = "group"
            for key in item if depth < 6 else ():
                if (child := item.get(key)) is None:
                    found[f"{name}/{key}"] = "nowhere"
                else:
                    visit(f"{name}/{key}", child, depth + 1)

    with h5py.File(path) as f:
        visit("", f, 0)
    return found
