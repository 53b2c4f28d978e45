//! The structs that cross the interface. Each starts with its size, so that it can grow at its end.

use std::ffi::c_void;

use privpy_core::plain::{MAX_AXES, MAX_ELEMENTS, element_count};
use privpy_core::{DType, Plain, Result, Values, ensure};
use privpy_runtime::{MAX_PARTIES, Stats, Value};

use crate::memory;

/// The most axes of an array.
pub const PRIVPY_MAX_AXES: usize = 32;
/// The most parties of an engine.
pub const PRIVPY_MAX_PARTIES: usize = 16;
// These two fix the layout of structs, so they cannot follow the runtime's limits.
const _: () = assert!(MAX_AXES <= PRIVPY_MAX_AXES && MAX_PARTIES <= PRIVPY_MAX_PARTIES);

/// A larger size is more likely uninitialised than from a later release.
const MAX_STRUCT_SIZE: usize = 4096;

/// An array in the clear. It borrows its shape and its data.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct privpy_array {
    /// `sizeof(privpy_array)`, set by the caller.
    pub struct_size: usize,
    /// One of `PRIVPY_DTYPE_*`.
    pub dtype: u32,
    /// The number of axes; 0 for a scalar.
    pub ndim: usize,
    /// The length of each axis. It may be NULL for a scalar.
    pub shape: *const usize,
    /// The elements in row-major order, as `uint8_t`, `int64_t` or `double`. It may be NULL if there are none.
    pub data: *const c_void,
}

/// The public facts about a value.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct privpy_info {
    /// `sizeof(privpy_info)`, set by the caller.
    pub struct_size: usize,
    /// One of `PRIVPY_DTYPE_*`.
    pub dtype: u32,
    /// False for a constant.
    pub is_secret: bool,
    /// The number of axes; 0 for a scalar.
    pub ndim: usize,
    /// The length of each axis.
    pub shape: [usize; PRIVPY_MAX_AXES],
}

/// What a program has cost.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct privpy_stats {
    /// `sizeof(privpy_stats)`, set by the caller.
    pub struct_size: usize,
    /// The rounds of messages.
    pub rounds: u64,
    /// The number of parties.
    pub parties: usize,
    /// The payload that each party has sent. A deployed party knows only its own entry; the rest are 0.
    pub bytes_sent: [u64; PRIVPY_MAX_PARTIES],
}

/// A caller's struct that is to be filled, and is at least as large as ours.
pub(crate) struct SizedOut<T> {
    target: *mut T,
    size: usize,
}

impl<T> SizedOut<T> {
    /// # Safety
    /// `target` is NULL, or starts with its size and can be written to that extent.
    pub(crate) unsafe fn new(target: *mut T) -> Result<Self> {
        // SAFETY: the contract is the same.
        Ok(Self { target, size: unsafe { declared_size(target) }? })
    }

    /// Writes the fields that we know, and zeros for those of a later release. The caller's size stays.
    pub(crate) fn set(self, value: T) {
        // SAFETY: `new` found the caller's struct to hold `size` bytes, which is no less than a `T`.
        unsafe {
            self.target.write_unaligned(value);
            self.target.add(1).cast::<u8>().write_bytes(0, self.size - size_of::<T>());
            self.target.cast::<usize>().write_unaligned(self.size);
        }
    }
}

/// Every struct still has the size of its first release, which is therefore the least.
unsafe fn declared_size<T>(tagged: *const T) -> Result<usize> {
    ensure!(!tagged.is_null(), NullPointer, "a pointer to a struct is NULL");
    // SAFETY: each of these structs starts with its size.
    let size = unsafe { tagged.cast::<usize>().read_unaligned() };
    ensure!(
        (size_of::<T>()..=MAX_STRUCT_SIZE).contains(&size),
        Value,
        "struct_size is {size}; set it to the size of the struct, {}, before the call",
        size_of::<T>()
    );
    Ok(size)
}

/// A copy of a caller's struct, which may be of a later release as long as it sets only the fields that we know.
///
/// # Safety
/// `tagged` is NULL, or starts with its size and can be read to that extent.
pub(crate) unsafe fn read_sized<T>(noun: &str, tagged: *const T) -> Result<T> {
    // SAFETY: each read is within the size that the caller declared, which is checked first.
    unsafe {
        let surplus = declared_size(tagged)? - size_of::<T>();
        let later_fields = memory::list("the struct", tagged.add(1).cast::<u8>(), surplus, MAX_STRUCT_SIZE)?;
        ensure!(
            later_fields.iter().all(|&byte| byte == 0),
            Unsupported,
            "the {noun} sets fields that this release of the library does not know; use a newer one"
        );
        Ok(tagged.read_unaligned())
    }
}

impl privpy_array {
    /// A copy of the caller's array.
    ///
    /// # Safety
    /// `array` is NULL, or it and what it borrows are as large as it says.
    pub(crate) unsafe fn read(array: *const Self) -> Result<Plain> {
        // SAFETY: each read is within a length that the caller declared, and is checked first.
        unsafe {
            let Self { dtype, ndim, shape, data, .. } = read_sized("array", array)?;
            let dtype = memory::variant("DTYPE", dtype, DType::from_repr)?;
            let shape = memory::list("the shape", shape, ndim, MAX_AXES)?;
            let (what, len) = ("the array's data", element_count(&shape)?);
            let values = match dtype {
                DType::Bool => {
                    let bytes = memory::list(what, data.cast::<u8>(), len, MAX_ELEMENTS)?;
                    Values::Bool(bytes.into_iter().map(|byte| byte != 0).collect())
                }
                DType::Integer => Values::Integer(memory::list(what, data.cast(), len, MAX_ELEMENTS)?),
                DType::Real => Values::Real(memory::list(what, data.cast(), len, MAX_ELEMENTS)?),
            };
            Plain::new(shape, values)
        }
    }

    pub(crate) fn borrowing(plain: &Plain) -> Self {
        Self {
            struct_size: size_of::<Self>(),
            dtype: plain.dtype() as u32,
            ndim: plain.shape().len(),
            shape: plain.shape().as_ptr(),
            data: plain.values().as_bytes().as_ptr().cast(),
        }
    }
}

impl privpy_info {
    pub(crate) fn of(value: &Value) -> Self {
        Self {
            struct_size: size_of::<Self>(),
            dtype: value.dtype() as u32,
            is_secret: value.is_secret(),
            ndim: value.shape().len(),
            shape: padded(value.shape()),
        }
    }
}

impl privpy_stats {
    pub(crate) fn of(Stats { rounds, bytes_sent }: Stats) -> Self {
        let parties = bytes_sent.len();
        Self { struct_size: size_of::<Self>(), rounds, parties, bytes_sent: padded(&bytes_sent) }
    }
}

fn padded<T: Copy + Default, const N: usize>(items: &[T]) -> [T; N] {
    std::array::from_fn(|index| items.get(index).copied().unwrap_or_default())
}
