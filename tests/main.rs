//! Tests of the `cdl` binary, as its users meet it. They are one program, so that they are linked once.

#![allow(clippy::unwrap_used)]

mod calendar;
mod cases;
mod command_line;
mod data;
mod docs;
mod examples;
mod exports;
mod fit;
mod graphs;
mod import;
mod library;
mod library_reference;
mod linearize;
mod methods;
mod optimize;
#[cfg(unix)]
mod process;
mod shell;
mod standard140;
mod summaries;
mod support;
mod sweep;
mod units;
mod weather;
