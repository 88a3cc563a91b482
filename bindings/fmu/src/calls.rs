//! What the C functions of both versions share: handles, arrays, the log, and a guard against panics.
//!
//! All that is `unsafe` here and there rests on the standard: each pointer is null, or else is valid for what the standard says of it,
//! and an instance is used by one thread at a time.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

use cdl_check::model::Scalar;

use crate::instance::Instance;
use crate::state::State;
use crate::unit::{Outcome, Unit};

/// Both versions number these alike.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(C)]
pub enum Status {
    Ok,
    Warning,
    Discard,
    Error,
    Fatal,
}

/// Takes a status, a category and a message.
pub type Log = Box<dyn Fn(Status, &CStr, &str)>;

pub struct Handle {
    pub instance: Instance,
    log: Log,
}

/// A state that the importer holds. It asks for the size of its bytes before it asks for them.
pub struct Held {
    state: State,
    bytes: Option<Vec<u8>>,
}

/// A type in which the standard passes values.
pub trait Passed: Copy {
    fn from_number(value: f64) -> Option<Self>;
    fn number(self) -> f64;
}

pub fn instantiate(log: Log, place: impl FnOnce() -> Outcome<(PathBuf, String)>) -> *mut Handle {
    match guarded(&log, || place().and_then(|(resources, token)| Unit::load(&resources, &token))) {
        Ok(unit) => Box::into_raw(Box::new(Handle { instance: Instance::new(unit), log })),
        Err(_) => std::ptr::null_mut(),
    }
}

pub unsafe fn free(handle: *mut Handle) {
    if !handle.is_null() {
        drop(unsafe { Box::from_raw(handle) });
    }
}

/// Does some work on an instance, and logs its warnings and its failure.
pub unsafe fn call(handle: *mut Handle, work: impl FnOnce(&mut Instance) -> Outcome) -> Status {
    let Some(Handle { instance, log }) = (unsafe { handle.as_mut() }) else { return Status::Error };
    let outcome = guarded(log, || work(instance));
    let warnings = instance.take_warnings();
    warnings.iter().for_each(|warning| log(Status::Warning, c"logStatusWarning", warning));
    outcome.err().unwrap_or(if warnings.is_empty() { Status::Ok } else { Status::Warning })
}

pub unsafe fn get<T: Passed>(
    handle: *mut Handle,
    ty: Scalar,
    references: (*const u32, usize),
    values: (*mut T, usize),
) -> Status {
    let work = |instance: &mut Instance| {
        let references = unsafe { paired(references, values.0, values.1) }?;
        for (at, &reference) in references.iter().enumerate() {
            let value = instance.get(reference, ty)?;
            let name = &instance.unit.variable(reference, ty)?.name;
            let passed =
                T::from_number(value).ok_or_else(|| format!("`{name}` is {value}, which 32 bits cannot hold"))?;
            unsafe { values.0.add(at).write(passed) };
        }
        Ok(())
    };
    unsafe { call(handle, work) }
}

pub unsafe fn set<T: Passed>(
    handle: *mut Handle,
    ty: Scalar,
    references: (*const u32, usize),
    values: (*const T, usize),
) -> Status {
    let work = |instance: &mut Instance| {
        let pairs = unsafe { paired(references, values.0, values.1)?.iter().zip(array(values.0, values.1)?) };
        { pairs }.try_for_each(|(&reference, value)| {
            let value = if ty == Scalar::Bool { f64::from(value.number() != 0.0) } else { value.number() };
            instance.set(reference, ty, value)
        })
    };
    unsafe { call(handle, work) }
}

pub unsafe fn get_state(handle: *mut Handle, held: *mut *mut Held) -> Status {
    unsafe {
        call(handle, |instance| {
            let (held, new) = (target(held)?, Held { state: instance.state.clone(), bytes: None });
            match held.as_mut() {
                Some(old) => *old = new,
                None => *held = Box::into_raw(Box::new(new)),
            }
            Ok(())
        })
    }
}

pub unsafe fn set_state(handle: *mut Handle, held: *mut Held) -> Status {
    unsafe {
        call(handle, |instance| {
            let state = &target(held)?.state;
            state.require_own(&instance.unit).map(|()| instance.state = state.clone())
        })
    }
}

pub unsafe fn free_state(handle: *mut Handle, held: *mut *mut Held) -> Status {
    if let Some(held) = unsafe { held.as_mut() }.filter(|held| !held.is_null()) {
        drop(unsafe { Box::from_raw(std::mem::take(held)) });
    }
    unsafe { call(handle, |_| Ok(())) }
}

pub unsafe fn size_of_state(handle: *mut Handle, held: *mut Held, size: *mut usize) -> Status {
    unsafe { call(handle, |instance| put(size, target(held)?.bytes(&instance.unit)?.len())) }
}

pub unsafe fn serialize_state(handle: *mut Handle, held: *mut Held, buffer: *mut u8, size: usize) -> Status {
    unsafe {
        call(handle, |instance| match target(held)?.bytes(&instance.unit)? {
            bytes if buffer.is_null() || size < bytes.len() => {
                Err(format!("the state takes {} bytes, not {size}", bytes.len()))
            }
            bytes => {
                // Spaces after it do no harm.
                buffer.write_bytes(b' ', size);
                buffer.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
                Ok(())
            }
        })
    }
}

pub unsafe fn deserialize_state(handle: *mut Handle, bytes: *const u8, size: usize, held: *mut *mut Held) -> Status {
    unsafe {
        call(handle, |instance| {
            let state = State::deserialized(array(bytes, size)?, &instance.unit)?;
            put(held, Box::into_raw(Box::new(Held { state, bytes: None })))
        })
    }
}

pub unsafe fn text(pointer: *const c_char, what: &str) -> Outcome<String> {
    match pointer.is_null() {
        true => Err(format!("the importer gave no {what}")),
        false => Ok(unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into_owned()),
    }
}

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

pub unsafe fn put<T>(pointer: *mut T, value: T) -> Outcome {
    if pointer.is_null() {
        return Err(NULL.into());
    }
    unsafe { pointer.write(value) };
    Ok(())
}

/// Defines functions that only fail, since an importer may look for every name of the standard. They leave out the
/// arguments that they do not read, which C's way of calling allows.
macro_rules! unsupported {
    ($($name:ident)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name(handle: *mut Handle) -> Status {
            unsafe { calls::call(handle, |_| Err(concat!("this FMU does not support `", stringify!($name), "`").into())) }
        }
    )*};
}

/// The same for the types that no variable has, of which an importer may yet ask for none.
macro_rules! absent {
    ($($name:ident)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name(handle: *mut Handle, _references: *const u32, count: usize) -> Status {
            unsafe { calls::call(handle, |_| if count == 0 { Ok(()) } else { Err("no variable has that type".into()) }) }
        }
    )*};
}
pub(crate) use {absent, unsupported};

const NULL: &str = "the importer gave a null pointer";

fn guarded<T>(log: &Log, work: impl FnOnce() -> Outcome<T>) -> Result<T, Status> {
    let (status, category, message) = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(message)) => (Status::Error, c"logStatusError", message),
        Err(_) => (Status::Fatal, c"logStatusFatal", "cdl has met a fault of its own".into()),
    };
    log(status, category, &message);
    Err(status)
}

unsafe fn target<'t, T>(pointer: *mut T) -> Outcome<&'t mut T> {
    unsafe { pointer.as_mut() }.ok_or_else(|| NULL.into())
}

unsafe fn array<'a, T>(pointer: *const T, count: usize) -> Outcome<&'a [T]> {
    match (count, pointer.is_null()) {
        (0, _) => Ok(&[]),
        (_, true) => Err(NULL.into()),
        (_, false) => Ok(unsafe { std::slice::from_raw_parts(pointer, count) }),
    }
}

/// The references, if there is a place for the value of each. All variables are scalars.
unsafe fn paired<'a, T>(
    (references, count): (*const u32, usize),
    values: *const T,
    places: usize,
) -> Outcome<&'a [u32]> {
    match () {
        _ if places != count => Err(format!("{count} value references came with {places} values")),
        _ if count > 0 && values.is_null() => Err(NULL.into()),
        _ => unsafe { array(references, count) },
    }
}

impl Held {
    fn bytes(&mut self, unit: &Unit) -> Outcome<&[u8]> {
        let bytes = self.bytes.take().map_or_else(|| self.state.serialized(unit), Ok)?;
        Ok(self.bytes.insert(bytes))
    }
}

impl Passed for f64 {
    fn from_number(value: f64) -> Option<f64> {
        Some(value)
    }

    fn number(self) -> f64 {
        self
    }
}

impl Passed for c_int {
    fn from_number(value: f64) -> Option<c_int> {
        Some(value.round() as c_int).filter(|&whole| f64::from(whole) == value.round())
    }

    fn number(self) -> f64 {
        self.into()
    }
}

/// C's `bool`, which is taken as a byte since an importer may put any value in it.
impl Passed for u8 {
    fn from_number(value: f64) -> Option<u8> {
        Some(u8::from(value != 0.0))
    }

    fn number(self) -> f64 {
        self.into()
    }
}
