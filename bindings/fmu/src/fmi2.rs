//! The functions of FMI 2.0 for Co-Simulation.
#![allow(unsafe_code, non_snake_case)]

use std::ffi::{CStr, c_char, c_int, c_void};
use std::path::PathBuf;

use cdl_check::model::Scalar;
use percent_encoding::percent_decode_str;

use crate::calls::{self, Handle, Held, Status, absent, c_string, put, text, unsupported};
use crate::instance::Instance;

const CO_SIMULATION: c_int = 1;
/// Kinds of status.
const LAST_SUCCESSFUL_TIME: c_int = 2;
const TERMINATED: c_int = 3;

type Logger = unsafe extern "C" fn(*mut c_void, *const c_char, Status, *const c_char, *const c_char, ...);

#[repr(C)]
struct Callbacks {
    logger: Option<Logger>,
    /// Those for memory, and for steps that end later.
    unused: [*const c_void; 3],
    environment: *mut c_void,
}

#[unsafe(no_mangle)]
extern "C" fn fmi2GetVersion() -> *const c_char {
    c"2.0".as_ptr()
}

#[unsafe(no_mangle)]
extern "C" fn fmi2GetTypesPlatform() -> *const c_char {
    c"default".as_ptr()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2Instantiate(
    name: *const c_char,
    kind: c_int,
    token: *const c_char,
    resources: *const c_char,
    callbacks: *const Callbacks,
    _is_visible: c_int,
    _is_logging: c_int,
) -> *mut Handle {
    let name = c_string(&unsafe { text(name, "name") }.unwrap_or_default());
    let logger = unsafe { callbacks.as_ref() }.and_then(|own| Some((own.logger?, own.environment)));
    let log = move |status, category: &CStr, message: &str| {
        // The logger reads a format of `printf`, in which `#` begins a value reference.
        let message = c_string(&message.replace('%', "%%").replace('#', "##"));
        if let Some((logger, environment)) = logger {
            unsafe { logger(environment, name.as_ptr(), status, category.as_ptr(), message.as_ptr()) };
        }
    };
    calls::instantiate(Box::new(log), || match kind {
        CO_SIMULATION => unsafe { Ok((folder(&text(resources, "location of the resources")?), text(token, "GUID")?)) },
        _ => Err("this FMU is for Co-Simulation only".into()),
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2SetupExperiment(
    handle: *mut Handle,
    has_tolerance: c_int,
    tolerance: f64,
    from: f64,
    has_end: c_int,
    to: f64,
) -> Status {
    let (to, tolerance) = ((has_end != 0).then_some(to), (has_tolerance != 0).then_some(tolerance));
    unsafe { calls::call(handle, |instance| instance.set_up(from, to, tolerance)) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2EnterInitializationMode(handle: *mut Handle) -> Status {
    unsafe { calls::call(handle, Instance::enter_initialization) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2DoStep(handle: *mut Handle, from: f64, size: f64, _never_rewinds: c_int) -> Status {
    let mut has_stopped = false;
    let status = unsafe { calls::call(handle, |instance| instance.step(from, size).map(|own| has_stopped = own)) };
    if has_stopped { Status::Discard } else { status }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2GetRealStatus(handle: *mut Handle, kind: c_int, value: *mut f64) -> Status {
    match kind {
        LAST_SUCCESSFUL_TIME => unsafe { calls::call(handle, |instance| put(value, instance.state.time)) },
        _ => Status::Discard,
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2GetBooleanStatus(handle: *mut Handle, kind: c_int, value: *mut c_int) -> Status {
    match kind {
        TERMINATED => unsafe { calls::call(handle, |instance| put(value, instance.has_stopped().into())) },
        _ => Status::Discard,
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2SetDebugLogging(
    handle: *mut Handle,
    _is_on: c_int,
    _count: usize,
    _categories: *const *const c_char,
) -> Status {
    unsafe { calls::call(handle, |_| Ok(())) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2FreeInstance(handle: *mut Handle) {
    unsafe { calls::free(handle) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2ExitInitializationMode(handle: *mut Handle) -> Status {
    unsafe { calls::call(handle, Instance::exit_initialization) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2Terminate(handle: *mut Handle) -> Status {
    unsafe { calls::call(handle, Instance::terminate) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2Reset(handle: *mut Handle) -> Status {
    unsafe { calls::call(handle, Instance::reset) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2GetFMUstate(handle: *mut Handle, held: *mut *mut Held) -> Status {
    unsafe { calls::get_state(handle, held) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2SetFMUstate(handle: *mut Handle, held: *mut Held) -> Status {
    unsafe { calls::set_state(handle, held) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2FreeFMUstate(handle: *mut Handle, held: *mut *mut Held) -> Status {
    unsafe { calls::free_state(handle, held) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2SerializedFMUstateSize(handle: *mut Handle, held: *mut Held, size: *mut usize) -> Status {
    unsafe { calls::size_of_state(handle, held, size) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2SerializeFMUstate(
    handle: *mut Handle,
    held: *mut Held,
    buffer: *mut u8,
    size: usize,
) -> Status {
    unsafe { calls::serialize_state(handle, held, buffer, size) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi2DeSerializeFMUstate(
    handle: *mut Handle,
    bytes: *const u8,
    size: usize,
    held: *mut *mut Held,
) -> Status {
    unsafe { calls::deserialize_state(handle, bytes, size, held) }
}

macro_rules! access {
    ($get:ident, $set:ident, $passed:ty, $ty:expr) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $get(
            handle: *mut Handle,
            references: *const u32,
            count: usize,
            values: *mut $passed,
        ) -> Status {
            unsafe { calls::get(handle, $ty, (references, count), (values, count)) }
        }

        #[unsafe(no_mangle)]
        unsafe extern "C" fn $set(
            handle: *mut Handle,
            references: *const u32,
            count: usize,
            values: *const $passed,
        ) -> Status {
            unsafe { calls::set(handle, $ty, (references, count), (values, count)) }
        }
    };
}

access!(fmi2GetReal, fmi2SetReal, f64, Scalar::Real);
access!(fmi2GetInteger, fmi2SetInteger, c_int, Scalar::Int);
access!(fmi2GetBoolean, fmi2SetBoolean, c_int, Scalar::Bool);
absent! { fmi2GetString fmi2SetString }
unsupported! {
    fmi2GetDirectionalDerivative fmi2SetRealInputDerivatives fmi2GetRealOutputDerivatives fmi2CancelStep
    fmi2GetStatus fmi2GetIntegerStatus fmi2GetStringStatus
}

/// Importers write `file:///a`, `file://localhost/a`, `file:/a` and `file:///C:/a`.
fn folder(uri: &str) -> PathBuf {
    let rest = uri.strip_prefix("file:").unwrap_or(uri);
    let path = rest.strip_prefix("//localhost").or(rest.strip_prefix("//")).unwrap_or(rest);
    let path = path.strip_prefix('/').filter(|own| cfg!(windows) && own.get(1..2) == Some(":")).unwrap_or(path);
    percent_decode_str(path).decode_utf8_lossy().into_owned().into()
}
