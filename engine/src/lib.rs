//! Simulates Component Definition Language models.

mod crossing;
mod integrate;
mod linear;
mod newton;

pub use integrate::Method;
