//! The `cdl` command.

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: cdl::Allocator = cdl::Allocator;

fn main() -> ExitCode {
    cdl::main(std::env::args_os()).into()
}
