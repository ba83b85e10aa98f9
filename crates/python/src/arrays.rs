//! Arrays in and out through NumPy's array interface, which needs no copy and no build of NumPy.
#![allow(unsafe_code)] // An array, or a memory map, is known only by its address.

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyTuple, PyType};
use voxtile_base::boxes::byte_of;
use voxtile_base::{Array, Dtype, Result, Shape, widen, with_dtype};
use voxtile_diagram::PairFile;
use voxtile_volume::Volume;

/// A NumPy array of three axes, which any thread can read without the GIL.
pub struct Held {
    /// Keeps the buffer alive, and stops NumPy from resizing it.
    _array: Py<PyAny>,
    /// The address of its lowest value, the bytes from there to its first, and to the end of its highest.
    lowest: usize,
    offset: usize,
    length: usize,
    pub shape: Shape,
    strides: [isize; 3],
    dtype: Dtype,
    big_endian: bool,
}

impl Held {
    pub fn new(array: &Bound<PyAny>) -> PyResult<Self> {
        // Only the exact type is taken, since a subclass could report a false address.
        static NDARRAY: PyOnceLock<Py<PyType>> = PyOnceLock::new();
        let py = array.py();
        if !array.get_type().is(NDARRAY.import(py, "numpy", "ndarray")?) {
            return Err(PyTypeError::new_err("expected a numpy.ndarray"));
        }
        let interface = array.getattr(intern!(py, "__array_interface__"))?;
        let (address, _read_only): (usize, bool) = interface.get_item(intern!(py, "data"))?.extract()?;
        // Like "<f8": the byte order, the kind and the bytes.
        let name: String = interface.get_item(intern!(py, "typestr"))?.extract()?;
        let is_named = |dtype: &Dtype| name.as_bytes()[1..] == [dtype.name().as_bytes()[0], b'0' + dtype.size() as u8];
        let dtype =
            Dtype::ALL.into_iter().find(is_named).ok_or_else(|| PyValueError::new_err("not a type of voxels"))?;
        let shape: Shape = array.getattr(intern!(py, "shape"))?.extract()?;
        let strides: [isize; 3] = array.getattr(intern!(py, "strides"))?.extract()?;
        let reaches = [0, 1, 2].map(|axis| shape[axis].saturating_sub(1) as isize * strides[axis]);
        let offset: usize = reaches.iter().filter(|&&reach| reach < 0).map(|reach| reach.unsigned_abs()).sum();
        let span = reaches.iter().map(|reach| reach.unsigned_abs()).sum::<usize>() + dtype.size();
        let length = if shape.contains(&0) { 0 } else { span };
        let big_endian = name.starts_with('>');
        Ok(Self {
            _array: array.clone().unbind(),
            lowest: address - offset,
            offset,
            length,
            shape,
            strides,
            dtype,
            big_endian,
        })
    }

    fn bytes(&self) -> &[u8] {
        // SAFETY: these bytes lie in the one buffer that the array keeps alive. As for any function that releases the
        // GIL, the caller must not write to the array meanwhile.
        unsafe { std::slice::from_raw_parts(std::ptr::with_exposed_provenance(self.lowest), self.length) }
    }

    pub fn volume(&self) -> Result<Volume<'_>> {
        Volume::from_memory(self.bytes(), self.offset, self.shape, self.strides, self.dtype, self.big_endian)
    }

    /// The rows of an array of the shape (1, n, 9) or (1, n, 4), in native byte order.
    pub fn pairs(&self) -> PairFile<'_> {
        let number = move |row, column| {
            let bytes = &self.bytes()[byte_of([0, row, column], [0; 3], self.offset, self.strides)..];
            with_dtype!(self.dtype, T => widen(T::from_ne_bytes(bytes.as_chunks().0[0])))
        };
        PairFile::from_array([self.shape[1], self.shape[2]], number)
    }
}

/// A result. `numpy.asarray` makes an array of it without a copy.
#[pyclass]
pub struct Numbers(Array);

impl From<Array> for Numbers {
    fn from(mut array: Array) -> Self {
        array.shrink();
        Self(array)
    }
}

#[pymethods]
impl Numbers {
    #[getter(__array_interface__)]
    fn array_interface<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let interface = PyDict::new(py);
        interface.set_item(intern!(py, "version"), 3)?;
        interface.set_item(intern!(py, "typestr"), self.0.element().numpy_name())?;
        interface.set_item(intern!(py, "shape"), PyTuple::new(py, self.0.shape())?)?;
        interface.set_item(intern!(py, "data"), (self.0.bytes_mut().as_mut_ptr().expose_provenance(), false))?;
        Ok(interface)
    }
}
