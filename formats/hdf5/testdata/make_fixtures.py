"""Write the HDF5 fixtures, and what h5py reads from them to two JSON files.

Run it in this folder. The tests also import `describe` for other files.
"""

import ctypes
import hashlib
import io
import json
from pathlib import Path

import h5py
import numpy as np
from contents import contents
from h5py import h5d, h5f, h5p, h5s, h5t

RNG = np.random.default_rng(1)
NUMBERS = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8"]


def is_number(dtype):
    return dtype.kind in "iuf" and h5py.check_enum_dtype(dtype) is None


def digest(values):
    return hashlib.sha256(values.astype("<f8").tobytes()).hexdigest()[:16]


def describe(path):
    """Map each table to its numeric columns, and those to a digest of their bits."""
    tables = {}

    def visit(name, item):
        if not isinstance(item, h5py.Group):
            return
        for key in item:
            child = item.get(key)
            if not isinstance(child, h5py.Dataset) or child.ndim != 1:
                continue
            if child.dtype.names:
                fields = [n for n in child.dtype.names if is_number(child.dtype[n])]
                columns = {n: digest(child[n]) for n in fields}
                tables[f"{name}/{key}".lstrip("/")] = columns
            elif is_number(child.dtype):
                tables.setdefault(name, {})[key] = digest(child[:])

    with h5py.File(path) as f:
        visit("/", f)
        f.visititems(visit)
    return tables


def records(rows, dtype=(("ra", "<f8"), ("mass", ">f4"), ("id", "<i2"))):
    values = np.zeros(rows, list(dtype))
    for name in values.dtype.names:
        if is_number(values.dtype[name]):
            values[name] = RNG.uniform(1, 100, rows)
    return values


def extremes(dtype):
    if np.dtype(dtype).kind == "f":
        info = np.finfo(dtype)
        return [info.min, info.smallest_subnormal, -0.0, 0.1, -np.inf, np.nan]
    info = np.iinfo(dtype)
    return [info.min, info.max, 0, 1, info.max // 3, info.min // 3]


def create(path, small_nodes=False, sizes=(8, 8), userblock=0, latest=False):
    plist = h5p.create(h5p.FILE_CREATE)
    plist.set_sizes(*sizes)
    plist.set_userblock(userblock)
    if small_nodes:
        # h5py has no call for these. The first brings about superblock 1.
        library, handle = ctypes.CDLL(h5p.__file__), ctypes.c_int64(plist.id)
        assert library.H5Pset_istore_k(handle, 2) >= 0
        assert library.H5Pset_sym_k(handle, 2, 1) >= 0
    access = h5p.create(h5p.FILE_ACCESS)
    oldest = h5f.LIBVER_LATEST if latest else h5f.LIBVER_EARLIEST
    access.set_libver_bounds(oldest, h5f.LIBVER_LATEST)
    return h5py.File(h5f.create(path.encode(), fcpl=plist, fapl=access))


def low_level(group, name, values, configure=None, file_type=None):
    plist = h5p.create(h5p.DATASET_CREATE)
    plist.set_obj_track_times(False)
    if configure:
        configure(plist)
    file_type = file_type or h5t.py_create(values.dtype)
    space = h5s.create_simple(values.shape)
    dataset = h5d.create(group.id, name.encode(), file_type, space, plist)
    dataset.write(h5s.ALL, h5s.ALL, values)


def checksum_first(plist):
    plist.set_chunk((7,))
    plist.set_fletcher32()
    plist.set_shuffle()
    plist.set_deflate(4)


def write_types():
    with h5py.File("numbers.h5", "w") as f:
        types = [order + code for order in "<>" for code in NUMBERS]
        values = np.zeros(6, [(t, t) for t in types])
        for t in types:
            values[t] = np.array(extremes(t), t)
        f["numbers"] = values

    with h5py.File("members.h5", "w") as f:
        others = {
            "text": "S5",
            "unicode": h5py.string_dtype(),
            "ragged": h5py.vlen_dtype("i4"),
            "array": ("f4", (2, 3)),
            "flag": "?",
            "enum": h5py.enum_dtype({"galaxy": 1, "a_long_name": 2}, "i2"),
            "nested": [("x", "f8"), ("inner", [("y", "S3", (2,))])],
            "opaque": "V3",
            "reference": h5py.ref_dtype,
            "extended": np.longdouble,
        }
        fields = []
        for name, dtype in others.items():
            fields += [(name, dtype), (f"after_{name}", "f8")]
        values = records(3, fields)
        values["unicode"], values["reference"] = "text", f.ref
        for row in values:
            row["ragged"] = np.arange(2, dtype="i4")
        f["mixed"] = values
        padded = np.dtype([("a", "i1"), ("s", "S300"), ("b", "f8")], align=True)
        f["padded"] = records(2, [(n, padded[n]) for n in padded.names]).astype(padded)
        f["type"] = records(0).dtype
        f.create_dataset("named", data=records(4), dtype=f["type"])


def copy_encoding(group, name, values, libver, **options):
    """Give a dataset the newer messages of one that was written with libver."""
    with h5py.File(io.BytesIO(), "w", libver=libver) as newer:
        like = newer.create_dataset(name, data=values, **options).id
        parts = like.get_type(), like.get_space(), like.get_create_plist()
        h5d.create(group.id, name.encode(), *parts).write(h5s.ALL, h5s.ALL, values)


def write_layouts():
    with create("messages.h5", small_nodes=True) as f:
        fields = [("flag", "?"), ("a", "f4"), ("array", ("i1", (300,))), ("b", "f8")]
        copy_encoding(
            f, "records", records(3, fields), "v108", compression="gzip", shuffle=True
        )
        copy_encoding(f, "x", RNG.normal(size=3), "latest", fillvalue=2.0)

    with h5py.File("samples.h5", "w") as f:
        f["posterior"] = np.array(
            [(410.5, 38.0), (520.25, 41.5), (295.0, 36.5)],
            [("distance", "f8"), ("mass_1", "f4")],
        )
        f["prior/distance"] = [100.0, 2000.0]

    with h5py.File("unchunked.h5", "w") as f:
        f["contiguous"] = RNG.normal(size=20)
        low_level(f, "compact", records(20), lambda p: p.set_layout(h5d.COMPACT))
        f.create_dataset("unwritten", (20,), ">f4", fillvalue=-1.5)
        f.create_dataset("zeros", (20,), "i2")
        f["empty"] = records(0)
        f["whole"] = [1.0, -(2.0**63), 2.0**53]
        f["fraction"] = [1.0, 2.0, 2.5]
        for i in range(8):
            f["contiguous"].attrs[f"continuation_{i}"] = np.arange(4)

    with create("chunked.h5", small_nodes=True) as f:
        every = {"compression": "gzip", "shuffle": True, "fletcher32": True}
        f.create_dataset("deep", data=np.arange(50, dtype="i2"), chunks=(2,))
        f.create_dataset("records", data=records(50), chunks=(16,), **every)
        for option, value in every.items():
            values = RNG.normal(size=50).astype("f4")
            f.create_dataset(option, data=values, chunks=(21,), **{option: value})
        low_level(f, "checksum_first", RNG.normal(size=20), checksum_first)
        odd = np.array([255] * 6 + [0] * 3 + [7], "u1")
        f.create_dataset("odd", data=odd, chunks=(3,), fletcher32=True)
        ones = np.full(4, 0xFFFF, "u2")
        f.create_dataset("ones", data=ones, chunks=(2,), fletcher32=True)
        sparse = f.create_dataset("sparse", (50,), "f8", chunks=(8,), fillvalue=np.nan)
        sparse[10:12], sparse[33] = 1.5, 2.5
        f.create_dataset("unwritten", (50,), "i4", chunks=(8,), fillvalue=7, **every)
        shrunk = f.create_dataset("shrunk", data=np.arange(40.0), chunks=(4,))
        shrunk.resize((9,))
        raw = f.create_dataset("raw", (8,), "<f8", chunks=(4,), compression="gzip")
        raw[:4] = 1
        raw.id.write_direct_chunk((4,), np.arange(4.0).tobytes(), filter_mask=1)

    with create("narrow.h5", sizes=(4, 4), userblock=1024) as f:
        f.create_dataset("g/records", data=records(9), chunks=(4,), compression="gzip")
        f["g/x"] = RNG.normal(size=9)

    with h5py.File("groups.h5", "w") as f:
        f["a/b/records"] = records(3)
        f["a/b/x"] = [1, 2, 3]
        f["a/b/circle"] = f["a"]
        f["a/hard"] = f["a/b/x"]
        f["a/relative"] = h5py.SoftLink("b/x")
        f["absolute"] = h5py.SoftLink("/a/b/records")
        f["shortcut"] = h5py.SoftLink("/a/b")
        f["a/dangling"] = h5py.SoftLink("/nothing")
        f["linked/x"] = [4.0, 5.0]
        f["linked/\u03b8"] = [6.0, 7.0]
        f["linked/soft"] = h5py.SoftLink("x")
        f["linked/external"] = h5py.ExternalLink("absent.h5", "/x")


def allocate_early(plist):
    plist.set_chunk((2, 2))
    plist.set_alloc_time(h5d.ALLOC_TIME_EARLY)


def unfiltered_edges(plist):
    plist.set_chunk((2, 2))
    plist.set_deflate(4)
    library = ctypes.CDLL(h5p.__file__)
    assert library.H5Pset_chunk_opts(ctypes.c_int64(plist.id), 2) >= 0


def write_indices():
    """Write every kind of chunk index, with and without filters."""
    grid = np.arange(35, dtype="i2").reshape(7, 5)
    filters = {"compression": "lzf", "shuffle": True, "fletcher32": True}
    for path, libver, options in [
        ("indices.h5", "latest", {}),
        ("filtered.h5", "v110", filters),
    ]:
        with h5py.File(path, "w", libver=libver) as f:
            for name, chunks, maxshape in [
                ("single", (7, 5), None),
                ("fixed", (3, 2), (9, 8)),
                ("extensible", (2, 2), (9, None)),
                ("tree", (4, 3), (None, None)),
            ]:
                f.create_dataset(
                    name, data=grid, chunks=chunks, maxshape=maxshape, **options
                )
            low_level(f, "odd", grid, unfiltered_edges if options else allocate_early)

    with create("pages.h5", sizes=(4, 8), latest=True) as f:
        fixed = f.create_dataset("fixed", (1030,), "u1", chunks=(1,), fillvalue=9)
        fixed[1027] = 1
        grown = f.create_dataset("grown", (300,), "i1", chunks=(1,), maxshape=(None,))
        grown[[2, 30, 299]] = 1, 2, 3
        tree = np.arange(110, dtype="u1").reshape(11, 10)
        f.create_dataset("tree", data=tree, chunks=(1, 1), maxshape=(None, None))


def write_values():
    with create("values.h5", small_nodes=True) as f:
        f.attrs["total"] = 73280198.73534885
        f.attrs["searches"] = ["o3_cwb", "o4a_\u03b8", ""]
        f.attrs["opts"] = np.bytes_("{'nside': 32}")
        f.attrs["nothing"] = h5py.Empty("f8")
        f.attrs["reference"] = f.ref
        f["type"] = np.dtype(">i2")
        f.attrs.create("named", [[1, 2], [3, -4]], dtype=f["type"])
        f["scalar"] = 2.5
        f["scalar"].attrs["complex"] = 1 - 2j
        f["prior"] = np.array([b"PowerLaw(alpha=2)"])
        f["text"] = "__none__"
        f["long"] = np.array([1, np.nan, -np.inf, -0.0, 1e-310], np.longdouble) / 3
        cube = np.arange(24, dtype=">f4").reshape(4, 3, 2)
        f.create_dataset("cube", data=cube, chunks=(3, 2, 1), compression="lzf")
        f["matrix"] = np.arange(6.0).reshape(3, 2)
        spaced = h5t.C_S1.copy()
        spaced.set_size(4)
        spaced.set_strpad(h5t.STR_SPACEPAD)
        low_level(f, "spaced", np.array([b"a b", b"c"]), file_type=spaced)
        kinds = h5py.enum_dtype({"G": 7, "Q": -1}, ">i2")
        body = [("spin", "f4", (2, 2)), ("kind", kinds)]
        rows = [(1, ([[2, 3], [4, 5]], 7)), (6, ([[7, 8], [9, 10]], -1))]
        f["nested"] = np.array(rows, [("id", "u1"), ("body", body)])

    with h5py.File("ordered.h5", "w", libver="v108", track_order=True) as f:
        f["x"] = [1.0]
        for i in range(30):
            f[f"link_{29 - i}"] = f["x"] if i % 2 else h5py.SoftLink("x")
        for i in range(10):
            f.attrs[f"a{9 - i}"] = i
        f.attrs["huge"] = np.arange(2100, dtype="i2")

    with h5py.File("continued.h5", "w", libver="latest") as f:
        f["x"], f["y"] = [1.0], [2.0]
        f["x"].attrs["later"] = np.arange(40)

    with h5py.File("dense.h5", "w") as f:
        f["dense/\u03b8"] = [1.0]
        for i in range(9):
            f[f"dense/x{i}"] = f["dense/\u03b8"]

    with create("catalog.h5", small_nodes=True) as f:
        f["ra"] = [0.5, 1.5, 2.5]
        f["type"] = np.array(["G", " Q ", ""], "S4")
        f["good"] = [True, False, True]
        f["names"] = ["a", "b", "c"]
        f["edges"] = np.arange(5.0)
        f["skymap_indices/32"] = [1, 2, 3]
        f.create_group("ordered", track_order=True)


def write_refusals():
    with create("refused.h5", small_nodes=True) as f:
        x, unknown = np.arange(4.0), {"allow_unknown_filter": True}
        f["x"] = x
        f["X"] = np.zeros((4, 2))
        f["short"] = x[:2]
        f["scalar"] = 1.0
        f["text"] = [b"a", b"b"]
        f["records"] = records(1)
        f["grids/x"] = np.zeros((2, 2, 2))
        f["loop"] = h5py.SoftLink("/loop")
        f.create_dataset("szip", data=np.arange(32.0), compression="szip")
        f.create_dataset("zstd", (4,), "f8", compression=32015, **unknown)
        f.create_dataset("scaled", data=x, scaleoffset=2)
        f.create_dataset("outside", (4,), "f8", external=[("absent.bin", 0, 32)])
        f.create_dataset("never", (4,), "f8", chunks=(2,), fill_time="never")[:2] = 1
        f.create_dataset("vast", (2**40,), "f8", chunks=(2,))
        layout = h5py.VirtualLayout((4,), "f8")
        layout[:] = h5py.VirtualSource(".", "x", (4,))
        f.create_virtual_dataset("virtual", layout)
        rare = h5t.create(h5t.COMPOUND, 32)
        rare.insert(b"bits", 0, h5t.STD_B8LE)
        rare.insert(b"time", 4, h5t.UNIX_D32LE)
        rare.insert(b"complex", 8, h5t.COMPLEX_IEEE_F64LE)
        rare.insert(b"last", 24, h5t.IEEE_F64LE)
        dataset = h5d.create(f.id, b"rare", rare, h5s.create_simple((1,)))
        dataset.write(h5s.ALL, h5s.ALL, x, mtype=rare)
        narrow = h5t.STD_I16LE.copy()
        narrow.set_precision(12)
        low_level(f, "packed", np.arange(4), file_type=narrow)
        biased = h5t.IEEE_F32LE.copy()
        biased.set_ebias(100)
        low_level(f, "biased", x, file_type=biased)


if __name__ == "__main__":
    write_types()
    write_layouts()
    write_indices()
    write_values()
    write_refusals()
    readable = sorted(p.name for p in Path().glob("*.h5") if p.name != "refused.h5")
    tables = {name: found for name in readable if (found := describe(name))}
    Path("expected.json").write_text(json.dumps(tables, indent=1) + "\n")
    everything = {name: contents(name) for name in readable}
    Path("contents.json").write_text(json.dumps(everything, indent=1) + "\n")
