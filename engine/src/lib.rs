//! Simulates Component Definition Language models.

mod crossing;
mod integrate;
mod linear;
mod newton;
mod simd;

pub use integrate::Method;
