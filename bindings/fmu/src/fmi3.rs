//! The functions of FMI 3.0. All are there, as the standard demands, and those for Co-Simulation work.
#![allow(unsafe_code, non_snake_case)]

use std::ffi::{CStr, c_char, c_void};

use cdl_check::model::Scalar;

use crate::calls::{self, Handle, Held, Status, absent, c_string, put, text, unsupported};
use crate::instance::Instance;

type Logger = unsafe extern "C" fn(*mut c_void, Status, *const c_char, *const c_char);

#[unsafe(no_mangle)]
extern "C" fn fmi3GetVersion() -> *const c_char {
    c"3.0".as_ptr()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3InstantiateCoSimulation(
    _name: *const c_char,
    token: *const c_char,
    resources: *const c_char,
    _is_visible: u8,
    _is_logging: u8,
    uses_event_mode: u8,
    may_return_early: u8,
    _intermediate_variables: *const u32,
    _count: usize,
    environment: *mut c_void,
    logger: Option<Logger>,
    _intermediate_update: *const c_void,
) -> *mut Handle {
    let log = move |status, category: &CStr, message: &str| {
        if let Some(logger) = logger {
            unsafe { logger(environment, status, category.as_ptr(), c_string(message).as_ptr()) };
        }
    };
    let handle = calls::instantiate(Box::new(log), || match uses_event_mode {
        0 => unsafe { Ok((text(resources, "path of the resources")?.into(), text(token, "instantiation token")?)) },
        _ => Err("this FMU handles its events within its steps, and has no event mode".into()),
    });
    if let Some(handle) = unsafe { handle.as_mut() } {
        handle.instance.may_return_early = may_return_early != 0;
    }
    handle
}

#[unsafe(no_mangle)]
extern "C" fn fmi3InstantiateModelExchange() -> *mut Handle {
    std::ptr::null_mut()
}

#[unsafe(no_mangle)]
extern "C" fn fmi3InstantiateScheduledExecution() -> *mut Handle {
    std::ptr::null_mut()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3EnterInitializationMode(
    handle: *mut Handle,
    has_tolerance: u8,
    tolerance: f64,
    from: f64,
    has_end: u8,
    to: f64,
) -> Status {
    let (to, tolerance) = ((has_end != 0).then_some(to), (has_tolerance != 0).then_some(tolerance));
    unsafe {
        calls::call(handle, |instance| {
            instance.set_up(from, to, tolerance).and_then(|()| instance.enter_initialization())
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3DoStep(
    handle: *mut Handle,
    from: f64,
    size: f64,
    _never_rewinds: u8,
    has_event: *mut u8,
    has_stopped: *mut u8,
    is_early: *mut u8,
    time: *mut f64,
) -> Status {
    let work = |instance: &mut Instance| {
        let outcome = instance.step(from, size);
        // The time of a `stop` counts only as that of an early return, which the importer must have allowed.
        let stopped = outcome == Ok(true);
        let flags = [(has_event, false), (has_stopped, stopped), (is_early, stopped && instance.may_return_early)];
        flags.into_iter().try_for_each(|(flag, value)| unsafe { put(flag, value.into()) })?;
        unsafe { put(time, instance.state.time) }.and(outcome.map(drop))
    };
    unsafe { calls::call(handle, work) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3SetDebugLogging(
    handle: *mut Handle,
    _is_on: u8,
    _count: usize,
    _categories: *const *const c_char,
) -> Status {
    unsafe { calls::call(handle, |_| Ok(())) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3FreeInstance(handle: *mut Handle) {
    unsafe { calls::free(handle) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3ExitInitializationMode(handle: *mut Handle) -> Status {
    unsafe { calls::call(handle, Instance::exit_initialization) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3Terminate(handle: *mut Handle) -> Status {
    unsafe { calls::call(handle, Instance::terminate) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3Reset(handle: *mut Handle) -> Status {
    unsafe { calls::call(handle, Instance::reset) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3GetFMUState(handle: *mut Handle, held: *mut *mut Held) -> Status {
    unsafe { calls::get_state(handle, held) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3SetFMUState(handle: *mut Handle, held: *mut Held) -> Status {
    unsafe { calls::set_state(handle, held) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3FreeFMUState(handle: *mut Handle, held: *mut *mut Held) -> Status {
    unsafe { calls::free_state(handle, held) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3SerializedFMUStateSize(handle: *mut Handle, held: *mut Held, size: *mut usize) -> Status {
    unsafe { calls::size_of_state(handle, held, size) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3SerializeFMUState(
    handle: *mut Handle,
    held: *mut Held,
    buffer: *mut u8,
    size: usize,
) -> Status {
    unsafe { calls::serialize_state(handle, held, buffer, size) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3DeserializeFMUState(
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
            places: usize,
        ) -> Status {
            unsafe { calls::get(handle, $ty, (references, count), (values, places)) }
        }

        #[unsafe(no_mangle)]
        unsafe extern "C" fn $set(
            handle: *mut Handle,
            references: *const u32,
            count: usize,
            values: *const $passed,
            places: usize,
        ) -> Status {
            unsafe { calls::set(handle, $ty, (references, count), (values, places)) }
        }
    };
}

access!(fmi3GetFloat64, fmi3SetFloat64, f64, Scalar::Real);
access!(fmi3GetInt32, fmi3SetInt32, i32, Scalar::Int);
access!(fmi3GetBoolean, fmi3SetBoolean, u8, Scalar::Bool);
absent! {
    fmi3GetFloat32 fmi3GetInt8 fmi3GetUInt8 fmi3GetInt16 fmi3GetUInt16 fmi3GetUInt32 fmi3GetInt64 fmi3GetUInt64
    fmi3SetFloat32 fmi3SetInt8 fmi3SetUInt8 fmi3SetInt16 fmi3SetUInt16 fmi3SetUInt32 fmi3SetInt64 fmi3SetUInt64
    fmi3GetString fmi3GetBinary fmi3GetClock fmi3SetString fmi3SetBinary fmi3SetClock
}
unsupported! {
    fmi3EnterEventMode fmi3EnterStepMode fmi3EnterConfigurationMode fmi3ExitConfigurationMode
    fmi3GetNumberOfVariableDependencies fmi3GetVariableDependencies
    fmi3GetDirectionalDerivative fmi3GetAdjointDerivative fmi3GetOutputDerivatives
    fmi3GetIntervalDecimal fmi3GetIntervalFraction fmi3GetShiftDecimal fmi3GetShiftFraction
    fmi3SetIntervalDecimal fmi3SetIntervalFraction fmi3SetShiftDecimal fmi3SetShiftFraction
    fmi3EvaluateDiscreteStates fmi3UpdateDiscreteStates fmi3ActivateModelPartition
    fmi3EnterContinuousTimeMode fmi3CompletedIntegratorStep fmi3SetTime fmi3SetContinuousStates
    fmi3GetContinuousStateDerivatives fmi3GetEventIndicators fmi3GetContinuousStates fmi3GetNominalsOfContinuousStates
    fmi3GetNumberOfEventIndicators fmi3GetNumberOfContinuousStates
}
