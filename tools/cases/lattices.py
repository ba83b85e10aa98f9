"""netCDF 3, Avizo, Scanco and scanners' .vol files. Only netCDF has a public writer."""

import itertools
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import scipy.io

from .common import ALL, CHANNEL, VOXEL, Array, Case, Check, Voxtile, Writer, among, big

CLASSIC = "i2 i1 i4 f4 f8"


def netcdf(version: str, records: bool = False, crowded: bool = True, times: bool = False) -> Writer:
    """Unsigned integers are stored by the attribute `_Unsigned` where the version has no type for them."""

    def write(path: Path, a: Array) -> None:
        a, names = (among(a), ["time", "z", "y", "x"]) if times else (a, ["z", "y", "x"])
        form: Any = f"NETCDF3_{version}"
        with netCDF4.Dataset(path, "w", format=form) as file:
            file.history = "odd"
            for name, length in zip(names, a.shape, strict=True):
                file.createDimension(name, None if records and name == names[0] else length)
            if crowded:
                file.createVariable("before", "i1", names[:1])[:] = np.ones(len(a))
                for name, step, length in zip("zyx", VOXEL, a.shape[-3:], strict=True):
                    file.createVariable(name, "f4", [name])[:] = 3 - step * np.arange(length)
                    file[name].units = "micrometers"
            resigned = a.dtype.kind == "u" and version != "64BIT_DATA"
            variable: Any = file.createVariable("grey", f"i{a.itemsize}" if resigned else a.dtype, names)
            variable[:] = a.view(variable.dtype)
            if resigned:
                variable.setncattr("_Unsigned", "true")
            if crowded:
                file.createVariable("after", "i2", [names[0], "x"])[:] = np.ones((len(a), a.shape[-1]))

    return write


def anu(path: Path, a: Array) -> None:
    name = {1: "segmented", 2: "tomo", 4: "tomo_float"}[a.itemsize]
    with scipy.io.netcdf_file(path, "w") as file:
        file.voxel_size_xyz, file.voxel_unit = np.array(VOXEL[::-1], "f4"), "mm"
        file.number_of_files, file.zdim_total, file.zdim_range = 1, len(a), np.array([0, len(a) - 1], "i4")
        names = [f"{name}_{axis}dim" for axis in "zyx"]
        for axis, length in zip(names, a.shape, strict=True):
            file.createDimension(axis, length)
        stored = a.view(a.dtype.str.replace("u", "i"))
        file.createVariable(name, stored.dtype, names)[:] = stored


def public_netcdf(voxtile: Voxtile, path: Path) -> None:
    """Every variable is as SciPy and the netCDF library read it, with no mask or scale."""
    with scipy.io.netcdf_file(path, mmap=False) as theirs, netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        for name, variable in theirs.variables.items():
            if variable.data.dtype.kind != "S" and variable.data.size and not np.isnan(variable.data).any():
                found = voxtile.read(path, "--dataset", name).ravel()
                np.testing.assert_array_equal(found, variable.data.ravel())
                np.testing.assert_array_equal(found, np.ravel(file[name][...]))


def runs(data: bytes) -> bytes:
    code, loose = bytearray(), bytearray()
    for value, group in itertools.chain(itertools.groupby(data), [(0, iter(()))]):
        count = len(list(group))
        if count == 1:
            loose.append(value)
            continue
        for start in range(0, len(loose), 127):
            code += bytes([128 + len(loose[start : start + 127])]) + loose[start : start + 127]
        loose.clear()
        for start in range(0, count, 127):
            code += bytes([min(127, count - start), value])
    return bytes(code)


def avizo(form: str, code: str = "", channels: bool = False, second: bool = False) -> Writer:
    kinds = dict(zip(ALL.split(), ["byte", "sbyte", "ushort", "short", "uint", "int", "float", "double"], strict=True))

    def section(a: Array) -> bytes:
        if form == "ASCII":
            return "".join(f"{value} \n" for value in a.ravel().tolist()).encode()
        data = (big(a) if form == "BINARY" else a).tobytes()
        return zlib.compress(data) if code == "HxZip" else runs(data) if code else data

    def write(path: Path, a: Array) -> None:
        box = " ".join(f"1 {1 + step * (n - 1)}" for step, n in zip(VOXEL[::-1], a.shape[::-1], strict=True))
        text = (
            f"# Avizo {form} 2.1\n\ndefine Lattice {' '.join(map(str, a.shape[::-1]))}\n\nParameters {{\n"
            '    Materials {\n        Pore {\n            Id 1,\n            Name "a } b"\n        }\n    }\n'
            '    History {\n        BoundingBox 0 1 0 1 0 1\n    }\n    Units {\n        Coordinates "µm"\n    }\n'
            f'    BoundingBox {box},\n    CoordType "uniform"\n}}\n\n'
        )
        text = text.replace("µ", "u") if form == "ASCII" else text
        kind = kinds[a.dtype.str[1:]] + ("[3]" if channels else "")
        fields = {"Other": section(a[::-1])} if second else {}
        fields["Data"] = section(among(a, -1) if channels else a)
        for mark, (name, data) in enumerate(fields.items(), 1):
            text += f"Lattice {{ {kind} {name} }} @{mark}" + (f"({code},{len(data)})\n" if code else "\n")
        sections = (b"@%d\n%s\n" % item for item in enumerate(fields.values(), 1))
        path.write_bytes(f"{text}\n# Data section follows\n".encode() + b"".join(sections))

    return write


def aim(in_runs: bool) -> Writer:
    """Version 030 of shorts, or version 020 of bytes in runs."""

    def write(path: Path, a: Array) -> None:
        word, triples = "<i4" if in_runs else "<i8", np.zeros((8, 3), "i8")
        triples[1] = a.shape[::-1]
        if in_runs:
            bits = (np.array(VOXEL[::-1], "f4") * 4).view("u4")
            triples[7] = bits >> 16 | bits << 16
            pairs = np.stack([a.ravel(), np.ones(a.size, a.dtype)], 1).tobytes()
            data, start = np.array(4 + len(pairs), word).tobytes() + pairs, [0, 0, 0, 0, 0, 0x80002]
        else:
            triples[7] = np.multiply(VOXEL[::-1], 1e6)
            data, start = a.tobytes(), [0, 0, 0, 0x20002]
        description = np.array(start, "<i4").tobytes() + triples.astype(word).tobytes() + bytes(20 if in_runs else 16)
        lengths = np.array([5 * np.dtype(word).itemsize, len(description), 2, len(data), 0], word).tobytes()
        path.write_bytes((b"" if in_runs else b"AIMDATA_V030   \0") + lengths + description + b"!\n" + data)

    return write


def isq(path: Path, a: Array) -> None:
    header = np.zeros(256, "<i4")
    header[4], header[22], header[127] = 3, 4096, 1
    header[11:14], header[14:17] = a.shape[::-1], np.multiply(a.shape, VOXEL)[::-1] * 1000
    path.write_bytes(b"CTDATA-HEADER_V1" + header[4:].tobytes() + a.tobytes())


def vgi(files: int = 1, skip: int = 0, extension: str = ".vol") -> Writer:
    def write(path: Path, a: Array) -> None:
        z, y, x = a.shape
        kind = {"u": "unsigned integer", "i": "signed integer", "f": "float"}[a.dtype.kind]
        kind = f"Datatype = {kind}\nBitsPerElement = {8 * a.itemsize}\n"
        text = f"{{volume1}}\n[representation]\nsize = {x} {y} {z}\n{kind.lower()}"
        for number, part in enumerate(np.split(a, files or z), 1):
            data = path.with_name(f"{path.stem}{'' if files else number}{extension}")
            data.write_bytes(bytes(skip) + part.tobytes())
            text += (
                f"[file{number}]\nSkipHeader = {skip}\nFileFormat = raw\nSize = {x} {y} {len(part)}\n"
                f"RegionOfInterestStart = 0 0 0\nRegionOfInterestEnd = {x - 1} {y - 1} {len(part) - 1}\n"
                f"{kind}Name = D:\\scans\\{data.name}\n"
            )
        text += "{volumeprimitive1}\n[geometry]\nresolution = " + " ".join(map(str, VOXEL[::-1])) + "\nunit = mm\n"
        path.with_suffix(".vgi").write_text(text, newline="\r\n")

    return write


def pcr(path: Path, a: Array) -> None:
    a.tofile(path.with_suffix(".vol"))
    sizes = "".join(f"Volume_Size{axis}={n}\n" for axis, n in zip("ZYX", a.shape, strict=True))
    code = {1: 1, 2: 5, 4: 10}[a.itemsize]
    text = f"[ImageData]\nFormat=3\n[VolumeData]\n{sizes}VoxelSizeRec=0.025\nFormat={code}\n"
    path.with_suffix(".pcr").write_text(f"{text}VOL_File=S:\\ct\\{path.stem}.vol\n", newline="\r\n")


def pyhst(path: Path, a: Array) -> None:
    big(a).tofile(path)
    sizes = "".join(f"NUM_{axis} = {n:4}\n" for axis, n in zip("XYZ", a.shape[::-1], strict=True))
    text = f"! PyHST_SLAVE VOLUME INFO FILE\nBYTEORDER = HIGHBYTEFIRST\n{sizes}voxelSize = 0.7\ns1 = 0\nS1 = 1\n"
    path.with_suffix(".vol.info").write_text(text)


def checks() -> Iterator[Check]:
    for path in sorted((Path(scipy.io.__file__).parent / "tests/data").glob("*.nc")):
        yield f"netcdf public {path.name}", partial(public_netcdf, path=path)


def case(name: str, write: Writer, dtypes: str = "u2", options: str = "", fixture: bool = True) -> Case:
    return Case(name, write, dtypes, options, has_voxel_size=True, fixture=fixture)


CASES = [
    case("netcdf-1.nc", netcdf("CLASSIC"), ALL),
    case("netcdf-2-records.nc", netcdf("64BIT_OFFSET", records=True), CLASSIC),
    case("netcdf-5-times.nc", netcdf("64BIT_DATA", records=True, times=True), ALL + " i8 u8", "--time 1"),
    Case("netcdf-one-record-variable.nc", netcdf("CLASSIC", records=True, crowded=False), "u1 i1 i2", fixture=True),
    case("netcdf-anu.nc", anu, "u2 u1 f4"),
    case("avizo-little.am", avizo("BINARY-LITTLE-ENDIAN"), ALL, fixture=False),
    case("avizo-big.am", avizo("BINARY", second=True), "u2 f4", "--dataset Data"),
    case("avizo-text.am", avizo("ASCII", second=True), "u2 f4", "--dataset Data"),
    case("avizo-zip.am", avizo("BINARY-LITTLE-ENDIAN", "HxZip", channels=True), "u2 f4", CHANNEL),
    case("avizo-runs.am", avizo("BINARY-LITTLE-ENDIAN", "HxByteRLE", second=True), "u2 u1", "--dataset Data"),
    case("scanco.ISQ", isq, "i2"),
    case("scanco-030.AIM", aim(in_runs=False), "i2"),
    case("scanco-runs.AIM", aim(in_runs=True), "i1", fixture=False),
    case("vol-nikon.vol", vgi(), ALL),
    case("vol-zeiss.vgi", vgi(skip=64, extension=".uint16_scv")),
    case("vol-raw.raw", vgi(extension=".raw"), fixture=False),
    case("vol-slices.vgi", vgi(files=0)),
    Case("vol-ge.vol", pcr, "u2 u1 f4", fixture=True),
    Case("vol-header.pcr", pcr),
    Case("vol-esrf.vol", pyhst, "f4", fixture=True),
]
