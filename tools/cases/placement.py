"""Voxels lie where SimpleITK and VTK put them, in files that those and other libraries write."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import nibabel
import numpy as np
import SimpleITK
import tifffile
from scipy.spatial.transform import Rotation
from vtkmodules import vtkCommonCore, vtkCommonDataModel, vtkIOLegacy, vtkIOXML

from .common import VOXEL, Array, Check, Voxtile
from .hdf5_conventions import CASES as CONVENTIONS

# These libraries' classes have no types.
ITK: Any = SimpleITK
NIBABEL: Any = nibabel
VTK_DATA: Any = vtkCommonDataModel

VALUES = np.arange(60, dtype="i2").reshape(3, 4, 5)
ORIGIN = (-7.5, 20.25, 3.0)
OBLIQUE = Rotation.from_rotvec([0.3, -0.5, 0.9]).as_matrix()

# Like the origin, these have x first.
DIRECTIONS: dict[str, Array] = {
    "straight": np.eye(3),
    "flipped": np.diag([1.0, -1.0, 1.0]),
    "oblique": OBLIQUE,
    "oblique and mirrored": OBLIQUE * [1, 1, -1],
}


def lies(voxtile: Voxtile, path: Path, origin: object, direction: object, size: object = VOXEL[::-1]) -> None:
    """The expected place has x first."""
    info = json.loads(voxtile.call("info", path, "--json"))
    assert not info["warnings"], info["warnings"]
    assert info["origin"] and info["voxel_size"], info
    found = np.flip(info["direction"] or np.eye(3))
    np.testing.assert_allclose(found, np.reshape(np.asarray(direction), (3, 3)), atol=1e-5)
    np.testing.assert_allclose(info["origin"][::-1], np.asarray(origin), atol=1e-5)
    np.testing.assert_allclose(info["voxel_size"][::-1], np.asarray(size), 1e-5)


def lies_as_in_itk(voxtile: Voxtile, path: Path, image: Any) -> None:
    lies(voxtile, path, image.GetOrigin(), image.GetDirection(), image.GetSpacing())


def itk_image(direction: Array) -> Any:
    image = ITK.GetImageFromArray(VALUES)
    image.SetSpacing(VOXEL[::-1])
    image.SetOrigin(ORIGIN)
    image.SetDirection(direction.ravel().tolist())
    return image


def by_itk(voxtile: Voxtile, extension: str, direction: Array) -> None:
    path = voxtile.folder / f"a.{extension}"
    ITK.WriteImage(itk_image(direction), str(path))
    lies_as_in_itk(voxtile, path, ITK.ReadImage(str(path)))


def dicom_by_itk(voxtile: Voxtile, direction: Array) -> None:
    image, writer = itk_image(direction), ITK.ImageFileWriter()
    writer.KeepOriginalImageUIDOn()
    for z in range(len(VALUES)):
        picture = image[:, :, z]
        numbers = {"0020|0032": image.TransformIndexToPhysicalPoint((0, 0, z)), "0020|0037": direction.T[:2].ravel()}
        texts = {tag: "\\".join(f"{number:.9f}" for number in each) for tag, each in numbers.items()}
        for tag, text in {**texts, "0008|0060": "CT", "0020|000e": "1.2.3"}.items():
            picture.SetMetaData(tag, text)
        writer.SetFileName(str(voxtile.folder / f"{z}.dcm"))
        writer.Execute(picture)
    names = ITK.ImageSeriesReader.GetGDCMSeriesFileNames(str(voxtile.folder))
    lies_as_in_itk(voxtile, voxtile.folder, ITK.ReadImage(names))


def by_nibabel(voxtile: Voxtile, direction: Array) -> None:
    """Each form alone. ITK reads only the first version."""
    affine, path = np.eye(4), voxtile.folder / "a.nii"
    affine[:3] = np.column_stack([direction * VOXEL[::-1], ORIGIN])
    for codes in [(1, 0), (0, 2)]:
        for kind in (NIBABEL.Nifti1Image, NIBABEL.Nifti2Image):
            image = kind(VALUES.T, affine)
            image.set_qform(affine, codes[0])
            image.set_sform(affine, codes[1])
            image.to_filename(path)
            if kind is NIBABEL.Nifti1Image:
                expected = ITK.ReadImage(str(path))
            lies_as_in_itk(voxtile, path, expected)


def by_vtk(voxtile: Voxtile, direction: Array) -> None:
    for has_cells in (False, True):
        image = VTK_DATA.vtkImageData()
        image.SetExtent(-2, 2, 1, 4, 5, 7)
        image.SetSpacing(VOXEL[::-1])
        image.SetOrigin(ORIGIN)
        image.SetDirectionMatrix(direction.ravel().tolist())
        values: Any = vtkCommonCore.vtkShortArray()
        values.SetName("values")
        values.SetNumberOfTuples(image.GetNumberOfCells() if has_cells else image.GetNumberOfPoints())
        values.Fill(1)
        (image.GetCellData() if has_cells else image.GetPointData()).SetScalars(values)
        forms: list[tuple[str, Any, Any]] = [
            ("a.vti", vtkIOXML.vtkXMLImageDataWriter(), vtkIOXML.vtkXMLImageDataReader()),
            ("a.vtk", vtkIOLegacy.vtkStructuredPointsWriter(), vtkIOLegacy.vtkStructuredPointsReader()),
        ]
        for name, writer, reader in forms:
            writer.SetFileName(str(voxtile.folder / name))
            writer.SetInputData(image)
            writer.Write()
            reader.SetFileName(str(voxtile.folder / name))
            reader.Update()
            read = reader.GetOutput()
            # The first point, and the opposite corner of the first cell.
            first = np.mean([read.GetPoint(0), read.GetPoint(1 + 5 + 20 if has_cells else 0)], 0)
            lies(voxtile, voxtile.folder / name, first, read.GetDirectionMatrix().GetData())


def by_tifffile(voxtile: Voxtile) -> None:
    path = voxtile.folder / "a.tif"
    zero = {f"{axis}origin": -start / step for axis, start, step in zip("xyz", ORIGIN, VOXEL[::-1], strict=True)}
    fields: dict[str, Any] = {"axes": "ZYX", "unit": "um", "spacing": 1000 * VOXEL[0], "zunit": "nm", **zero}
    tifffile.imwrite(path, VALUES.astype("u2"), imagej=True, resolution=(1 / VOXEL[2], 1 / VOXEL[1]), metadata=fields)
    lies(voxtile, path, ORIGIN, np.eye(3))
    planes: dict[str, Any] = {f"Position{axis}Unit": ["nm"] * 3 for axis in "XYZ"}
    planes |= {f"Position{axis}": [1000 * start] * 3 for axis, start in zip("XYZ", ORIGIN, strict=True)}
    sizes = {f"PhysicalSize{axis}": size for axis, size in zip("ZYX", VOXEL, strict=True)}
    fields = {"axes": "ZYX", "Plane": planes, **sizes}
    tifffile.imwrite(path, VALUES, ome=True, photometric="minisblack", metadata=fields)
    lies(voxtile, path, ORIGIN, np.eye(3))


def by_netcdf(voxtile: Voxtile, form: Any) -> None:
    """y falls, and z has another unit."""
    path = voxtile.folder / "a.nc"
    with netCDF4.Dataset(path, "w", format=form) as out:
        for name, count, start, step in zip("zyx", VALUES.shape, ORIGIN[::-1], VOXEL, strict=True):
            out.createDimension(name, count)
            along = out.createVariable(name, "f8", (name,))
            along[:] = (start + np.arange(count) * (-step if name == "y" else step)) / (1000 if name == "z" else 1)
            along.units = "metres" if name == "z" else "mm"
        out.createVariable("values", "i2", tuple("zyx"))[:] = VALUES
    lies(voxtile, path, ORIGIN, DIRECTIONS["flipped"])


def imaris(voxtile: Voxtile) -> None:
    path = voxtile.folder / "imaris-single.ims"
    next(case for case in CONVENTIONS if case.name == path.name).write(path, VALUES.astype("u2"))
    with h5py.File(path) as file:
        corner = [float(file["DataSetInfo/Image"].attrs[f"ExtMin{axis}"].tobytes()) for axis in range(3)]
    lies(voxtile, path, np.add(corner, np.divide(VOXEL[::-1], 2)), np.eye(3))


def checks() -> Iterator[Check]:
    for name, direction in DIRECTIONS.items():
        for extension in ("nrrd", "mha", "nii.gz", *(["mrc"] if name == "straight" else [])):
            yield f"place {extension}, {name}", partial(by_itk, extension=extension, direction=direction)
        for check in (dicom_by_itk, by_nibabel, by_vtk):
            yield f"place {check.__name__}, {name}", partial(check, direction=direction)
    for form in ("NETCDF3_CLASSIC", "NETCDF4"):
        yield f"place {form}", partial(by_netcdf, form=form)
    yield "place by_tifffile", by_tifffile
    yield "place imaris", imaris
