#!/usr/bin/env python3
"""Have SimpleITK, VTK, nibabel, tifffile and ome-zarr-py say where the voxels of our outputs lie.

check_places.py VOXTILE SCRATCH

Each voxel of the scan holds its own index, so the mean of a bin tells which point of the scan it stands for.
"""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import SimpleITK as sitk
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from numpy.typing import NDArray
from ome_zarr.io import parse_url
from ome_zarr.reader import Label, Reader
from scipy.spatial.transform import Rotation
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLImageDataWriter, vtkXMLPolyDataReader

Array = NDArray[Any]
SHAPE, SPACING, ORIGIN = (9, 12, 14), (0.5, 0.75, 2.0), (100.0, -50.0, 20.0)
# A bin's mean is these times the mean of its z, y and x.
WEIGHTS = np.array([4096.0, 64.0, 1.0])
DIRECTIONS = {
    "straight": np.eye(3),
    "flipped": np.diag([-1.0, -1.0, 1.0]),
    "mirrored": np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]]),
    "oblique": Rotation.from_rotvec([0.3, -2.0, 0.9]).as_matrix(),
}


def voxtile(line: str) -> str:
    command = [sys.argv[1], *line.split(), "--quiet", "--force"]
    return subprocess.run(command, check=True, stderr=subprocess.PIPE, text=True).stderr


def write_ome_zarr(name: str, values: Array, version: str) -> None:
    """With a channel before the axes of space."""
    axes = [{"name": "c", "type": "channel"}] + [{"name": a, "type": "space", "unit": "millimeter"} for a in "zyx"]
    steps = [
        {"type": "scale", "scale": [1, *SPACING[::-1]]},
        {"type": "translation", "translation": [0, *ORIGIN[::-1]]},
    ]
    image: Any = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": steps}]}
    store = zarr.open_group(name, mode="w", zarr_format=2 if version == "0.4" else 3)
    store.create_array("0", data=values[None])
    old = {"multiscales": [{"version": version, **image}]}
    store.attrs.update(old if version == "0.4" else {"ome": {"version": version, "multiscales": [image]}})


def write_inputs(scan: Any, is_straight: bool) -> list[str]:
    values, names = sitk.GetArrayFromImage(scan), ["in.nrrd", "in.nii.gz", "in.mha"]
    for name in names:
        sitk.WriteImage(scan, name)
    image, writer = vtkImageData(), vtkXMLImageDataWriter()
    image.SetDimensions(SHAPE[::-1])
    image.SetSpacing(SPACING)
    image.SetOrigin(ORIGIN)
    image.SetDirectionMatrix(scan.GetDirection())
    image.GetPointData().SetScalars(numpy_to_vtk(values.ravel()))
    writer.SetInputData(image)
    writer.SetFileName("in.vti")
    writer.Write()
    if not is_straight:
        return [*names, "in.vti"]
    write_ome_zarr("in4.ome.zarr", values, "0.4")
    write_ome_zarr("in5.ome.zarr", values, "0.5")
    ome: dict[str, Any] = {"axes": "ZYX", "Plane": {}}
    for axis, size, first in zip("XYZ", SPACING, ORIGIN, strict=True):
        ome |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": "mm"}
        positions = [first + z * size * (axis == "Z") for z in range(SHAPE[0])]
        ome["Plane"] |= {f"Position{axis}": positions, f"Position{axis}Unit": ["mm"] * SHAPE[0]}
    tifffile.imwrite("in.ome.tif", values, metadata=ome)
    return [*names, "in.vti", "in4.ome.zarr", "in5.ome.zarr", "in.ome.tif"]


def nodes_of(name: str) -> list[Any]:
    return list(Reader(parse_url(name))())


def level_of(node: Any, level: int) -> tuple[Array, Array, Array]:
    """The values of a level, and its scale and translation along z, y and x."""
    steps = {step["type"]: step[step["type"]][-3:] for step in node.metadata["coordinateTransformations"][level]}
    values = np.asarray(node.data[level])
    return values.reshape(values.shape[-3:]), np.array(steps["scale"]), np.array(steps["translation"])


def located(name: str, index: tuple[int, int, int]) -> list[tuple[float, Array]]:
    """For each program that opens a file, a voxel's value and its x, y and z."""
    if name.endswith(".vti"):
        reader, point = vtkXMLImageDataReader(), [0.0] * 3
        reader.SetFileName(name)
        reader.Update()
        reader.GetOutput().TransformIndexToPhysicalPoint(index[::-1], point)
        return [(reader.GetOutput().GetScalarComponentAsDouble(*index[::-1], 0), np.array(point))]
    if name.endswith(".zarr"):
        levels = [level_of(nodes_of(name)[0], level) for level in (0, 1)]
        return [(values[index], (first + scale * index)[::-1]) for values, scale, first in levels]
    if name.endswith(".tif"):
        with tifffile.TiffFile(name) as file:
            pixels = tifffile.xml2dict(file.ome_metadata or "")["OME"]["Image"]["Pixels"]
            point = [
                pixels["Plane"][f"Position{a}"] + pixels[f"PhysicalSize{a}"] * index["ZYX".index(a)] for a in "XYZ"
            ]
            return [(file.asarray()[index], np.array(point))]
    image: Any = sitk.ReadImage(name)
    found = [(image[index[::-1]], np.array(image.TransformIndexToPhysicalPoint(index[::-1])))]
    if ".nii" in name:
        nifti: Any = nibabel.load(name)
        for affine in (nifti.get_qform(), nifti.get_sform()):
            found.append((nifti.get_fdata()[index[::-1]], (affine @ [*index[::-1], 1])[:3] * [-1, -1, 1]))
    return found


def check_volumes(scan: Any, source: str, is_straight: bool) -> int:
    outputs = ["out.nrrd", "out.nii", "out.nii.gz", "out.vti", "out.ome.tif", "out.ome.zarr --pyramid 2"]
    for output in outputs:
        said = voxtile(f"convert {source} --crop 1:,2:,2: --bin 1,2,3 -o {output}")
        is_lost = ".ome" in output and not is_straight
        assert ("direction" in said) if is_lost else not said, f"{source} to {output}: {said}"
        for value, point in [] if is_lost else located(output.split()[0], (2, 1, 1)):
            index = scan.TransformPhysicalPointToContinuousIndex(point.tolist())[::-1]
            assert_allclose(WEIGHTS @ index, value, atol=0.1, err_msg=f"{source} to {output}")
    return len(outputs)


def check_surface(scan: Any) -> None:
    """The surface of the one component is the scan's box, with its faces turned outwards."""
    voxtile("run in.nrrd --dims 0 -o pairs.parquet")
    voxtile("shapes in.nrrd pairs.parquet -o box.vtp")
    reader = vtkXMLPolyDataReader()
    reader.SetFileName("box.vtp")
    reader.Update()
    points = vtk_to_numpy(reader.GetOutput().GetPoints().GetData())
    indexes = np.array([scan.TransformPhysicalPointToContinuousIndex(point.tolist()) for point in points])
    assert_allclose([indexes.min(0), indexes.max(0)], [[-0.5] * 3, np.array(SHAPE[::-1]) - 0.5], atol=1e-6)
    a, b, c, _ = (
        points[vtk_to_numpy(reader.GetOutput().GetPolys().GetConnectivityArray())].reshape(-1, 4, 3).swapaxes(0, 1)
    )
    assert (np.sum(np.cross(b - a, c - b) * (a - points.mean(0)), axis=1) > 0).all()


def check_labels(store: str) -> None:
    voxtile(f"segment {store} --superlevel --min-persistence 0 --crop 1:,2:,3: -o labels.npy")
    voxtile(f"segment {store} --superlevel --min-persistence 0 --crop 1:,2:,3: -o {store}/labels/cells")
    image, *others = nodes_of(store)
    (labels,) = (node for node in others if any(isinstance(spec, Label) for spec in node.specs))
    values, scale, first = level_of(labels, 0)
    assert labels.data[0].ndim == image.data[0].ndim and len(labels.data) == len(image.data)
    assert_array_equal(values, np.load("labels.npy"))
    assert_allclose([scale, first], [SPACING[::-1], ORIGIN[::-1] + scale * [1, 2, 3]])


def main() -> None:
    sys.argv[1] = str(Path(sys.argv[1]).resolve())
    os.chdir(sys.argv[2])
    count = 0
    for name, direction in DIRECTIONS.items():
        scan: Any = sitk.GetImageFromArray(np.tensordot(WEIGHTS, np.indices(SHAPE), 1).astype("f4"))
        scan.SetSpacing(SPACING)
        scan.SetOrigin(ORIGIN)
        scan.SetDirection(direction.ravel().tolist())
        count += sum(
            check_volumes(scan, source, name == "straight") for source in write_inputs(scan, name == "straight")
        )
        check_surface(scan)
    check_labels("in4.ome.zarr")
    check_labels("in5.ome.zarr")
    print(f"{count} pairs of an input and an output put their voxels where they were")


if __name__ == "__main__":
    main()
