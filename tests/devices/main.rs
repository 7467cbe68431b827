//! Tunnels, VLANs, bonds, VRFs and MPLS, under Debian's kernel. Needs a guest; use `tests/run`.

#[path = "../interop/lab/mod.rs"]
#[allow(dead_code, unused_imports, unused_macros, reason = "the interop suite uses the rest")]
mod lab;
mod links;
mod mpls;
mod segments;
mod vrf;

const BINARY: &str = env!("CARGO_BIN_EXE_ospfd");

/// An emulated processor can be away for a long time.
const PATIENT: &str = "dead-interval = 60";
